// The charts of the last minutes.

import { Chart } from "./chart.js";
import { byId, part } from "./dom.js";
import { bytes, count, duration, exact, percent } from "./format.js";
import { lastSample, points } from "./samples.js";

/**
 * @typedef {object} Reading
 * @property {import("./samples.js").Read} read
 * @property {number} [top] A fixed end of the scale.
 * @property {keyof import("./api.js").Sample} [limit] The most that the server allows.
 * @property {boolean} [isOfFlash] It is shown only for a server that has flash.
 */

/** The seconds that rates are averaged over. Items go many at a time, so theirs need longer. */
const [TRAFFIC_WINDOW, REMOVAL_WINDOW] = [5, 30];

const perSecond = (/** @type {number} */ value) => `${count(value)}/s`;
const bytesPerSecond = (/** @type {number} */ value) => `${bytes(value)}/s`;

/** @type {(import("./chart.js").Look & Reading)[]} */
const TRENDS = [
  {
    title: "Requests",
    names: ["Gets", "Sets", "Others"],
    format: perSecond,
    isSummed: true,
    window: TRAFFIC_WINDOW,
    read: (rate) => [rate("gets"), rate("sets"), rate("others")],
  },
  {
    title: "Hit ratio",
    names: ["Hits"],
    format: percent,
    window: TRAFFIC_WINDOW,
    read: (rate) => [rate("gets") > 0 ? Math.min(1, rate("hits") / rate("gets")) : null],
    top: 1,
  },
  {
    title: "Memory",
    names: ["In use"],
    format: bytes,
    read: (_, sample) => [sample.usedBytes],
    limit: "limitBytes",
  },
  {
    title: "Items",
    names: ["Held"],
    format: count,
    read: (_, sample) => [sample.items],
  },
  {
    title: "Evictions",
    names: ["Evicted", "Expired"],
    format: perSecond,
    window: REMOVAL_WINDOW,
    read: (rate) => [rate("evicted"), rate("expired")],
  },
  {
    title: "Age of evicted items",
    names: ["Unused for"],
    format: duration,
    window: REMOVAL_WINDOW,
    read: (rate) => [rate("evictedIdle") / rate("evicted")],
  },
  {
    title: "Connections",
    names: ["Open"],
    format: exact,
    read: (_, sample) => [sample.connections],
    limit: "connectionLimit",
  },
  {
    title: "Bandwidth",
    names: ["Sent", "Received"],
    format: bytesPerSecond,
    isSummed: true,
    isOfBytes: true,
    window: TRAFFIC_WINDOW,
    read: (rate) => [rate("sent"), rate("received")],
  },
  {
    title: "CPU",
    names: ["User", "System"],
    format: (cores) => `${cores.toFixed(2)} cores`,
    isSummed: true,
    window: TRAFFIC_WINDOW,
    read: (rate) => [rate("userCpu"), rate("systemCpu")],
  },
  {
    title: "Flash",
    names: ["In use"],
    format: bytes,
    read: (_, sample) => [sample.flashUsedBytes],
    limit: "flashLimitBytes",
    isOfFlash: true,
  },
  {
    title: "Flash traffic",
    names: ["Read", "Written"],
    format: bytesPerSecond,
    isSummed: true,
    isOfBytes: true,
    window: TRAFFIC_WINDOW,
    read: (rate) => [rate("flashRead"), rate("flashWritten")],
    isOfFlash: true,
  },
  {
    title: "Dropped from flash",
    names: ["Evicted", "Unreadable"],
    format: perSecond,
    window: REMOVAL_WINDOW,
    read: (rate) => [rate("flashEvicted"), rate("flashLost")],
    isOfFlash: true,
  },
];

const charts = TRENDS.map((trend) => ({ ...trend, chart: new Chart(trend) }));

const span = byId("span", HTMLSelectElement);
span.onchange = drawTrends;
drawTrends();

export function drawTrends() {
  const last = lastSample();
  for (const { chart, read, window, top, limit, isOfFlash } of charts) {
    if (isOfFlash && !last?.flashLimitBytes) {
      chart.card.remove();
      continue;
    }
    if (!chart.card.isConnected) part("trends").append(chart.card);
    const bounds = { top, limit: limit && last?.[limit] };
    chart.draw(points(read, window ?? 0), Number(span.value) * 1000, bounds);
  }
}
