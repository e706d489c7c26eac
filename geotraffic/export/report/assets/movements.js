// What the panel shows of a junction: its turning diagram, its movements and its signal plan.

import { formatNumber, html, svg } from "./dom.js";

const COMPASS = "north north-east east south-east south south-west west north-west".split(" ");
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
  const approaches = new Map();
  for (const row of rows)
    approaches.set(movements.from[row], [...(approaches.get(movements.from[row]) ?? []), row]);
  return [...approaches.values()];
}

const compass = (degrees) => COMPASS[Math.round(degrees / 45) % 8];

/** The point so far out along an arm, and so far to the right of a driver who leaves by it. */
function onArm(degrees, out, across) {
  const [sin, cos] = [Math.sin, Math.cos].map((f) => f((degrees * Math.PI) / 180));
  return [out * sin + across * cos, across * sin - out * cos];
}

/** A letter for each street, where its traffic leaves or else where it comes in, and their key. */
function streetLetters({ junctions: { movements }, name, side }, rows) {
  const streets = new Map();
  const marked = [];
  const letters = ["to", "from"].flatMap((end) =>
    rows.flatMap((row) => {
      const [street, degrees] = [name[movements[end][row]], movements[`${end}_deg`][row]];
      const apart = (other) => Math.abs(((other - degrees + 540) % 360) - 180) > 20;
      if (!street || !marked.every(apart)) return [];
      marked.push(degrees);
      if (!streets.has(street)) streets.set(street, String.fromCharCode(65 + streets.size));
      const [x, y] = onArm(degrees, ARM + 16, side * 14);
      return svg("text", { x, y, dy: "0.35em", class: "gt-street" }, streets.get(street));
    }),
  );
  const key = [...streets].map(([street, letter]) => `${letter}\u00a0${street}`).join(", ");
  return [letters, html("p", { class: "gt-id" }, key)];
}

/** Of all the traffic, or with `own` of a development's. */
export function turningDiagram(data, rows, title, own) {
  const { side } = data;
  const { movements, scale } = data.junctions;
  const [letters, key] = streetLetters(data, rows);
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
    svg("svg", { ...frame, "aria-label": "Turning diagram" }, arms, curves, labels, letters),
    key,
  );
}

function movementTable({ junctions: { movements, scale, turns }, name }, rows) {
  const line = (row) => {
    const level = movements.level[row];
    const key = html("i", { style: `background:${scale.colours[level]}` });
    const onto = name[movements.to[row]];
    return html(
      "tr",
      {},
      html("th", { scope: "row", title: onto ? `into ${onto}` : "" }, turns[movements.turn[row]]),
      Object.keys(COLUMNS).map((column) => html("td", {}, formatNumber(movements[column][row]))),
      html("td", {}, key, scale.labels[level]),
    );
  };
  const bodies = byApproach(movements, rows).map((approach) => {
    const street = name[movements.from[approach[0]]] || "Unnamed road";
    const title = `${street}, from the ${compass(movements.from_deg[approach[0]])}`;
    const heading = html("tr", {}, html("th", { colspan: 7, scope: "rowgroup" }, title));
    return html("tbody", {}, heading, approach.map(line));
  });
  const titles = ["Turn", ...Object.values(COLUMNS), "Level"];
  const head = titles.map((title) => html("th", { scope: "col" }, title));
  return html("table", { class: "gt-movements" }, html("thead", {}, html("tr", {}, head)), bodies);
}

function signalPlan({ junctions: { movements, turns } }, rows, phases) {
  const cycle = phases.reduce((sum, phase) => sum + phase.duration_s, 0);
  const light = (phase, row) =>
    ["freely", "yielding"].find((how) => phase[how].includes(row)) ?? "red";
  const bar = (cell) =>
    html(
      "dd",
      {},
      phases.map((phase) => {
        const node = cell(phase);
        node.style.flex = `${phase.duration_s} 0 0`;
        return node;
      }),
    );
  const lines = rows
    .filter((row) => phases.some((phase) => light(phase, row) !== "red"))
    .flatMap((row) => [
      html("dt", {}, `${compass(movements.from_deg[row])}, ${turns[movements.turn[row]]}`),
      bar((phase) => html("span", { style: `background:${LIGHTS[light(phase, row)]}` })),
    ]);
  const key = (how, label) =>
    html("small", {}, html("i", { style: `background:${LIGHTS[how]}` }), label);
  return html(
    "figure",
    { class: "gt-chart gt-plan" },
    html(
      "figcaption",
      {},
      `Signal plan, cycle ${formatNumber(cycle)} s`,
      key("freely", "green"),
      key("yielding", "green, giving way"),
    ),
    html(
      "dl",
      {},
      lines,
      html("dt", {}, "seconds"),
      bar((phase) => html("span", {}, formatNumber(phase.duration_s))),
    ),
  );
}

/** The contents of the panel for a site. */
export function junctionSheet(data, junctions, site) {
  const { sites } = junctions;
  const rows = junctions.rows(site);
  const control = junctions.control(site);
  const worst = ["give way", "stop", "all-way stop"].includes(control);
  const delay = `${formatNumber(sites.delay_s[site])} s of delay per vehicle`;
  const level = sites.scale.labels[sites.level[site]];
  return [
    html("h3", {}, junctions.name(site)),
    html("p", { class: "gt-id" }, control === "none" ? "no control" : control),
    html("p", {}, `Level ${level}: ${delay}${worst ? " on its worst approach" : ""}.`),
    turningDiagram(data, rows, "Turning flows, veh/h. North is up."),
    movementTable(data, rows),
    ...(rows.some((row) => sites.movements.development_veh_h?.[row])
      ? [turningDiagram(data, rows, "The development's own, veh/h", true)]
      : []),
    ...(sites.plans[site] ?? []).map((phases) => signalPlan(data, rows, phases)),
  ];
}
