// The geometry of the lines, in Web Mercator pixels at zoom 0, cut into pieces.

import { startsOf } from "./payload.js";

const SHARPEST_MITRE = 0.5;

export class Lines {
  /** Without frames, each line is one piece. */
  constructor(data, frames) {
    this.count = data.vertex_counts.length;
    this.firstPiece = frames?.firstPiece ?? startsOf(new Int32Array(this.count).fill(1));
    const pieces = this.firstPiece[this.count];
    const room = data.vertex_steps.length / 2 + pieces + this.count;
    this.x = new Float64Array(room);
    this.y = new Float64Array(room);
    this.firstVertex = new Int32Array(this.count + 1);
    this.lastVertexOfPiece = new Int32Array(pieces);
    this.cut(data, frames?.piece_ends ?? new Float32Array(pieces).fill(1));
    this.measure();
  }

  /** Copies the vertices, adding one wherever a piece ends. */
  cut(data, pieceEnds) {
    const degrees = { lng: 0, lat: 0 };
    let [lon, lat, read, written] = [0, 0, 0, 0];
    const put = (x, y) => {
      this.x[written] = x;
      this.y[written++] = y;
    };
    for (let line = 0; line < this.count; line++) {
      const points = [];
      const along = [];
      for (let i = 0; i < data.vertex_counts[line]; i++) {
        degrees.lng = (lon += data.vertex_steps[read++]) / data.units_per_degree;
        degrees.lat = (lat += data.vertex_steps[read++]) / data.units_per_degree;
        points.push(L.CRS.EPSG3857.latLngToPoint(degrees, 0));
        along.push(i ? along[i - 1] + points[i].distanceTo(points[i - 1]) : 0);
      }
      put(points[0].x, points[0].y);
      let next = 1;
      for (let piece = this.firstPiece[line]; piece < this.firstPiece[line + 1]; piece++) {
        const end = Math.min(pieceEnds[piece], 1) * along.at(-1);
        for (; along[next] < end; next++) put(points[next].x, points[next].y);
        const [from, to] = [points[next - 1], points[next]];
        const share = (end - along[next - 1]) / (along[next] - along[next - 1] || 1);
        put(from.x + share * (to.x - from.x), from.y + share * (to.y - from.y));
        this.lastVertexOfPiece[piece] = written - 1;
      }
      this.firstVertex[line + 1] = written;
    }
  }

  /** Finds each line's box, and at each vertex the step that moves the line 1 to its right. */
  measure() {
    const { x, y } = this;
    this.rightX = new Float32Array(x.length);
    this.rightY = new Float32Array(x.length);
    this.boxes = new Float64Array(4 * this.count);
    for (let line = 0; line < this.count; line++) {
      const [first, last] = [this.firstVertex[line], this.firstVertex[line + 1] - 1];
      let [left, top, right, bottom] = [Infinity, Infinity, -Infinity, -Infinity];
      let [inX, inY] = [0, 0];
      for (let i = first; i <= last; i++) {
        const length = i < last ? Math.hypot(x[i + 1] - x[i], y[i + 1] - y[i]) : 0;
        const outX = length ? (x[i + 1] - x[i]) / length : inX;
        const outY = length ? (y[i + 1] - y[i]) / length : inY;
        const mitre = Math.max(1 + inX * outX + inY * outY, SHARPEST_MITRE);
        this.rightX[i] = -(inY + outY) / mitre;
        this.rightY[i] = (inX + outX) / mitre;
        inX = outX;
        inY = outY;
        left = Math.min(left, x[i]);
        right = Math.max(right, x[i]);
        top = Math.min(top, y[i]);
        bottom = Math.max(bottom, y[i]);
      }
      this.boxes.set([left, top, right, bottom], 4 * line);
    }
  }

  /** Whether a line's box reaches into the given one. */
  touches(line, left, top, right, bottom) {
    const { boxes } = this;
    const i = 4 * line;
    return (
      boxes[i] <= right && boxes[i + 1] <= bottom && boxes[i + 2] >= left && boxes[i + 3] >= top
    );
  }

  /** The box around some lines. */
  bounds(rows) {
    const box = new L.Bounds();
    for (const line of rows) {
      const [left, top, right, bottom] = this.boxes.subarray(4 * line, 4 * line + 4);
      box.extend([left, top]).extend([right, bottom]);
    }
    const corners = [box.min, box.max].map((point) => L.CRS.EPSG3857.pointToLatLng(point, 0));
    return L.latLngBounds(corners);
  }
}
