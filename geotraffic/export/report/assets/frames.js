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

  /** Means over some roads, in the frames from one up to another. The density is for one lane. */
  means(fromFrame, toFrame, roads) {
    let [vehicles, vehicleKmH, km, laneKm] = [0, 0, 0, 0];
    for (const road of roads) {
      for (let piece = this.firstPiece[road]; piece < this.firstPiece[road + 1]; piece++) {
        const share = this.piece_ends[piece] - this.pieceStart(road, piece);
        const pieceKm = (share * this.length_m[road]) / 1000;
        for (let frame = fromFrame; frame < toFrame; frame++) {
          const here = this.density(frame, road, piece) * pieceKm;
          vehicles += here;
          vehicleKmH += here * this.speed(frame, road, piece);
          km += pieceKm;
          laneKm += pieceKm * this.lanes[road];
        }
      }
    }
    return { density: vehicles / laneKm, flow: vehicleKmH / km, speed: vehicleKmH / vehicles };
  }

  /** For `timeChart`: a measure of some roads, in means that are long enough to hide a signal. */
  chart(title, roads, measure) {
    const { edges_s } = this;
    const [times_s, values] = [[], []];
    for (let from = 0; from < this.count; from += this.per_point) {
      const to = Math.min(from + this.per_point, this.count);
      times_s.push((edges_s[from] + edges_s[to]) / 2);
      values.push(this.means(from, to, roads)[measure]);
    }
    return { title, from_s: edges_s[0], to_s: edges_s.at(-1), series: [{ times_s, values }] };
  }
}
