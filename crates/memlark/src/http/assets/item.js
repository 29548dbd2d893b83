// The dialog that shows one item.

import * as api from "./api.js";
import { byId, element, part, setFacts } from "./dom.js";
import { bytes, duration, exact, timeToLive } from "./format.js";
import { readable, shownKey } from "./text.js";

/** @param {string} key */
export function keyButton(key) {
  const button = element("button", "key", shownKey(key));
  button.onclick = () => showItem(key);
  return button;
}

/** @param {string} key */
async function showItem(key) {
  const { facts, note, text } = await api.item(key).then(describe, (error) => ({
    facts: {},
    note: api.explain(error),
    text: "",
  }));
  part("item-key").textContent = shownKey(key);
  setFacts("item-facts", facts);
  part("item-note").textContent = note;
  part("item-value").textContent = text;
  byId("item", HTMLDialogElement).showModal();
}

/** @param {Awaited<ReturnType<typeof api.item>>} item */
function describe(item) {
  const start = Uint8Array.from(atob(item.base64), (char) => char.charCodeAt(0));
  const isCut = start.length < item.length;
  const isUnread = isCut && start.length === 0;
  const { text, isBinary } = readable(start, isCut);
  const notes = [
    item.stale && "It is marked as stale.",
    item.length === 0 && "The value is empty.",
    isBinary && "The value is not text, and is shown in hexadecimal.",
    item.onFlash && `The value is on flash${isUnread ? ", and could not be read" : ""}.`,
    isCut && !isUnread && `Only the first ${bytes(start.length)} are shown.`,
  ];
  const facts = {
    Size: `${exact(item.length)} B`,
    TTL: timeToLive(item.ttl),
    Flags: `${item.flags}`,
    Idle: duration(item.idle),
    CAS: item.cas,
  };
  return { facts, note: notes.filter(Boolean).join(" "), text };
}
