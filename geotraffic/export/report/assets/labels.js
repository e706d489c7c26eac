// Street names along the most important lines in sight, so that the map needs no basemap.

import { Sheet } from "./sheet.js";

const PIXELS_PER_LABEL = 30000;
const SAME_NAME_GAP = 420;
const MOST_TRIED = 1500;

export class Labels {
  constructor(map, names) {
    this.names = names;
    this.sheet = new Sheet(map, "gt-labels", 360);
  }

  /** `obstacles` are pixels of the map that no label may cover. */
  paint(painter, obstacles) {
    const { sheet } = this;
    const { context } = sheet;
    sheet.cover();
    context.font = "500 11px system-ui, sans-serif";
    context.textAlign = "center";
    context.textBaseline = "middle";
    context.lineWidth = 3;
    context.strokeStyle = "rgb(247 246 242 / 90%)";
    context.fillStyle = "#39434f";
    const taken = obstacles.map((point) => point.subtract(sheet.origin));
    const seen = L.bounds(sheet.margin, sheet.size.subtract(sheet.margin));
    const placed = [];
    for (const label of this.candidates(painter)) {
      if (placed.length * PIXELS_PER_LABEL > seen.getSize().x * seen.getSize().y) break;
      const repeats = (other) =>
        other.name === label.name && other.at.distanceTo(label.at) < SAME_NAME_GAP;
      if (!seen.contains(label.at) || placed.some(repeats)) continue;
      const spots = spotsUnder(label, context.measureText(label.name).width);
      const blocked = (spot) =>
        !seen.contains(spot) || taken.some((other) => other.distanceTo(spot) < 20);
      if (spots.some(blocked)) continue;
      taken.push(...spots);
      placed.push(label);
      context.save();
      context.translate(label.at.x, label.at.y);
      context.rotate(label.angle);
      context.strokeText(label.name, 0, 0);
      context.fillText(label.name, 0, 0);
      context.restore();
    }
  }

  /** A place beside the middle of each named line, long and wide lines first. */
  candidates(painter) {
    const { x, y, lines, view } = painter;
    const found = [];
    for (const line of painter.inSight) {
      const [first, last] = [lines.firstVertex[line], lines.firstVertex[line + 1] - 1];
      const [dx, dy] = [x[last] - x[first], y[last] - y[first]];
      const length = Math.hypot(dx, dy);
      if (!this.names[line] || length < 12 + this.names[line].length) continue;
      const bend = (i) => Math.abs((x[i] - x[first]) * dy - (y[i] - y[first]) * dx) / length;
      let straight = true;
      for (let i = first; straight && i < last; i++) straight = bend(i) < 6;
      if (!straight) continue;
      const aside =
        (painter.data.side * (8 + painter.widths[painter.widthStep(line)] / 2)) / length;
      found.push({
        name: this.names[line],
        at: L.point(x[first] + dx / 2 - aside * dy, y[first] + dy / 2 + aside * dx),
        angle: Math.atan(dy / dx),
        worth: Math.min(length, 120) * (0.1 + view.widths[line]) ** 2,
      });
    }
    return found.sort((a, b) => b.worth - a.worth).slice(0, MOST_TRIED);
  }
}

function spotsUnder({ at, angle }, width) {
  const steps = Math.ceil(width / 12) || 1;
  return Array.from({ length: steps + 1 }, (_, step) => {
    const along = (step / steps - 0.5) * width;
    return at.add([along * Math.cos(angle), along * Math.sin(angle)]);
  });
}
