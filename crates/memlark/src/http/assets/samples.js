// The server's figures at each second, and rates that are averaged over several of them.

/**
 * @import {Sample} from "./api.js"
 * @typedef {(name: keyof Sample) => number} Rate How fast a counter grows, in a second.
 * @typedef {(rate: Rate, sample: Sample) => (number | null)[]} Read
 */

const LONGEST_SPAN_MS = 900_000;

/** Samples are a second apart. A longer gap is a restart or a freeze, and gets no line. */
const LONGEST_GAP_MS = 5000;

/** @type {Sample[]} */
let samples = [];

export const lastSample = () => samples.at(-1);

/** @param {Sample[]} fresh */
export function addSamples(fresh) {
  samples.push(...fresh);
  const oldest = (lastSample()?.time ?? 0) - LONGEST_SPAN_MS;
  samples = samples.filter(({ time }) => time >= oldest);
}

export function forgetSamples() {
  samples = [];
}

/**
 * A point for each sample. A value that cannot be known, such as a ratio of nothing, is null.
 * @param {Read} read
 * @param {number} window The seconds that rates are averaged over.
 * @returns {import("./chart.js").Point[]}
 */
export function points(read, window) {
  let afterGap = 0;
  return samples.map((sample, place) => {
    if (sample.time - (samples[place - 1] ?? sample).time > LONGEST_GAP_MS) {
      afterGap = place;
      return { time: sample.time, values: [] };
    }
    const run = samples.slice(Math.max(afterGap, place - window), place + 1);
    const values = read((name) => growth(run, name) / (growth(run, "time") / 1000), sample);
    return { time: sample.time, values: values.map((it) => (Number.isFinite(it) ? it : null)) };
  });
}

/**
 * `stats reset` sets a counter back, which is no negative growth.
 * @param {Sample[]} run
 * @param {keyof Sample} name
 */
function growth(run, name) {
  const steps = run.map((sample, place) => sample[name] - (run[place - 1] ?? sample)[name]);
  return steps.reduce((sum, step) => sum + Math.max(0, step), 0);
}
