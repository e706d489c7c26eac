// Puts the map together and keeps its parts, and the page around it, in step.

import { fitChart, timeChart } from "./charts.js";
import { Details } from "./details.js";
import { Dock } from "./dock.js";
import { html } from "./dom.js";
import { Frames } from "./frames.js";
import { Labels } from "./labels.js";
import { addLayers } from "./layers.js";
import { Lines } from "./lines.js";
import { Painter } from "./painter.js";
import { unpack } from "./payload.js";
import { pinsOf, spreadPins } from "./pins.js";
import { addSearch } from "./search.js";

const CLICK_REACH = 14;

class TrafficMap {
  constructor(map, data, keepView) {
    const frames = data.frames && new Frames(data.frames, data.quiet.class);
    const lines = new Lines(data, frames);
    Object.assign(this, { map, data, frames, lines, chosen: [], frame: frames?.opening ?? 0 });
    this.view = data.views[0];
    this.painter = new Painter(map, data, lines, frames);
    this.labels = new Labels(map, data.name);
    this.pins = pinsOf(data, lines, (rows) => this.choose(rows));
    addLayers(map, data, this.pins);
    addSearch(map, data, (rows) => this.go(rows));
    this.details = new Details(map, data, frames, (rows) => this.choose(rows));
    this.dock = new Dock(map, data, frames, {
      onView: (view) => this.showView(view),
      onFrame: (frame) => this.showFrame(frame),
    });
    this.dock.showView(this.view);
    this.charts = this.fillPage();
    if (!keepView) this.fit(lines.bounds(data.name.keys()));
    this.redraw();
    this.listen();
  }

  /** Draws the page's charts and makes its place names lead to the map. */
  fillPage() {
    for (const button of document.querySelectorAll("[data-rows]")) {
      button.addEventListener("click", () => {
        this.map.getContainer().scrollIntoView({ block: "nearest" });
        this.go(button.dataset.rows.split(",").map(Number));
      });
    }
    return Array.from(document.querySelectorAll("[data-chart]"), (place) => {
      const spec = this.data.charts[place.dataset.chart];
      const chart = spec.series ? timeChart(spec) : fitChart(spec);
      place.append(chart.node);
      return chart;
    });
  }

  listen() {
    const { map, painter } = this;
    const container = map.getContainer();
    const chooseAt = (latLng, reach) =>
      this.choose([painter.lineAt(latLng, reach)].filter((line) => line >= 0));
    const tip = L.tooltip({ direction: "top", offset: [0, -8] });
    map.on("moveend", () => this.redraw());
    map.on("click", ({ latlng }) => chooseAt(latlng, CLICK_REACH));
    map.on("mouseout movestart", () => tip.remove());
    map.on("mousemove", ({ latlng }) => {
      const line = painter.lineAt(latlng, CLICK_REACH / 2);
      container.classList.toggle("gt-over-line", line >= 0);
      if (this.data.name[line])
        tip
          .setLatLng(latlng)
          .setContent(html("span", {}, this.data.name[line]))
          .addTo(map);
      else tip.remove();
    });
    container.addEventListener("keydown", ({ key, target }) => {
      if (key === "Escape") this.choose([]);
      if (key === "Enter" && target === container) chooseAt(map.getCenter(), 200);
    });
    // A notebook may show the map in a frame that has no size yet, and paper has a size of its own.
    const resized = () => {
      if (map.getSize().equals([container.clientWidth, container.clientHeight])) return;
      const untouched =
        this.fitted?.centre.equals(map.getCenter()) && this.fitted.zoom === map.getZoom();
      this.dock.publishHeight();
      map.invalidateSize({ animate: false });
      if (untouched) this.fit(this.fitted.bounds);
    };
    new ResizeObserver(resized).observe(container);
    window.matchMedia("print").addEventListener("change", resized);
  }

  /** Shows `bounds` in the part of the map that no panel covers. */
  fit(bounds) {
    const { map } = this;
    const { offsetWidth, offsetHeight } = this.details.node;
    const beside = offsetWidth < map.getSize().x / 2;
    const covered = [
      beside ? offsetWidth : 0,
      this.dock.node.offsetHeight + (beside ? 0 : offsetHeight),
    ];
    const padding = {
      paddingTopLeft: [12, 12],
      paddingBottomRight: L.point(covered).add([12, 12]),
    };
    if (map.getSize().y > covered[1] + 24)
      map.fitBounds(bounds, { ...padding, maxZoom: 17, animate: false });
    this.fitted = { bounds, centre: map.getCenter(), zoom: map.getZoom() };
  }

  redraw() {
    this.painter.layOut(this.view);
    this.painter.highlight(this.chosen);
    this.labels.paint(this.painter, spreadPins(this.map, this.pins));
    this.showFrame(this.frame);
  }

  showView(view) {
    this.view = view;
    this.dock.showView(view);
    this.details.show(this.details.line, view);
    this.redraw();
  }

  showFrame(frame) {
    this.frame = frame;
    this.painter.paint(frame);
    if (!this.frames) return;
    this.dock.showFrame(frame);
    this.details.mark(frame);
    for (const chart of this.charts) chart.mark?.(this.frames.edges_s[frame]);
  }

  /** Outlines some lines and describes the widest of them. */
  choose(rows) {
    const { widths } = this.view;
    const hadFocus = this.details.node.contains(document.activeElement);
    this.chosen = rows;
    this.painter.highlight(rows);
    this.details.show(
      rows.reduce((best, line) => (widths[line] > widths[best] ? line : best), rows[0] ?? -1),
      this.view,
    );
    this.details.mark(this.frame);
    if (hadFocus)
      (rows.length ? this.details.node : this.map.getContainer()).focus({ preventScroll: true });
  }

  go(rows) {
    this.choose(rows);
    this.fit(this.lines.bounds(rows).pad(0.15));
    this.details.node.focus({ preventScroll: true });
  }
}

export async function start(map, packed) {
  const container = map.getContainer();
  container.classList.add("gt-map");
  container.setAttribute("role", "region");
  container.setAttribute(
    "aria-label",
    "Map. Arrow keys move it; Enter describes the road at its centre.",
  );
  container.setAttribute("aria-busy", "true");
  let placed = false; // by a script that follows ours, such as folium's fit_bounds
  map.once("movestart", () => (placed = true));
  const data = await unpack(packed);
  new TrafficMap(map, data, placed);
  container.setAttribute("aria-busy", "false");
}
