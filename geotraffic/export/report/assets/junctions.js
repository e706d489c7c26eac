// The junctions on the map: where they are, and which one is under the pointer.

import { nearCentre } from "./dom.js";
import { startsOf } from "./payload.js";
import { INK, metresPerPixel, Sheet } from "./sheet.js";

const REACH = 9; // pixels
const NEAR_M_PER_PIXEL = 5; // from further out, a click is meant for a road unless it hits a mark
const MARKED = ["signal", "actuated signal", "roundabout", "all-way stop"];

export class Junctions {
  constructor(map, data) {
    const sites = data.junctions;
    Object.assign(this, { map, data, sites, first: startsOf(sites.movement_counts) });
    this.points = Array.from(sites.lon, (_, site) => map.project(this.latLng(site), 0));
    this.sheet = new Sheet(map, "gt-junctions", 440);
  }

  latLng(site) {
    return nearCentre(this.map, this.sites.lon[site] / 1e6, this.sites.lat[site] / 1e6);
  }

  isMarked(site) {
    return MARKED.includes(this.sites.control[site]);
  }

  /** The rows of a site's movements. */
  rows(site) {
    return Array.from({ length: this.sites.movement_counts[site] }, (_, k) => this.first[site] + k);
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
      if (near || this.isMarked(site)) [best, least] = [site, point.distanceTo(at)];
    });
    return best;
  }

  /** Marks the larger junctions once the map is near enough. */
  paint() {
    const { sheet } = this;
    sheet.cover();
    if (!this.near) return;
    const { context, scale, origin, box } = sheet;
    Object.assign(context, { fillStyle: "#fff", strokeStyle: INK, lineWidth: 1.2 });
    this.points.forEach(({ x, y }, site) => {
      if (!this.isMarked(site) || x < box[0] || y < box[1] || x > box[2] || y > box[3]) return;
      context.beginPath();
      context.arc(x * scale - origin.x, y * scale - origin.y, 3, 0, 7);
      context.fill();
      context.stroke();
    });
  }
}
