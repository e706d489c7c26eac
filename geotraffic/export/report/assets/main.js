// Puts the map together and keeps its parts, and the page around it, in step.

import { fitChart, timeChart } from "./charts.js";
import { Details } from "./details.js";
import { Dock } from "./dock.js";
import { html } from "./dom.js";
import { Frames } from "./frames.js";
import { Junctions } from "./junctions.js";
import { Labels } from "./labels.js";
import { addLayers } from "./layers.js";
import { Lines } from "./lines.js";
import { junctionSheet, turningDiagram } from "./movements.js";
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
    this.junctions = data.junctions && new Junctions(map, data);
    this.labels = new Labels(map, data.name);
    this.pins = pinsOf(data, lines, (rows) => this.choose(rows));
    addLayers(map, data, this.pins);
    addSearch(map, data, (rows) => this.go(rows));
    this.details = new Details(
      map,
      data,
      frames,
      (rows) => this.choose(rows),
      (site) => this.chooseSite(site),
    );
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
        const rows = button.dataset.rows.split(",").map(Number);
        const site = "junction" in button.dataset ? this.data.junctions?.at_end[rows[0]] : -1;
        if (site >= 0) {
          this.chooseSite(site);
          this.fit(this.junctions.latLng(site).toBounds(400));
        } else this.go(rows);
      });
    }
    for (const place of document.querySelectorAll("[data-turning]")) {
      const { data, junctions } = this;
      const site = data.junctions.at_end[place.dataset.turning];
      place.append(turningDiagram(data, junctions.rows(site), junctions.name(site), true));
    }
    for (const folded of document.querySelectorAll(".sections details")) {
      const open = () => (folded.open = true);
      window.addEventListener("beforeprint", open);
      document.querySelector(`a[href="#${folded.id}"]`)?.addEventListener("click", open);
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
    const siteAt = (latLng) => this.junctions?.siteAt(latLng) ?? -1;
    map.on("click", ({ latlng }) => {
      if (siteAt(latlng) >= 0) this.chooseSite(siteAt(latlng));
      else chooseAt(latlng, CLICK_REACH);
    });
    map.on("mouseout movestart", () => tip.remove());
    map.on("mousemove", ({ latlng }) => {
      const line = painter.lineAt(latlng, CLICK_REACH / 2);
      const site = siteAt(latlng);
      const name = site >= 0 ? this.junctions.name(site) : this.data.name[line];
      container.classList.toggle("gt-over-line", line >= 0 || site >= 0);
      if (name)
        tip
          .setLatLng(latlng)
          .setContent(html("span", {}, name))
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
    this.junctions?.paint();
    this.labels.paint(this.painter, spreadPins(this.map, this.pins));
    this.showFrame(this.frame);
  }

  showView(view) {
    this.view = view;
    this.dock.showView(view);
    if (this.details.line >= 0) this.details.show(this.details.line, view);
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
    this.junctions?.paint(-1);
    this.details.show(
      rows.reduce((best, line) => (widths[line] > widths[best] ? line : best), rows[0] ?? -1),
      this.view,
    );
    this.details.mark(this.frame);
    if (hadFocus)
      (rows.length ? this.details.node : this.map.getContainer()).focus({ preventScroll: true });
  }

  /** Rings a junction and describes it. */
  chooseSite(site) {
    this.choose([]);
    this.junctions.paint(site);
    this.details.open("Chosen junction", junctionSheet(this.data, this.junctions, site));
    this.details.node.focus({ preventScroll: true });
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
