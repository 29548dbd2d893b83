// Numbers for people.

const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const threeDigits = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

/** @param {number} number */
export const count = (number) => compact.format(number);

/** @param {number} number */
export const exact = (number) => number.toLocaleString("en");

/** @param {number} share */
export const percent = (share) => `${threeDigits.format(100 * share)}%`;

/** @param {number} share */
export const wholePercent = (share) => `${Math.round(100 * share)}%`;

/** @param {number} number */
export function bytes(number) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  const power = Math.max(0, units.findLastIndex((_, power) => number >= 1024 ** power));
  const scaled = number / 1024 ** power;
  return `${scaled >= 1000 ? Math.round(scaled) : threeDigits.format(scaled)} ${units[power]}`;
}

/** @type {(number: number, noun: string) => string} */
export const several = (number, noun) => `${exact(number)} ${noun}${number === 1 ? "" : "s"}`;

/** @param {number} time In seconds. */
export function duration(time) {
  const seconds = Math.round(time);
  const parts = [
    `${Math.floor(seconds / 86400)} d`,
    `${Math.floor(seconds / 3600) % 24} h`,
    `${Math.floor(seconds / 60) % 60} min`,
    `${seconds % 60} s`,
  ];
  const isZero = (/** @type {string} */ part) => part.startsWith("0 ");
  const first = parts.findIndex((part) => !isZero(part));
  const shown = parts.slice(first, first + 2).filter((part) => !isZero(part));
  return first < 0 ? "0 s" : shown.join(" ");
}

/** @param {number | null} seconds */
export const timeToLive = (seconds) => (seconds === null ? "none" : duration(seconds));
