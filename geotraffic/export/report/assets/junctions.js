// The junctions on the map: where they are, and which one is under the pointer.

import { startsOf } from "./payload.js";
import { INK, metresPerPixel, Sheet } from "./sheet.js";

const REACH = 9; // pixels
const NEAR_M_PER_PIXEL = 5; // from further out, a click is meant for a road unless it hits a mark
const MARKED = ["signal", "roundabout", "all-way stop"];

export class Junctions {
  constructor(map, data) {
    const sites = data.junctions;
    Object.assign(this, { map, data, sites, first: startsOf(sites.movement_counts), chosen: -1 });
    this.points = Array.from(sites.lon, (_, site) => map.project(this.latLng(site), 0));
    this.sheet = new Sheet(map, "gt-junctions", 440);
  }

  latLng(site) {
    const middle = this.map.getCenter().lng;
    const lon = this.sites.lon[site] / 1e6;
    return L.latLng(this.sites.lat[site] / 1e6, lon + 360 * Math.round((middle - lon) / 360));
  }

  control(site) {
    return this.sites.controls[this.sites.control[site]];
  }

  /** The rows of a site's movements. */
  rows(site) {
    return Array.from({ length: this.sites.movement_counts[site] }, (_, k) => this.first[site] + k);
  }

  name(site) {
    const { from, to } = this.sites.movements;
    const names = this.rows(site).flatMap((row) => [from[row], to[row]]);
    const streets = new Set(names.map((line) => this.data.name[line]).filter(Boolean));
    return [...streets].sort().join(" / ") || "Unnamed junction";
  }

  get near() {
    return metresPerPixel(this.map) < NEAR_M_PER_PIXEL;
  }

  /** The site at a place on the map, or -1. */
  siteAt(latLng) {
    const { near } = this;
    const at = this.map.project(latLng, 0);
    let best = -1;
    let least = (near ? REACH : REACH / 2) / 2 ** this.map.getZoom();
    this.points.forEach((point, site) => {
      if (Math.abs(point.x - at.x) > least || point.distanceTo(at) > least) return;
      if (near || MARKED.includes(this.control(site))) [best, least] = [site, point.distanceTo(at)];
    });
    return best;
  }

  /** Marks the larger junctions once the map is near enough, and rings the chosen one. */
  paint(chosen = this.chosen) {
    const { sheet, near } = this;
    this.chosen = chosen;
    sheet.cover();
    const { context, scale, origin, box } = sheet;
    Object.assign(context, { fillStyle: "#fff", strokeStyle: INK });
    this.points.forEach(({ x, y }, site) => {
      const marked = near && MARKED.includes(this.control(site));
      if ((!marked && site !== chosen) || x < box[0] || y < box[1] || x > box[2] || y > box[3])
        return;
      context.lineWidth = site === chosen ? 3 : 1.2;
      context.beginPath();
      context.arc(x * scale - origin.x, y * scale - origin.y, site === chosen ? 7 : 3, 0, 7);
      context.fill();
      context.stroke();
    });
  }
}
