// The table of item sizes.

import { element, part, setRows } from "./dom.js";
import { bytes, count } from "./format.js";

/** The server's bands are too fine for a glance, so each row takes about this many times the last. */
const STEP = 2;

/** @param {import("./api.js").Size[]} bands In order of size. */
export function showSizes(bands) {
  /** @type {Map<number, import("./api.js").Size>} */
  const merged = new Map();
  for (const { bound, items, bytes } of bands) {
    const step = Math.ceil(Math.log(bound) / Math.log(STEP));
    const row = merged.get(step) ?? { items: 0, bytes: 0 };
    merged.set(step, { bound, items: row.items + items, bytes: row.bytes + bytes });
  }
  const total = bands.reduce((sum, { items }) => sum + items, 0);
  const rows = [...merged.values()].map((size) => {
    const bar = element("div", "bar");
    bar.style.width = `${((100 * size.items) / total).toFixed(1)}%`;
    return [bytes(size.bound), bar, count(size.items), bytes(size.bytes)];
  });
  setRows("size-rows", rows);
  part("no-sizes").hidden = total > 0;
}
