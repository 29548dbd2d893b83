// Which server this is, what state it is in, and the errors that it has had.

import { element, part, setFacts, setRows, setText } from "./dom.js";
import { bytes, count, duration, exact, several } from "./format.js";
import { lastSample } from "./samples.js";

/** @import {Errors, Overview} from "./api.js" */

/** @type {Record<string, string>} */
const ERROR_NAMES = {
  tooLarge: "Writes refused as too large (-I)",
  outOfMemory: "Writes refused for lack of memory",
  badRequests: "Unknown or malformed requests",
  refusedConnections: "Connections refused at the limit (-c)",
  acceptPauses: "Pauses in accepting connections",
  droppedTransfers: "Connections closed for stalling",
  failedLogins: "Failed logins",
  tlsHandshakes: "Failed TLS handshakes",
  tlsRecords: "TLS errors after the handshake",
  flashReads: "Values that flash could not read",
  flashWrites: "Failed writes to flash",
};

/** The share of `-c` from which the page warns. */
const CROWDED = 0.9;

const bad = (/** @type {string} */ text) => element("span", "bad", text);

/** @param {Overview} overview */
export function showHealth(overview) {
  const { host, port, addresses, version, uptime, threads } = overview;
  setText("name", port ? `${host}:${port}` : host);
  setText("release", `Version ${version} · up ${duration(uptime)} · ${several(threads, "thread")}`);
  setFacts("server-facts", {
    "Listens on": addresses.join(", "),
    Persistence: persistence(overview),
    ...(overview.persistence.mode === "durable" ? { Journal: journal(overview.persistence) } : {}),
    ...(lastSample()?.flashLimitBytes ? { Flash: flash(overview) } : {}),
  });
  setRows("error-rows", overview.errors.map(errorRow));
  part("no-errors").hidden = overview.errors.length > 0;
}

/**
 * What is wrong right now, in a sentence each.
 * @param {Overview} overview
 */
export function alertsOf({ refusingWrites, flashFailing, accepting }) {
  const last = lastSample();
  const isCrowded = last && last.connections >= CROWDED * last.connectionLimit;
  const alerts = [
    refusingWrites && "Writes are refused: the journal cannot be written.",
    flashFailing && "Flash cannot be written or read, so items are lost.",
    !accepting && "New connections are not being accepted.",
    isCrowded && `Connections are at or near the limit of ${exact(last.connectionLimit)} (-c).`,
  ];
  return alerts.filter(Boolean);
}

/** @param {Overview} overview */
function persistence({ persistence: state, refusingWrites }) {
  if (state.mode !== "durable") {
    return state.mode === "warm"
      ? "Warm restart (-e). Items are saved at a clean stop."
      : "Off. A restart empties the cache.";
  }
  if (refusingWrites) return bad("Failing. The journal cannot be written.");
  return `Durable, with --fsync ${state.fsync}.`;
}

/** @param {{journalBytes: number, compactions: number}} state */
function journal({ journalBytes, compactions }) {
  return `${bytes(journalBytes)}, after ${several(compactions, "compaction")}.`;
}

/** @param {Overview} overview */
function flash({ flashFailing }) {
  return flashFailing ? bad("Failing. It cannot be written or read.") : "Working.";
}

/** @param {Errors} errors */
function errorRow({ kind, total, recent, secondsAgo }) {
  // Coarse, so that the row stands still.
  const age = duration(secondsAgo - (secondsAgo % 60)).replace(/(?<=[dh]) .*/, "");
  return [
    ERROR_NAMES[kind] ?? kind,
    recent ? bad(count(recent)) : "0",
    count(total),
    secondsAgo < 60 ? "just now" : `${age} ago`,
  ];
}
