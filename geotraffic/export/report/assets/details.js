// The panel that describes the chosen line or junction.

import { spaceTimeChart, timeChart } from "./charts.js";
import { formatClock, formatNumber, html, panel } from "./dom.js";

const SERIES_TITLES = {
  speed: "Speed, km/h",
  density: "Density, vehicles/km",
  flow: "Flow, vehicles/h",
};

function factRow({ label, values, unit, guessed, signed }, line) {
  const value = values[line];
  if (value === "" || Number.isNaN(value)) return [];
  const text = typeof value === "string" ? value : `${formatNumber(value, signed)} ${unit}`.trim();
  const flag = guessed?.[line] ? [" ", html("mark", {}, "guessed")] : [];
  return [html("dt", {}, label), html("dd", {}, text, flag)];
}

function button(attributes, onclick, text) {
  return html("button", { type: "button", onclick, ...attributes }, text);
}

export class Details {
  /** `choose(rows)` is called to choose other lines, or none, and `chooseSite` for a junction. */
  constructor(map, data, frames, choose, chooseSite) {
    Object.assign(this, { data, frames, choose, chooseSite, line: -1 });
    this.node = panel(map, {
      class: "gt-details",
      role: "region",
      tabindex: -1,
      hidden: "",
    });
  }

  /** Fills the panel. */
  open(label, contents) {
    const close = button({ class: "gt-close", "aria-label": "Close" }, () => this.choose([]), "×");
    this.node.setAttribute("aria-label", label);
    this.node.replaceChildren(close, ...contents);
    this.node.hidden = false;
  }

  /** Describes a line, or with -1 hides the panel. */
  show(line, view) {
    const { data, frames, node } = this;
    this.line = line;
    node.hidden = line < 0;
    if (line < 0) return;
    const ahead = data.junctions?.at_end[line] ?? -1;
    this.now = html("p", { class: "gt-now" });
    this.charts = frames ? this.chartsOf(line, view.measure ? view : data.views[0]) : [];
    this.open("Chosen road", [
      html("h3", {}, data.name[line] || "Unnamed road"),
      html(
        "p",
        { class: "gt-id" },
        html("span", {}, data.road_id[line]),
        data.closed?.[line] && html("mark", {}, "has a closure"),
        data.opposite[line] >= 0 &&
          button({}, () => this.choose([data.opposite[line]]), "Other direction"),
        ahead >= 0 && button({}, () => this.chooseSite(ahead), "Junction ahead"),
      ),
      this.now,
      ...this.charts.map((chart) => chart.node),
      html(
        "dl",
        {},
        data.facts.flatMap((fact) => factRow(fact, line)),
      ),
    ]);
  }

  chartsOf(line, view) {
    const { frames } = this;
    const values = Array.from(
      { length: frames.count },
      (_, frame) => frames.onRoad(frame, line)[view.measure],
    );
    const series = [{ times_s: frames.edges_s.slice(1), values }];
    return [
      spaceTimeChart(frames, line, view, this.data.quiet.colour),
      timeChart({ title: SERIES_TITLES[view.measure], from_s: frames.edges_s[0], series }, 76),
    ];
  }

  mark(frame) {
    const { frames, line } = this;
    if (line < 0 || !frames) return;
    const { speed, density, flow } = frames.onRoad(frame, line);
    const [kmh, perKm, perHour] = [speed, density, flow].map((value) =>
      formatNumber(Math.round(value)),
    );
    const clock = formatClock(frames.edges_s[frame], frames.needsSeconds);
    this.now.textContent = `${clock}: ${kmh} km/h, ${perKm} veh/km, ${perHour} veh/h`;
    for (const chart of this.charts) chart.mark(frames.edges_s[frame]);
  }
}
