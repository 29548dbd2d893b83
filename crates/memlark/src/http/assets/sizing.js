// The hit ratio that other amounts of memory would give, as a chart and as an answer.

import { element, part, setChildren, setText } from "./dom.js";
import { bytes, count, duration, wholePercent } from "./format.js";

/** @import {Sizing, SizingPoint} from "./api.js" */

/** A smaller difference of hit ratios may be the estimate's own error. */
const CLEAR_GAIN = 0.03;

/** @param {Sizing} sizing */
export function showSizing({ status, points, lookups, seconds }) {
  const basis = `${count(lookups)} ${lookups === 1 ? "read" : "reads"} in the last ${duration(seconds)}`;
  const [answer, note] = {
    ready: () => [verdict(points), `Hit ratios, estimated from ${basis}.`],
    tooLittleTraffic: () => ["Too little traffic has been seen to say.", `There were ${basis}.`],
    unavailable: () => ["There is no estimate with flash or -M.", ""],
  }[status]();
  setText("sizing-answer", answer ?? "");
  setText("sizing-note", note ?? "");
  setChildren(part("sizing-chart"), points.map(column));
}

/** @param {SizingPoint[]} points In order of size. */
function verdict(points) {
  const now = points.find(({ factor }) => factor === 1);
  if (!now) return "";
  const better = points.find((it) => it.factor > 1 && it.hitRatio - now.hitRatio >= CLEAR_GAIN);
  if (better) {
    const change = `from ${wholePercent(now.hitRatio)} to ${wholePercent(better.hitRatio)}`;
    return `Yes. ${bytes(better.limitBytes)} would raise the hit ratio ${change}.`;
  }
  const less = points.find((it) => it.factor < 1 && now.hitRatio - it.hitRatio < CLEAR_GAIN);
  return less
    ? `No. Even ${bytes(less.limitBytes)} would do about as well.`
    : "Hardly. Four times as much would do about the same.";
}

/** @param {SizingPoint} point */
function column({ factor, limitBytes, hitRatio }) {
  const bar = element("div", "", element("span", "", wholePercent(hitRatio)));
  bar.style.height = wholePercent(hitRatio);
  const size = element("p", "", bytes(limitBytes));
  const times = element("p", "note", factor === 1 ? "now" : `${factor}×`);
  return element("li", factor === 1 ? "now" : "", element("div", "column", bar), size, times);
}
