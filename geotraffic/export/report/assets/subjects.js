// What the panel can describe. A subject has a `kind`, a `title` and a `body`; the `lines` to
// outline or the `point` to ring; and perhaps `mark(frame)` and the `frame` that shows it best.

import { spaceTimeChart, timeChart } from "./charts.js";
import { button, formatClock, formatNumber, html, nearCentre } from "./dom.js";
import { factList, factsFor, factText, figureTable, pairList, tableRow } from "./facts.js";
import { junctionSheet } from "./movements.js";

const MOST_PIECES = 60;
const SERIES_TITLES = {
  speed: "Speed, km/h",
  density: "Density, vehicles/km per lane",
  flow: "Flow, vehicles/h",
};

const note = (...parts) => html("p", { class: "gt-id" }, ...parts);

/** Some lines' means at the time shown, and a chart of the view's measure; none for a whole run. */
function throughTime({ frames, view }, lines, moreCharts = []) {
  if (!view.measure) return { nodes: [] };
  const now = html("p", { class: "gt-now" });
  const chart = timeChart(frames.chart(SERIES_TITLES[view.measure], lines, view.measure), 76);
  const charts = [...moreCharts, chart];
  const mark = (frame) => {
    const { speed, density, flow } = frames.means(frame, frame + 1, lines);
    const whole = (value) => formatNumber(Math.round(value));
    const clock = formatClock(frames.edges_s[frame], frames.needsSeconds);
    const values = `${whole(speed)} km/h, ${whole(density)} veh/km per lane, ${whole(flow)} veh/h`;
    now.textContent = `${clock}: ${Number.isNaN(speed) ? "no traffic" : values}`;
    for (const each of charts) each.mark(frames.edges_s[frame]);
  };
  return { nodes: [now, ...charts.map(({ node }) => node)], mark };
}

/** All of a piece's panel but its title, less the facts whose labels are `shown` already. */
function pieceParts(traffic, line, shown = []) {
  const { data, frames, view } = traffic;
  const inView = (fact) => fact.view === view.label;
  const unseen = (facts) => factsFor(facts, view).filter(({ label }) => !shown.includes(label));
  const main = unseen([...data.facts, ...data.details.filter(inView)]);
  const others = unseen(data.details.filter((fact) => !inView(fact)));
  const along = view.measure ? [spaceTimeChart(frames, line, view, data.quiet.colour)] : [];
  const { nodes, mark } = throughTime(traffic, [line], along);
  const ahead = data.junctions?.at_end[line] ?? -1;
  const links = [
    data.opposite[line] >= 0 &&
      button({}, () => traffic.show(`piece ${data.opposite[line]}`), "Other direction"),
    ahead >= 0 && button({}, () => traffic.go(`junction ${ahead}`), "Junction ahead"),
  ];
  const id = data.road_id[line] && note(`Its id is ${data.road_id[line]}`);
  const rest = [...nodes, factList(others, line, view), id];
  return { links, facts: factList(main, line, view), rest, mark };
}

function remarks({ data, view }, lines) {
  return [
    view.scheme !== null && html("span", {}, view.label),
    lines.some((line) => data.closed?.[line]) && html("mark", {}, "has a closure"),
  ];
}

function pieceSubject(traffic, line) {
  const { data, streets } = traffic;
  const street = streets.ofLine(line);
  const { links, facts, rest, mark } = pieceParts(traffic, line);
  const whole = button({}, () => traffic.go(`street ${street}`), "Whole street");
  const body = [
    html("p", {}, streets.pieceName(line)),
    note(whole, ...links, ...remarks(traffic, [line])),
    facts,
    ...rest,
  ];
  return { kind: "piece", title: data.streets.name[street], body, lines: [line], street, mark };
}

/** A street's pieces with what the view shows of each, the worst first. */
function pieceList(traffic, lines) {
  const { data, streets, view } = traffic;
  const fact = [...data.facts, ...data.details].find((each) => each.view === view.label);
  const size = (line) => Math.abs(fact?.values[line]) || 0;
  const sign = view.measure === "speed" ? 1 : -1;
  const sorted = lines.toSorted((a, b) => !size(a) - !size(b) || sign * (size(a) - size(b)));
  const rows = sorted.slice(0, MOST_PIECES).map((line) => {
    const link = button({}, () => traffic.go(`piece ${line}`), streets.pieceName(line));
    return html("li", {}, link, html("span", {}, fact && factText(fact, line)));
  });
  const more = lines.length > MOST_PIECES && note("Choose any other piece on the map.");
  const heading = html("h4", {}, `Its ${lines.length} pieces`, html("small", {}, fact?.label));
  return [heading, html("ul", { class: "gt-pieces" }, rows), more];
}

/** `clicked` is the line by which it was chosen on the map, if it was. */
function streetSubject(traffic, street, clicked) {
  const { data, streets, view } = traffic;
  const lines = streets.lines(street);
  const own = factsFor(data.street_facts, view);
  const frame = data.frames?.queue_frame[street];
  const subject = { kind: "street", title: data.streets.name[street], lines, street, frame };
  if (lines.length === 1) {
    const onPiece = data.facts.map(({ label }) => label);
    const apart = own.filter(({ label, line }) => !line || onPiece.includes(label));
    const shown = apart.map(({ label }) => label);
    const { links, facts, rest, mark } = pieceParts(traffic, lines[0], shown);
    const largest = own.filter((fact) => fact.signed && !apart.includes(fact));
    const top = note(html("span", {}, streets.pieceName(lines[0])), ...links);
    const body = [top, note(...remarks(traffic, lines))];
    body.push(factList([...apart, ...largest], street, view), facts, ...rest);
    return { ...subject, body, mark };
  }
  const goToLine = (line) => traffic.go(`piece ${line}`);
  const { nodes, mark } = throughTime(traffic, lines);
  const here = clicked >= 0 && button({}, () => traffic.show(`piece ${clicked}`), "This piece");
  const body = [
    note(html("span", {}, "The whole street"), here, ...remarks(traffic, lines)),
    factList(own, street, view, goToLine),
    ...nodes,
    ...pieceList(traffic, lines),
  ];
  return { ...subject, body, mark };
}

function junctionSubject({ data, junctions }, site) {
  const body = junctionSheet(data, junctions, site);
  const [title, point] = [data.junctions.name[site], junctions.latLng(site)];
  return { kind: "junction", title, body, point };
}

function cardTable([headings, ...rows]) {
  const lines = rows.map(([label, ...cells]) => tableRow(label, cells));
  return figureTable(headings, html("tbody", {}, lines));
}

function cardSubject({ data, map }, number) {
  const { title, note: words, facts, table, lines, lonlat, more } = data.cards[number];
  const link =
    more && document.getElementById(more[0]) && html("a", { href: `#${more[0]}` }, more[1]);
  const body = [
    note(html("span", {}, words), link),
    pairList(facts),
    table.length > 0 && cardTable(table),
  ];
  return { kind: "place", title, body, lines, point: lonlat && nearCentre(map, ...lonlat) };
}

const SUBJECTS = {
  street: streetSubject,
  piece: pieceSubject,
  junction: junctionSubject,
  card: cardSubject,
};

/** From a target such as "street 3". */
export function subjectOf(target, traffic) {
  const [kind, ...numbers] = target.split(" ");
  return SUBJECTS[kind](traffic, ...numbers.map(Number));
}
