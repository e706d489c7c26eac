// Numbered pins, and the ring round the point that is chosen.

import { button, html, nearCentre } from "./dom.js";

const STEM = 20;
const HEAD = 21;
const LEANS = [0, 1, -1, 2, -2, 3].map((step) => (step * Math.PI) / 3);

export class Marks {
  /** A pin calls `go(target, opener)`. */
  constructor(map, pins, go) {
    this.map = map;
    this.pins = pins.map(({ lonlat, name, target }, rank) => {
      const onclick = (event) => {
        event.stopPropagation();
        go(target, head);
      };
      const head = button({ title: name, "aria-label": `${rank + 1}: ${name}` }, onclick, rank + 1);
      const icon = L.divIcon({ className: "gt-pin", html: head, iconSize: [0, 0] });
      const options = { icon, keyboard: false, zIndexOffset: -50 * rank };
      return L.marker(nearCentre(map, ...lonlat), options);
    });
    const icon = L.divIcon({ className: "gt-ring", html: html("i"), iconSize: [0, 0] });
    this.chosen = L.marker([0, 0], { icon, keyboard: false, interactive: false });
  }

  ring(point) {
    if (point) this.chosen.setLatLng(point).addTo(this.map);
    else this.chosen.remove();
  }

  /** Leans pins away from each other, and returns the pixels of the map at their heads. */
  spread() {
    const heads = [];
    for (const pin of this.pins) {
      const tip = this.map.project(pin.getLatLng());
      const headAt = (lean) => tip.add([STEM * Math.sin(lean), -STEM * Math.cos(lean)]);
      const room = (lean) => Math.min(HEAD, ...heads.map((head) => head.distanceTo(headAt(lean))));
      const chosen = LEANS.reduce((best, lean) => (room(lean) > room(best) ? lean : best));
      heads.push(headAt(chosen));
      pin.getIcon().options.html.style.setProperty("--gt-lean", `${chosen}rad`);
    }
    return heads;
  }
}
