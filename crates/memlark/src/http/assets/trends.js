// The charts, and the samples behind them.

import { Chart } from "./chart.js";
import { byId, part } from "./dom.js";
import { bytes, count, percent } from "./format.js";

/**
 * @import {Sample} from "./api.js"
 * @typedef {(name: keyof Sample) => number} Rate
 * @typedef {object} Reading
 * @property {(rate: Rate, sample: Sample) => (number | null)[]} read
 * @property {(sample: Sample) => number} [top]
 * @property {boolean} [isOfFlash] It is shown only for a server that has flash.
 */

const LONGEST_SPAN_MS = 900_000;

/** Samples are a second apart. A longer gap is a restart or a freeze, and gets no line. */
const LONGEST_GAP_MS = 5000;

/** @type {(import("./chart.js").Look & Reading)[]} */
const TRENDS = [
  {
    title: "Requests",
    names: ["Gets", "Sets", "Others"],
    format: (value) => `${count(value)}/s`,
    isSummed: true,
    read: (rate) => [rate("gets"), rate("sets"), rate("others")],
  },
  {
    title: "Hit ratio",
    names: ["Hits"],
    format: percent,
    read: (rate) => [rate("gets") > 0 ? Math.min(1, rate("hits") / rate("gets")) : null],
    top: () => 1,
  },
  {
    title: "Memory",
    names: ["In use"],
    format: bytes,
    read: (_, sample) => [sample.usedBytes],
    top: (sample) => sample.limitBytes,
  },
  {
    title: "Evictions",
    names: ["Evicted", "Expired"],
    format: (value) => `${count(value)}/s`,
    read: (rate) => [rate("evicted"), rate("expired")],
  },
  {
    title: "Connections",
    names: ["Open"],
    format: count,
    read: (_, sample) => [sample.connections],
  },
  {
    title: "Items",
    names: ["Held"],
    format: count,
    read: (_, sample) => [sample.items],
  },
  {
    title: "Flash",
    names: ["In use"],
    format: bytes,
    read: (_, sample) => [sample.flashUsedBytes],
    top: (sample) => sample.flashLimitBytes,
    isOfFlash: true,
  },
  {
    title: "Flash traffic",
    names: ["Read", "Written"],
    format: (value) => `${bytes(value)}/s`,
    read: (rate) => [rate("flashRead"), rate("flashWritten")],
    isOfFlash: true,
  },
  {
    title: "Dropped from flash",
    names: ["Evicted", "Unreadable"],
    format: (value) => `${count(value)}/s`,
    read: (rate) => [rate("flashEvicted"), rate("flashLost")],
    isOfFlash: true,
  },
];

const charts = TRENDS.map((trend) => ({ ...trend, chart: new Chart(trend) }));
part("trends").append(...charts.filter((it) => !it.isOfFlash).map(({ chart }) => chart.card));

const span = byId("span", HTMLSelectElement);
span.onchange = draw;

/** @type {Sample[]} */
let samples = [];

export const lastSampleTime = () => samples.at(-1)?.time ?? 0;

/** @param {Sample[]} fresh */
export function addSamples(fresh) {
  samples.push(...fresh);
  samples = samples.filter(({ time }) => time >= lastSampleTime() - LONGEST_SPAN_MS);
  draw();
}

export function forgetSamples() {
  samples = [];
}

function draw() {
  const last = samples.at(-1);
  for (const { chart, read, top, isOfFlash } of charts) {
    if (isOfFlash && !last?.flashLimitBytes) {
      chart.card.remove();
      continue;
    }
    if (!chart.card.isConnected) part("trends").append(chart.card);
    const points = samples.map((sample, place) => {
      const before = samples[place - 1] ?? sample;
      const elapsed = sample.time - before.time;
      /** @type {Rate} `stats reset` sets a counter back, which is no negative rate. */
      const rate = (name) => (Math.max(0, sample[name] - before[name]) * 1000) / elapsed;
      const values = elapsed > LONGEST_GAP_MS ? [] : read(rate, sample);
      return { time: sample.time, values: values.map((it) => (Number.isNaN(it) ? null : it)) };
    });
    chart.draw(points, Number(span.value) * 1000, last && top?.(last));
  }
}
