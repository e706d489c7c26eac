// What the panel shows of a junction: its turning diagram, its movements and its signal plan.

import { formatNumber, html, svg, swatch } from "./dom.js";
import { factText, figureTable, pairList, tableRow } from "./facts.js";
import { grouped } from "./streets.js";

const [BOX, ARM, LANE] = [128, 80, 12]; // half the diagram, an arm's length and a lane's width
const LIGHTS = { freely: "#2e9b57", yielding: "#a8dcb5", red: "#cf2c27" };
const OWN = "#8a2be2";
const COLUMNS = {
  lanes: "Lanes",
  flow_veh_h: "Flow, veh/h",
  capacity_veh_h: "Capacity, veh/h",
  delay_s: "Delay, s",
  max_queue_m: "Queue, m",
};

/** The rows of some movements, in a list for each road that they come from. */
function byApproach(movements, rows) {
  return [...grouped(rows, (row) => [movements.from[row]]).values()];
}

/** A movement's turn, with as much of its exit as tells it from the others of its approach. */
function turnName({ junctions: { movements }, name }, approach, row) {
  const [turn, street] = [movements.turn[row], name[movements.to[row]]];
  const alike = approach.filter((other) => other !== row && movements.turn[other] === turn);
  if (!alike.length) return turn;
  const streetTells = street && alike.every((other) => name[movements.to[other]] !== street);
  return `${turn} into ${streetTells ? street : movements.exit[row]}`;
}

/** The point so far out along an arm, and so far to the right of a driver who leaves by it. */
function onArm(degrees, out, across) {
  const [sin, cos] = [Math.sin, Math.cos].map((f) => f((degrees * Math.PI) / 180));
  return [out * sin + across * cos, across * sin - out * cos];
}

/** A number for each street, where its traffic leaves or else where it comes in, and their key. */
function streetNumbers({ junctions: { movements }, name, side }, rows) {
  const streets = new Map();
  const marked = [];
  const numbers = ["to", "from"].flatMap((end) =>
    rows.flatMap((row) => {
      const [street, degrees] = [name[movements[end][row]], movements[`${end}_deg`][row]];
      const apart = (other) => Math.abs(((other - degrees + 540) % 360) - 180) > 20;
      if (!street || !marked.every(apart)) return [];
      marked.push(degrees);
      if (!streets.has(street)) streets.set(street, streets.size + 1);
      const [x, y] = onArm(degrees, ARM + 16, side * 14);
      const text = svg("text", { x, y, dy: "0.35em" }, streets.get(street));
      return svg("g", { class: "gt-street" }, svg("circle", { cx: x, cy: y, r: 8 }), text);
    }),
  );
  const key = [...streets].map(([street, n]) => html("span", {}, html("b", {}, n), street));
  return [numbers, html("p", { class: "gt-id" }, key)];
}

/** Of all the traffic, or with `own` of a development's. */
export function turningDiagram(data, rows, title, own) {
  const { side } = data;
  const { movements, scale } = data.junctions;
  const [numbers, key] = streetNumbers(data, rows);
  const flows = own ? movements.development_veh_h : movements.flow_veh_h;
  const most = Math.max(...rows.map((row) => flows[row]), 1);
  const bearings = new Set(rows.flatMap((row) => [movements.from_deg[row], movements.to_deg[row]]));
  const arms = [...bearings].map((degrees) =>
    svg("path", { class: "gt-arm", d: `M0,0L${onArm(degrees, ARM + 4, 0)}` }),
  );
  const [curves, labels] = [[], []];
  const shown = own ? rows.filter((row) => flows[row] > 0) : rows;
  for (const approach of byApproach(movements, shown)) {
    approach.forEach((row, k) => {
      const [from, to] = [movements.from_deg[row], movements.to_deg[row]];
      const lane = side > 0 ? k : approach.length - 1 - k;
      const across = -side * (7 + lane * LANE);
      const [start, bend] = [ARM, 20].map((out) => onArm(from, out, across));
      const [straighten, end] = [20, ARM - 12].map((out) => onArm(to, out, side * 12));
      const colour = own ? OWN : (scale.colours[movements.level[row]] ?? "#c3c9d0");
      const width = 1 + 6 * Math.sqrt(flows[row] / most);
      const head = [-6, 0, 6].map((at) => onArm(to, ARM - (at ? 13 : 0), side * 12 + at));
      const path = `M${start}C${bend} ${straighten} ${end}`;
      curves.push(
        svg("path", { d: path, fill: "none", stroke: colour, "stroke-width": width }),
        svg("path", { d: `M${head.join("L")}Z`, fill: colour }),
      );
      const [x, y] = onArm(from, ARM + 7, across);
      const turned = from < 180 ? from - 90 : from + 90;
      const place = {
        transform: `translate(${x},${y}) rotate(${turned})`,
        "text-anchor": from < 180 ? "start" : "end",
        dy: "0.35em",
      };
      labels.push(svg("text", place, formatNumber(flows[row])));
    });
  }
  const frame = { viewBox: `${-BOX} ${-BOX} ${2 * BOX} ${2 * BOX}`, role: "img" };
  return html(
    "figure",
    { class: "gt-chart gt-turning" },
    html("figcaption", {}, title),
    svg("svg", { ...frame, "aria-label": "Turning diagram" }, arms, curves, labels, numbers),
    key,
  );
}

