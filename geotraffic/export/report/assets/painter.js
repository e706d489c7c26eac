// Draws the lines, each beside its centre line on the driving side, and finds the one at a point.

import { INK, metresPerPixel, Sheet } from "./sheet.js";

const WIDTH_STEPS = 8;
const STRESSED_WIDTH = 2;
const STROKE_VERTICES = 64; // browsers fill many short paths faster than a few long ones

export class Painter {
  constructor(map, data, lines, frames) {
    Object.assign(this, { map, data, lines, frames });
    this.selection = new Sheet(map, "gt-selection", 340);
    this.sheet = new Sheet(map, "gt-roads", 350);
    this.x = new Float32Array(lines.x.length);
    this.y = new Float32Array(lines.x.length);
  }

  /** Places the lines in sight on the canvas. Needed after the map moves or the view changes. */
  layOut(view) {
    const { lines, sheet, map } = this;
    this.view = view;
    sheet.cover();
    this.selection.cover();
    const zoomed = Math.min(Math.sqrt(6 / metresPerPixel(map)), 3);
    // Zoomed out, side streets fade faster than main roads do.
    this.widths = Array.from({ length: WIDTH_STEPS + 1 }, (_, step) => {
      const share = (step / WIDTH_STEPS) ** Math.max(1.8 - zoomed, 1);
      return 0.8 * Math.max(zoomed, 0.2) + 3.4 * share * Math.max(zoomed, 0.55);
    });
    this.inSight = [];
    const [left, top, right, bottom] = sheet.box;
    for (let line = 0; line < lines.count; line++) {
      if (!lines.touches(line, left, top, right, bottom)) continue;
      this.inSight.push(line);
      const offset = this.data.side * 0.56 * this.widths[this.widthStep(line)];
      for (let i = lines.firstVertex[line]; i < lines.firstVertex[line + 1]; i++) {
        this.x[i] = lines.x[i] * sheet.scale - sheet.origin.x + offset * lines.rightX[i];
        this.y[i] = lines.y[i] * sheet.scale - sheet.origin.y + offset * lines.rightY[i];
      }
    }
  }

  widthStep(line) {
    return Math.round(this.view.widths[line] * WIDTH_STEPS);
  }

  /** Stretches of one colour, as pairs of vertices, by colour class and width. */
  stretches(frame) {
    const { lines, view, frames } = this;
    const found = [];
    const add = (colour, step, from, to) => ((found[colour] ??= [])[step] ??= []).push(from, to);
    for (const line of this.inSight) {
      const step = this.widthStep(line);
      let from = lines.firstVertex[line];
      const first = lines.firstPiece[line];
      let colour = view.measure ? frames.classAt(view, frame, line, first) : view.classes[line];
      for (let piece = first + 1; view.measure && piece < lines.firstPiece[line + 1]; piece++) {
        const next = frames.classAt(view, frame, line, piece);
        if (next === colour) continue;
        add(colour, step, from, (from = lines.lastVertexOfPiece[piece - 1]));
        colour = next;
      }
      add(colour, step, from, lines.firstVertex[line + 1] - 1);
    }
    return found;
  }

  paint(frame) {
    const { data, view } = this;
    const { context } = this.sheet;
    const stretches = this.stretches(frame);
    this.sheet.clear();
    for (const colour of [data.quiet.class, ...view.scale.order]) {
      const ink = view.scale.colours[colour] ?? data.quiet.colour;
      const stressed = view.scale.order.indexOf(colour) >= view.scale.order.length - view.stressed;
      const least = stressed && colour !== data.quiet.class ? STRESSED_WIDTH : 0;
      stretches[colour]?.forEach((pairs, step) =>
        this.stroke(context, pairs, ink, Math.max(this.widths[step], least)),
      );
    }
    // A road that closes for part of the run is dotted only while nothing enters it.
    const shut = (line) =>
      data.closed?.[line] && !(view.measure && this.frames.isEntered(frame, line));
    const closed = this.whole(this.inSight.filter(shut));
    const width = Math.max(this.widths[2], 2);
    this.stroke(context, closed, "#fff", width + 2);
    context.setLineDash([0.1, 1.7 * width]);
    this.stroke(context, closed, INK, width);
    context.setLineDash([]);
    this.paintArrows(context);
  }

