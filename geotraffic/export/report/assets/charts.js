// Small SVG charts.

import { formatClock, formatNumber, html, svg, swatch } from "./dom.js";

const CHART = { width: 320, left: 44, right: 306, top: 6 };
const SERIES_COLOURS = ["#1f5f99", "#d9631e", "#2e9b57", "#8a2be2", "#8f1420", "#56616e"];
const CLOCK_STEPS_S = [
  1, 5, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400,
];

function largest(values) {
  return values.reduce((most, value) => (value > most ? value : most), 0);
}

/** Round values from zero to at least `most`. */
function valueTicks(most) {
  const rough = (most || 1) / 4;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].find((factor) => factor * power >= rough) * power;
  return Array.from({ length: Math.ceil((most || 1) / step) + 1 }, (_, i) => i * step);
}

function clockTicks(from_s, to_s) {
  const step = CLOCK_STEPS_S.find((size) => (to_s - from_s) / size <= 4) ?? to_s - from_s;
  const ticks = [];
  for (let time = Math.ceil(from_s / step) * step; time <= to_s; time += step) {
    ticks.push([time, formatClock(time, step < 60)]);
  }
  return ticks;
}

function withLabels(ticks) {
  return ticks.map((tick) => [tick, formatNumber(tick)]);
}

/** A titled figure with axes. Ticks are pairs of a value and its label. */
function axes(title, height, [xFrom, xTo], xTicks, yTop, yTicks) {
  const bottom = height - 18;
  const x = (value) => CHART.left + ((CHART.right - CHART.left) * (value - xFrom)) / (xTo - xFrom);
  const y = (value) => bottom - ((bottom - CHART.top) * value) / yTop;
  const plot = svg(
    "svg",
    { viewBox: `0 0 ${CHART.width} ${height}`, role: "img", "aria-label": title },
    yTicks.flatMap(([value, label]) => [
      svg("path", { class: "gt-grid", d: `M${CHART.left},${y(value)}H${CHART.right}` }),
      svg("text", { x: CHART.left - 5, y: y(value) + 3.5, "text-anchor": "end" }, label),
    ]),
    xTicks.map(([value, label]) =>
      svg("text", { x: x(value), y: height - 4, "text-anchor": "middle" }, label),
    ),
  );
  const caption = html("figcaption", {}, html("span", {}, title));
  return { node: html("figure", { class: "gt-chart" }, caption, plot), caption, plot, x, y };
}

/** Axes with the clock across, and `mark(time_s)` to move a cursor along it. */
function clockAxes(title, height, from_s, to_s, yTop, yTicks) {
  const chart = axes(title, height, [from_s, to_s], clockTicks(from_s, to_s), yTop, yTicks);
  const cursor = svg("path", { class: "gt-cursor" });
  chart.mark = (time_s) => {
    cursor.setAttribute("d", `M${chart.x(time_s)},${CHART.top}V${chart.y(0)}`);
    chart.plot.append(cursor);
  };
  return chart;
}

export function timeChart({ title, from_s, to_s, series }, height = 96) {
  const ticks = valueTicks(largest(series.map(({ values }) => largest(values))));
  const chart = clockAxes(title, height, from_s, to_s, ticks.at(-1), withLabels(ticks));
  series.forEach(({ label, times_s, values }, row) => {
    const points = Array.from(values, (value, i) => [chart.x(times_s[i]), chart.y(value)]);
    if (points.length === 1)
      points.push(...[CHART.left, CHART.right].map((x) => [x, points[0][1]]));
    const known = points.filter(([, y]) => Number.isFinite(y));
    const colour = SERIES_COLOURS[row % SERIES_COLOURS.length];
    const line = svg("polyline", { class: "gt-series", stroke: colour, points: known.join(" ") });
    chart.plot.append(line);
    if (label) chart.caption.append(html("small", {}, swatch(colour), label));
  });
  return chart;
}

/** A road's colours with time across and the distance along it upwards. */
export function spaceTimeChart(frames, road, view, quietColour) {
  const length_m = frames.length_m[road];
  const ticks = withLabels(valueTicks(length_m).filter((tick) => tick <= length_m));
  const { edges_s } = frames;
  const title = "Along the piece, m from its start";
  const chart = clockAxes(title, 124, edges_s[0], edges_s.at(-1), length_m, ticks);
  const paths = new Map();
  for (let piece = frames.firstPiece[road]; piece < frames.firstPiece[road + 1]; piece++) {
    const [low, high] = [frames.pieceStart(road, piece), frames.piece_ends[piece]].map((share) =>
      chart.y(share * length_m),
    );
    for (let frame = 0; frame < frames.count; ) {
      const [from, colour] = [frame, frames.classAt(view, frame, road, piece)];
      while (frame < frames.count && frames.classAt(view, frame, road, piece) === colour) frame++;
      const box = `M${chart.x(edges_s[from])},${low}H${chart.x(edges_s[frame])}V${high}H${chart.x(edges_s[from])}Z`;
      paths.set(colour, (paths.get(colour) ?? "") + box);
    }
  }
  for (const [colour, d] of paths) {
    const fill = view.scale.colours[colour] ?? quietColour;
    chart.plot.append(svg("path", { d, fill, "shape-rendering": "crispEdges" }));
  }
  chart.caption.append(html("small", {}, `by ${view.measure}`));
  return chart;
}

export function fitChart({ observed, simulated, colours, title, note }) {
  const ticks = valueTicks(Math.max(largest(observed), largest(simulated)));
  const top = ticks.at(-1);
  const chart = axes(title, 220, [0, top], withLabels(ticks), top, withLabels(ticks));
  const diagonal = `M${chart.x(0)},${chart.y(0)}L${chart.x(top)},${chart.y(top)}`;
  chart.plot.append(svg("path", { class: "gt-cursor", d: diagonal }));
  colours.forEach((fill, i) => {
    const [cx, cy] = [chart.x(observed[i]), chart.y(simulated[i])];
    if (Number.isFinite(cx + cy))
      chart.plot.append(svg("circle", { cx, cy, r: 2.4, fill, opacity: 0.8 }));
  });
  chart.caption.append(html("small", {}, note));
  return chart;
}
