// Street names along the most important lines in sight, so that the map needs no basemap.

import { Sheet } from "./sheet.js";

const PIXELS_PER_LABEL = 30000;
const SAME_NAME_GAP = 420;
const MOST_STREETS = 300;
const MOST_PLACES = 16;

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

  /** Places beside straight stretches, street by street, the busy and long streets first. */
  *candidates(painter) {
    const streets = new Map();
    const { x, y, lines, view } = painter;
    for (const line of painter.inSight) {
      const name = this.names[line];
      if (!name) continue;
      const [first, last] = [lines.firstVertex[line], lines.firstVertex[line + 1] - 1];
      const length = Math.hypot(x[last] - x[first], y[last] - y[first]);
      const street = streets.get(name) ?? { name, lines: [], length: 0, traffic: 0 };
      street.lines.push(line);
      street.length += length;
      street.traffic += length * (0.1 + view.widths[line]) ** 3;
      streets.set(name, street);
    }
    const worth = ({ length, traffic }) => (traffic / length) * Math.min(length, 300);
    const long = [...streets.values()].filter(({ name, length }) => length > 3 * name.length);
    for (const street of long.sort((a, b) => worth(b) - worth(a)).slice(0, MOST_STREETS)) {
      yield* placesAlong(street, painter);
    }
  }
}

/** Points every few pixels along some lines, as far as they are in sight. */
function pointsOn(own, { x, y, lines }) {
  const points = [];
  const near = (value) => value > -200 && value < 4000;
  for (const line of own) {
    for (let i = lines.firstVertex[line]; i < lines.firstVertex[line + 1] - 1; i++) {
      const [dx, dy] = [x[i + 1] - x[i], y[i + 1] - y[i]];
      const steps = Math.ceil(Math.hypot(dx, dy) / 12);
      for (let step = 0.5; step < steps; step++) {
        const at = { x: x[i] + (dx * step) / steps, y: y[i] + (dy * step) / steps };
        if (near(at.x) && near(at.y)) points.push({ x: at.x, y: at.y, line, dx, dy });
      }
    }
  }
  return points;
}

/** From far out a main street is many short lines, so straightness is judged across them. */
function* placesAlong({ name, lines }, painter) {
  const points = pointsOn(lines, painter);
  const reach = 12 + 2.5 * name.length;
  const tries = Math.min(points.length, MOST_PLACES);
  for (let k = 0; k < tries; k++) {
    const middle = points[Math.floor(((0.5 + 0.618 * k) % 1) * points.length)];
    let [count, xx, xy, yy] = [0, 0, 0, 0];
    for (const point of points) {
      const [dx, dy] = [point.x - middle.x, point.y - middle.y];
      if (dx * dx + dy * dy > reach * reach) continue;
      [count, xx, xy, yy] = [count + 1, xx + dx * dx, xy + dx * dy, yy + dy * dy];
    }
    const lean = Math.hypot(xx - yy, 2 * xy);
    const [along, across] = [xx + yy + lean, xx + yy - lean].map((sum) => sum / (2 * count));
    if (along < (0.3 * reach) ** 2 || across > 16) continue;
    const angle = Math.atan2(2 * xy, xx - yy) / 2;
    const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
    const side = painter.data.side * Math.sign(middle.dx * cos + middle.dy * sin);
    const aside = side * (8 + painter.widths[painter.widthStep(middle.line)] / 2);
    yield { name, at: L.point(middle.x - aside * sin, middle.y + aside * cos), angle };
  }
}

function spotsUnder({ at, angle }, width) {
  const steps = Math.ceil(width / 12) || 1;
  return Array.from({ length: steps + 1 }, (_, step) => {
    const along = (step / steps - 0.5) * width;
    return at.add([along * Math.cos(angle), along * Math.sin(angle)]);
  });
}
