// The table of hot keys.

import { byId, part, setRows } from "./dom.js";
import { bytes, count, duration } from "./format.js";
import { keyButton } from "./item.js";

const SHOWN = 10;

const measure = byId("measure", HTMLSelectElement);

/** @param {import("./api.js").HotKeys} hot */
export function showHotKeys(hot) {
  const ranking = measure.value === "byBytes" ? hot.byBytes : hot.byRequests;
  const rows = ranking.map((it) => [keyButton(it.key), count(it.requests), bytes(it.bytes)]);
  setRows("hot-rows", rows.slice(0, SHOWN));
  const finding = rows.length ? "Estimated from a sample of" : "No key stands out in";
  part("hot-note").textContent = `${finding} the last ${duration(hot.seconds)}.`;
  measure.onchange = () => showHotKeys(hot);
}
