// Streets and their pieces: which lines they have, and what each piece is called.

import { formatNumber } from "./dom.js";

const HEADINGS = ["Northbound", "Eastbound", "Southbound", "Westbound"];
const MOST_PIECES_AHEAD = 12;
const KEYS_PER_PIXEL = 2 ** 17; // at zoom 0, so that ends within about a metre are one

/** Some rows by their keys, of which each may have several. */
export function grouped(rows, keysOf) {
  const groups = new Map();
  for (const row of rows) {
    for (const key of keysOf(row)) {
      if (!groups.has(key)) groups.set(key, []);
      groups.get(key).push(row);
    }
  }
  return groups;
}

export class StreetMap {
  constructor(data, geometry) {
    Object.assign(this, { data, geometry });
  }

  ofLine(line) {
    return this.data.streets.of_line[line];
  }

  lines(street) {
    this.byStreet ??= grouped(this.data.name.keys(), (line) => [this.ofLine(line)]);
    return this.byStreet.get(street);
  }

  /** A key for the place at which a line starts, and one for where it ends. */
  ends(line) {
    const { x, y, firstVertex } = this.geometry;
    return [firstVertex[line], firstVertex[line + 1] - 1].map(
      (i) => `${Math.round(x[i] * KEYS_PER_PIXEL)} ${Math.round(y[i] * KEYS_PER_PIXEL)}`,
    );
  }

  /** The name of the first other street that a driver meets from a line on, if any is near. */
  streetAhead(line) {
    const { name, opposite } = this.data;
    this.byEnd ??= grouped(name.keys(), (each) => this.ends(each));
    let piece = line;
    for (let step = 0; step < MOST_PIECES_AHEAD && piece !== undefined; step++) {
      const end = this.ends(piece)[1];
      const meeting = this.byEnd.get(end);
      const other = meeting.find((each) => name[each] && name[each] !== name[line]);
      if (other !== undefined) return name[other];
      piece = meeting.find((each) => this.ends(each)[0] === end && each !== opposite[piece]);
    }
    return "";
  }

  /** Such as "Northbound towards Mill Lane, 97 m". */
  pieceName(line) {
    const { x, y, firstVertex } = this.geometry;
    const [first, last] = [firstVertex[line], firstVertex[line + 1] - 1];
    const quarters = Math.atan2(x[last] - x[first], y[first] - y[last]) / (Math.PI / 2);
    const ahead = this.streetAhead(line);
    const length = formatNumber(Math.round(this.data.length_m[line]));
    return `${HEADINGS[(Math.round(quarters) + 4) % 4]}${ahead && ` towards ${ahead}`}, ${length} m`;
  }
}