function movementTable(data, rows) {
  const { movements, scale } = data.junctions;
  const line = (row, _, approach) => {
    const level = movements.level[row];
    const cells = Object.keys(COLUMNS).map((column) => formatNumber(movements[column][row]));
    cells.push([swatch(scale.colours[level]), scale.labels[level]]);
    return tableRow(turnName(data, approach, row), cells, { title: `into ${movements.exit[row]}` });
  };
  const bodies = byApproach(movements, rows).map((approach) => {
    const heading = html("th", { colspan: 7, scope: "rowgroup" }, movements.approach[approach[0]]);
    return html("tbody", {}, html("tr", {}, heading), approach.map(line));
  });
  return figureTable(["Turn", ...Object.values(COLUMNS), "Level"], bodies);
}

/** The heading of a plan, and what a reader must know of its `timing`. */
function planWords(timing, cycle_s) {
  const cycle = `cycle ${formatNumber(cycle_s)} s`;
  const others = timing.endsWith("by time of day") ? "Other plans run at other times of day." : "";
  if (timing.startsWith("actuated"))
    return [
      `Actuated signal, mean ${cycle}`,
      `Its greens follow the traffic, and these are their means. ${others}`,
    ];
  return [`${timing ? "Fixed signal" : "Signal"} plan, ${cycle}`, others];
}

function signalPlan(data, rows, phases, timing) {
  const { movements } = data.junctions;
  const cycle_s = phases.reduce((sum, phase) => sum + phase.duration_s, 0);
  const light = (phase, row) =>
    ["freely", "yielding"].find((how) => phase[how].includes(row)) ?? "red";
  const sized = (node, phase) => {
    node.style.flex = `${phase.duration_s} 0 0`;
    return node;
  };
  const bar = (cell) => html("dd", {}, ...phases.map((phase) => sized(cell(phase), phase)));
  const lines = byApproach(movements, rows).flatMap((approach) => {
    const own = approach.filter((row) => phases.some((phase) => light(phase, row) !== "red"));
    const bars = own.flatMap((row) => [
      html("dt", {}, turnName(data, approach, row)),
      bar((phase) => html("span", { style: `background:${LIGHTS[light(phase, row)]}` })),
    ]);
    const heading = html("dt", { class: "gt-approach" }, movements.approach[approach[0]]);
    return own.length ? [heading, ...bars] : [];
  });
  const seconds = bar((phase) => html("span", {}, formatNumber(phase.duration_s)));
  const key = (how, label) => html("small", {}, swatch(LIGHTS[how]), label);
  const [title, words] = planWords(timing, cycle_s);
  return html(
    "figure",
    { class: "gt-chart gt-plan" },
    html("figcaption", {}, title, key("freely", "green"), key("yielding", "green, giving way")),
    words && html("p", { class: "gt-id" }, words),
    html("dl", {}, lines, html("dt", {}, "seconds"), seconds),
  );
}

/** The body of the panel for a site. */
export function junctionSheet(data, junctions, site) {
  const { sites } = junctions;
  const rows = junctions.rows(site);
  const byWorst = ["give way", "stop", "all-way stop"].includes(sites.control[site]);
  const delay = byWorst ? "Delay on its worst approach" : "Delay per vehicle";
  const facts = [
    ...sites.more_facts.map((fact) => [fact.label, factText(fact, site)]),
    ["Time lost in all", `${formatNumber(sites.lost_h[site])} h`],
    ["All below is for its worst hour", sites.worst_hour[site]],
    ["Level of service, from A to F", sites.scale.labels[sites.level[site]]],
    [delay, `${formatNumber(sites.delay_s[site])} s`],
    ["Flow", `${formatNumber(sites.flow_veh_h[site])} veh/h`],
  ];
  return [
    html("p", { class: "gt-id" }, sites.control[site]),
    pairList(facts.filter(([, text]) => text)),
    turningDiagram(data, rows, "Turning flows, veh/h. North is up."),
    movementTable(data, rows),
    rows.some((row) => sites.movements.development_veh_h?.[row]) &&
      turningDiagram(data, rows, "The development's own, mean veh/h", true),
    ...(sites.plans[site] ?? []).map((phases) =>
      signalPlan(data, rows, phases, sites.timing[site]),
    ),
  ];
}
