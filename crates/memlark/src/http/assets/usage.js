// What fills the cache: a table by prefix, in which a click narrows it, and the biggest keys.

import * as api from "./api.js";
import { element, part, setChildren, setRows, setText } from "./dom.js";
import { bytes, count, percent, several, wholePercent } from "./format.js";
import { keyButton } from "./item.js";
import { lastSample } from "./samples.js";
import { shownKey } from "./text.js";

/** Counting takes a pass over all items. In a larger cache, it waits until someone asks. */
const MOST_ITEMS_UNASKED = 2_000_000;

const FIRST_ROWS = 10;

/** The server's ranges of the time that items have left. */
const TTL_NAMES = {
  "1m": "up to 1 min",
  "10m": "10 min",
  "1h": "1 h",
  "1d": "1 d",
  longer: "longer",
  none: "none",
};

/** @type {string[]} The prefixes that have been clicked, widest first. */
let trail = [];

/** Numbers the counts, so that one which has been overtaken stops. */
let latest = 0;
let hasBegun = false;

export function enableUsage() {
  part("recount").onclick = () => showUsage(trail);
  const legend = Object.entries(TTL_NAMES).map(([range, name]) =>
    element("span", "", element("i", `ttl-${range}`), name),
  );
  part("ttl-legend").append(...legend);
}

/** Makes the first count, once there is something to count. */
export function offerUsage() {
  const items = lastSample()?.items;
  if (hasBegun || items === undefined) return;
  if (items === 0) setText("usage-note", "The cache is empty.");
  else if (items <= MOST_ITEMS_UNASKED) showUsage([]);
  else setText("usage-note", `Counting looks at all ${count(items)} items, on up to half a core.`);
}

/** For a server that may have restarted, or that no longer shows keys. */
export function forgetUsage() {
  [trail, hasBegun] = [[], false];
  latest++;
  clear();
}

function clear() {
  setRows("usage-rows", []);
  setRows("biggest-rows", []);
  setText("biggest-note", "Not counted yet.");
  part("usage-legend").hidden = part("all-prefixes").hidden = true;
  showTrail();
}

/** @param {string[]} wanted */
async function showUsage(wanted) {
  const own = ++latest;
  hasBegun = true;
  setText("usage-note", "Counting…");
  try {
    let usage = await api.usage(wanted.at(-1) ?? "");
    while (own === latest && usage.resume !== null) {
      const share = Math.min(1, usage.examined / (lastSample()?.items || 1));
      setText("usage-note", `Counting: ${wholePercent(share)}`);
      usage = await api.resumeUsage(usage.resume);
    }
    if (own !== latest) return;
    const hasMoved = wanted !== trail && part("usage").contains(document.activeElement);
    trail = wanted;
    present(usage, FIRST_ROWS);
    // The button that had the focus is gone.
    if (hasMoved) part("usage-trail").focus();
  } catch (error) {
    if (own === latest) setText("usage-note", api.explain(error));
  }
}

/**
 * @param {api.Usage} usage
 * @param {number} mostRows
 */
function present(usage, mostRows) {
  const { total, rows, other, biggest } = usage;
  const shown = rows.slice(0, mostRows).map((row) => cells(prefixButton(row.prefix), row, total));
  const isCut = rows.length > mostRows;
  if (other && !isCut) shown.push(cells("All others", other, total));
  showTrail();
  setRows("usage-rows", shown);
  part("usage-legend").hidden = total.items === 0;
  part("all-prefixes").hidden = !isCut;
  part("all-prefixes").onclick = () => present(usage, Infinity);
  setText("all-prefixes", `Show ${rows.length - mostRows} more`);
  if (mostRows === FIRST_ROWS) {
    const found = `${several(total.items, "item")} in ${bytes(total.bytes)}`;
    setText("usage-note", `${found}, at ${new Date().toLocaleTimeString()}.`);
  }

  const prefix = trail.at(-1);
  setText("biggest-note", prefix ? `Among the keys that start with ${shownKey(prefix)}` : "Among all keys.");
  setRows("biggest-rows", biggest.map((it) => [keyButton(it.key), bytes(it.bytes)]));
}

function showTrail() {
  const steps = ["All keys", ...trail.map(shownKey)].map((name, depth) => {
    if (depth === trail.length) return element("span", "key here", name);
    const button = element("button", "key", name);
    button.onclick = () => showUsage(trail.slice(0, depth));
    return button;
  });
  setChildren(part("usage-trail"), steps);
}

/** @param {string} prefix */
function prefixButton(prefix) {
  if (prefix === (trail.at(-1) ?? "")) return element("span", "key here", shownKey(prefix));
  const button = element("button", "key", shownKey(prefix));
  button.onclick = () => showUsage([...trail, prefix]);
  return button;
}

/**
 * @param {Node | string} name
 * @param {api.Tally} tally
 * @param {api.Tally} total
 */
function cells(name, tally, total) {
  const bar = element("div", "bar");
  bar.style.width = percent(tally.bytes / (total.bytes || 1));
  return [
    name,
    bar,
    bytes(tally.bytes),
    count(tally.items),
    tally.hitRatio === null ? "–" : wholePercent(tally.hitRatio),
    tally.evictions === null ? "–" : count(tally.evictions),
    tally.items ? wholePercent(tally.unread / tally.items) : "–",
    ttlSpread(tally),
  ];
}

/** @param {api.Tally} tally */
function ttlSpread({ items, ttls }) {
  const spread = element("div", "spread");
  const shares = [];
  for (const [range, name] of Object.entries(TTL_NAMES)) {
    const share = (ttls[range] ?? 0) / items;
    if (!(share > 0)) continue;
    spread.appendChild(element("i", `ttl-${range}`)).style.width = percent(share);
    shares.push(`${name}: ${percent(share)}`);
  }
  spread.role = "img";
  spread.ariaLabel = spread.title = shares.join(", ") || "no items";
  return spread;
}