  /** A chevron on each line that is wide enough for one, pointing the way the traffic goes. */
  paintArrows(context) {
    const { lines, x, y } = this;
    context.strokeStyle = "#fff";
    context.lineWidth = 1.2;
    context.beginPath();
    for (const line of this.inSight) {
      const size = 0.3 * this.widths[this.widthStep(line)];
      if (size < 1.5 || !this.data.road_id[line]) continue;
      const i = (lines.firstVertex[line] + lines.firstVertex[line + 1]) >> 1;
      const length = Math.hypot(x[i] - x[i - 1], y[i] - y[i - 1]);
      if (length < 12) continue;
      const [dx, dy] = [(size * (x[i] - x[i - 1])) / length, (size * (y[i] - y[i - 1])) / length];
      const [tipX, tipY] = [(x[i] + x[i - 1]) / 2, (y[i] + y[i - 1]) / 2];
      context.moveTo(tipX - dx - dy, tipY - dy + dx);
      context.lineTo(tipX, tipY);
      context.lineTo(tipX - dx + dy, tipY - dy - dx);
    }
    context.stroke();
  }

  /** Outlines the given lines. */
  highlight(rows) {
    const chosen = new Set(rows);
    const shown = this.inSight.filter((line) => chosen.has(line));
    this.selection.clear();
    for (const [ink, rim] of [
      [INK, 9],
      ["#fff", 5],
    ]) {
      for (const line of shown) {
        const width = this.widths[this.widthStep(line)] + rim;
        this.stroke(this.selection.context, this.whole([line]), ink, width);
      }
    }
  }

  whole(rows) {
    const { firstVertex } = this.lines;
    return rows.flatMap((line) => [firstVertex[line], firstVertex[line + 1] - 1]);
  }

  stroke(context, pairs, ink, width) {
    const { x, y } = this;
    context.strokeStyle = ink;
    context.lineWidth = width;
    context.beginPath();
    let vertices = 0;
    for (let pair = 0; pair < pairs.length; pair += 2) {
      const last = pairs[pair + 1];
      let drawn = pairs[pair];
      context.moveTo(x[drawn], y[drawn]);
      for (let i = drawn + 1; i <= last; i++) {
        if (i < last && Math.abs(x[i] - x[drawn]) + Math.abs(y[i] - y[drawn]) < 2.5) continue;
        context.lineTo(x[i], y[i]);
        drawn = i;
        vertices++;
      }
      if (vertices > STROKE_VERTICES) {
        context.stroke();
        context.beginPath();
        vertices = 0;
      }
    }
    context.stroke();
  }

  /** The line drawn nearest to a place and within `reach` pixels of it, or -1. */
  lineAt(latLng, reach) {
    const { lines, sheet, x, y } = this;
    const at = this.map.project(latLng, 0);
    const point = at.multiplyBy(sheet.scale).subtract(sheet.origin);
    const near = (reach + this.widths[WIDTH_STEPS]) / sheet.scale;
    let [best, least] = [-1, reach];
    for (const line of this.inSight) {
      if (!lines.touches(line, at.x - near, at.y - near, at.x + near, at.y + near)) continue;
      for (let i = lines.firstVertex[line] + 1; i < lines.firstVertex[line + 1]; i++) {
        const [from, to] = [L.point(x[i - 1], y[i - 1]), L.point(x[i], y[i])];
        const distance = L.LineUtil.pointToSegmentDistance(point, from, to);
        if (distance < least) [best, least] = [line, distance];
      }
    }
    return best;
  }
}
