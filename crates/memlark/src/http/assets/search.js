// The search for keys by prefix, a page at a time.

import * as api from "./api.js";
import { byId, part, setRows } from "./dom.js";
import { bytes, count, exact, timeToLive } from "./format.js";
import { keyButton } from "./item.js";

const [previous, next] = [byId("previous", HTMLButtonElement), byId("next", HTMLButtonElement)];
const note = part("search-note");

/** Counts searches, so that one which has been overtaken stops. */
let latest = 0;

export function enableSearch() {
  part("search").onsubmit = (event) => {
    event.preventDefault();
    showPage(byId("prefix", HTMLInputElement).value.trim(), []);
  };
}

/**
 * @param {string} prefix
 * @param {string[]} earlier The last key of each page before this one.
 */
async function showPage(prefix, earlier) {
  const own = ++latest;
  previous.disabled = next.disabled = true;
  try {
    let page = await api.search(prefix, earlier.at(-1) ?? "");
    while (own === latest && page.resume !== null) {
      note.textContent = `Searching: ${count(page.matches)} found among ${count(page.examined)} items`;
      page = await api.resume(page.resume);
    }
    if (own === latest) present(page, prefix, earlier);
  } catch (error) {
    if (own !== latest) return;
    setRows("key-rows", []);
    note.textContent = api.explain(error);
  }
}

/**
 * @param {api.Page} page
 * @param {string} prefix
 * @param {string[]} earlier
 */
function present({ items, matches, skipped }, prefix, earlier) {
  setRows(
    "key-rows",
    items.map((it) => [keyButton(it.key), bytes(it.length), timeToLive(it.ttl), `${it.flags}`]),
  );
  const [last, end] = [items.at(-1), skipped + items.length];
  note.textContent = last
    ? `${exact(skipped + 1)}–${exact(end)} of ${exact(matches)}`
    : "No keys found.";
  previous.disabled = earlier.length === 0;
  next.disabled = end >= matches;
  previous.hidden = next.hidden = previous.disabled && next.disabled;
  previous.onclick = () => showPage(prefix, earlier.slice(0, -1));
  next.onclick = () => last && showPage(prefix, [...earlier, last.key]);
}
