// Numbered pins that point at places, or at lines: in a run, at the end, where queues start.

import { html } from "./dom.js";

const STEM = 20;
const HEAD = 21;
const LEANS = [0, 1, -1, 2, -2, 3].map((step) => (step * Math.PI) / 3);

function pinAt(rank, place, title) {
  const icon = L.divIcon({
    className: "gt-pin",
    html: html("span", {}, `${rank + 1}`),
    iconSize: [0, 0],
  });
  return L.marker(place, { icon, title, keyboard: false, zIndexOffset: -50 * rank });
}

export function pinsOf(data, lines, choose) {
  if (!data.pins.length)
    return data.places.map(([lon, lat, name], rank) => pinAt(rank, [lat, lon], name));
  return data.pins.map((line, rank) => {
    const points = lines.latLngs(line);
    const place = data.frames ? points.at(-1) : L.LineUtil.polylineCenter(points, L.CRS.EPSG3857);
    return pinAt(rank, place, data.name[line]).on("click", () => choose([line]));
  });
}

/** Leans pins away from each other, and returns the pixels of the map at their heads. */
export function spreadPins(map, pins) {
  const heads = [];
  for (const pin of pins) {
    const tip = map.project(pin.getLatLng());
    const headAt = (lean) => tip.add([STEM * Math.sin(lean), -STEM * Math.cos(lean)]);
    const free = (lean) => heads.every((head) => head.distanceTo(headAt(lean)) >= HEAD);
    const chosen = LEANS.find(free) ?? 0;
    heads.push(headAt(chosen));
    pin.getIcon().options.html.style.setProperty("--gt-lean", `${chosen}rad`);
  }
  return heads;
}
