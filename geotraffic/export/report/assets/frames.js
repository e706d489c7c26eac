// Density, speed and flow on each piece of road in each interval.

import { classOf } from "./dom.js";
import { startsOf } from "./payload.js";

const SHARE_OF_CODE = Float32Array.from({ length: 256 }, (_, code) => (code / 255) ** 2);

export class Frames {
  constructor(data, quietClass) {
    Object.assign(this, data);
    this.quietClass = quietClass;
    this.count = this.edges_s.length - 1;
    this.firstPiece = startsOf(this.piece_counts);
    this.pieces = this.piece_ends.length;
    this.needsSeconds = this.edges_s.some((time_s) => time_s % 60 !== 0);
    for (const codes of [this.density_steps, this.speed_steps]) {
      for (let i = this.pieces; i < codes.length; i++) codes[i] += codes[i - this.pieces];
    }
  }

  density(frame, road, piece) {
    return SHARE_OF_CODE[this.density_steps[frame * this.pieces + piece]] * this.top_density[road];
  }

  speed(frame, road, piece) {
    return SHARE_OF_CODE[this.speed_steps[frame * this.pieces + piece]] * this.top_kmh[road];
  }

  /** Where a piece starts, as a share of its road. */
  pieceStart(road, piece) {
    return piece === this.firstPiece[road] ? 0 : this.piece_ends[piece - 1];
  }

  /** The colour class of a piece in a view. */
  classAt(view, frame, road, piece) {
    const density = this.density(frame, road, piece);
    const speed = this.speed(frame, road, piece);
    const flow = density * speed;
    if (density < this.quiet_veh_km && flow < this.quiet_veh_h) return this.quietClass;
    if (view.measure === "flow") return classOf(view.scale, flow);
    if (view.measure === "speed") return classOf(view.scale, speed / this.running_kmh[road]);
    return classOf(view.scale, density / this.lanes[road]);
  }

  isEntered(frame, road) {
    const piece = this.firstPiece[road];
    return this.density(frame, road, piece) * this.speed(frame, road, piece) >= this.quiet_veh_h;
  }

  /** Means over a whole road. */
  onRoad(frame, road) {
    let density = 0;
    let flow = 0;
    for (let piece = this.firstPiece[road]; piece < this.firstPiece[road + 1]; piece++) {
      const share = this.piece_ends[piece] - this.pieceStart(road, piece);
      const part = this.density(frame, road, piece) * share;
      density += part;
      flow += part * this.speed(frame, road, piece);
    }
    return { density, flow, speed: density > 0 ? flow / density : this.running_kmh[road] };
  }
}
