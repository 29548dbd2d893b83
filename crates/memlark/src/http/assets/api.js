// Requests to the server, and the shapes of its answers. Keys are percent-encoded in both.

/**
 * @typedef {Record<"time" | "gets" | "hits" | "sets" | "others" | "items" | "usedBytes" |
 *   "limitBytes" | "evicted" | "evictedIdle" | "expired" | "connections" | "connectionLimit" |
 *   "received" | "sent" | "userCpu" | "systemCpu" | "flashUsedBytes" | "flashLimitBytes" |
 *   "flashRead" | "flashWritten" | "flashEvicted" | "flashLost", number>} Sample
 * @typedef {{bound: number, items: number, bytes: number}} Size
 * @typedef {{kind: string, total: number, recent: number, secondsAgo: number}} Errors
 * @typedef {{mode: "off" | "warm"} |
 *   {mode: "durable", fsync: string, journalBytes: number, compactions: number}} Persistence
 * @typedef {{factor: number, limitBytes: number, hitRatio: number}} SizingPoint
 * @typedef {{status: "ready" | "tooLittleTraffic" | "unavailable", lookups: number,
 *   seconds: number, points: SizingPoint[]}} Sizing
 * @typedef {{host: string, port: number | null, addresses: string[], version: string,
 *   uptime: number, threads: number, accepting: boolean, persistence: Persistence,
 *   refusingWrites: boolean, flashFailing: boolean, errors: Errors[], sizes: Size[],
 *   sizing: Sizing, samples: Sample[]}} Overview
 * @typedef {{key: string, requests: number, bytes: number}} HotKey
 * @typedef {{seconds: number, byRequests: HotKey[], byBytes: HotKey[]}} HotKeys
 * @typedef {{key: string, length: number, flags: number, ttl: number | null, idle: number,
 *   stale: boolean, cas: string}} Summary
 * @typedef {{items: Summary[], examined: number, matches: number, skipped: number,
 *   resume: number | null}} Page
 * @typedef {{items: number, bytes: number, unread: number, ttls: Record<string, number>,
 *   hitRatio: number | null, evictions: number | null}} Tally
 * @typedef {{total: Tally, rows: (Tally & {prefix: string})[], other: Tally | null,
 *   biggest: {key: string, bytes: number}[], examined: number, resume: number | null}} Usage
 */

/** A server that is frozen or cut off refuses nothing; it only stays silent. */
const PATIENCE_MS = 4000;

/** The server has answered, but with no. */
export class Refusal extends Error {
  /**
   * @param {number} status
   * @param {string} line
   */
  constructor(status, line) {
    super(line.trim().replace(/^./, (first) => first.toUpperCase()) + ".");
    this.status = status;
  }
}

/** @param {unknown} error */
export const explain = (error) =>
  error instanceof Refusal ? error.message : "The server does not answer.";

/** @type {Record<string, string>} */
const headers = { "X-Requested-With": "dashboard" };

/**
 * They are kept only while the page is open.
 * @param {string} user
 * @param {string} password
 */
export function useCredentials(user, password) {
  const pair = new TextEncoder().encode(`${user}:${password}`);
  headers.Authorization = `Basic ${btoa(String.fromCharCode(...pair))}`;
}

/** @param {string} path */
async function get(path) {
  const response = await fetch(`api/${path}`, { headers, signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) throw new Refusal(response.status, await response.text());
  return response.json();
}

/**
 * `%XX` stands for a byte, as in the keys that are shown. Anything else stands for itself.
 * @param {string} key
 */
const encode = (key) => encodeURIComponent(key).replace(/%25([0-9a-f]{2})/gi, "%$1");

/** @type {(after: number) => Promise<Overview>} */
export const overview = (after) => get(`overview?after=${after}`);

/** @type {() => Promise<HotKeys>} */
export const hotKeys = () => get("hotkeys");

/** @type {(key: string) => Promise<Summary & {base64: string, onFlash?: boolean}>} */
export const item = (key) => get(`item?key=${encode(key)}`);

/** @type {(prefix: string, after: string) => Promise<Page>} */
export const search = (prefix, after) => get(`keys?prefix=${encode(prefix)}&after=${encode(after)}`);

/** @type {(id: number) => Promise<Page>} */
export const resume = (id) => get(`keys?resume=${id}`);

/** @type {(prefix: string) => Promise<Usage>} */
export const usage = (prefix) => get(`usage?prefix=${encode(prefix)}`);

/** @type {(id: number) => Promise<Usage>} */
export const resumeUsage = (id) => get(`usage?resume=${id}`);
