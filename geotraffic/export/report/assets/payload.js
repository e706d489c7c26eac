// Unpacks the data that payload.py wrote into the page.

const ARRAY_TYPES = { u1: Uint8Array, i4: Int32Array, f4: Float32Array };

/** Texts come as a list of the different ones, with each row's place in it. */
async function inflate({ typed, deflated, texts }) {
  const text = atob(deflated);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const numbers = new ARRAY_TYPES[typed](await new Response(stream).arrayBuffer());
  return texts ? Array.from(numbers, (code) => texts[code]) : numbers;
}

/** Replaces every packed array within `value` by its values. */
export async function unpack(value) {
  const jobs = [];
  const visit = (holder) => {
    for (const key of Object.keys(holder)) {
      const item = holder[key];
      if (item === null || typeof item !== "object" || key === "backdrop") continue;
      if (item.deflated) jobs.push(inflate(item).then((array) => (holder[key] = array)));
      else if (typeof item[0] !== "string") visit(item);
    }
  };
  visit(value);
  await Promise.all(jobs);
  return value;
}

/** Where each group starts, given the groups' sizes; one more entry ends the last. */
export function startsOf(counts) {
  const starts = new Int32Array(counts.length + 1);
  counts.forEach((count, i) => (starts[i + 1] = starts[i] + count));
  return starts;
}
