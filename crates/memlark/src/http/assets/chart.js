// A card with a line chart. Its figures are the latest, or those under the pointer.

import { element } from "./dom.js";

/**
 * @typedef {{time: number, values: (number | null)[]}} Point
 * @typedef {object} Look
 * @property {string} title
 * @property {string[]} names One for each line.
 * @property {(value: number) => string} format
 * @property {boolean} [isSummed] The main figure is the sum of the lines, not the first line.
 * @property {boolean} [isOfBytes] The scale ends at a power of two.
 * @property {number} [window] The seconds that each point is an average over.
 */

const SVG = "http://www.w3.org/2000/svg";

/**
 * @param {number} value
 * @param {Look} look
 */
function roundUp(value, { isOfBytes }) {
  if (isOfBytes) return 2 ** Math.ceil(Math.log2(value));
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([1, 2, 5].find((step) => value <= step * power) ?? 10);
}

export class Chart {
  /** @type {Point[]} */
  #points = [];
  #start = 0;
  #span = 1;
  /** @type {number | undefined} How far along the chart the pointer is, from 0 to 1. */
  #pointer;
  #figure = element("p", "figure");
  #limit = element("p", "note limit");
  #scale = element("span", "");
  #moment = element("span", "");
  #legend = element("p", "legend");
  #plot = document.createElementNS(SVG, "svg");
  #look;
  #lines;
  #cursor;

  /** @param {Look} look */
  constructor(look) {
    this.#look = look;
    this.#lines = look.names.map((_, number) => this.#addPath(`series-${number}`));
    this.#cursor = this.#addPath("cursor");
    this.#plot.classList.add("plot");
    this.#plot.setAttribute("viewBox", "0 -0.02 1 1.04");
    this.#plot.setAttribute("preserveAspectRatio", "none");
    this.#plot.setAttribute("aria-hidden", "true");
    this.#plot.onpointermove = this.#plot.onpointerleave = (event) => {
      const { left, width } = this.#plot.getBoundingClientRect();
      this.#pointer = event.type === "pointermove" ? (event.clientX - left) / width : undefined;
      this.#showFigures();
    };
    const title = element("h2", "", look.title);
    const heading = element("div", "heading", title, this.#figure, this.#limit);
    const labels = element("div", "heading note", this.#scale, this.#moment);
    this.card = element("section", "", heading, labels, this.#plot, this.#legend);
    this.card.ariaLabel = look.title;
  }

  /**
   * @param {Point[]} points
   * @param {number} span Milliseconds, up to the last point.
   * @param {{top?: number, limit?: number}} bounds With neither, the scale fits the points.
   */
  draw(points, span, { top, limit }) {
    [this.#span, this.#start] = [span, (points.at(-1)?.time ?? 0) - span];
    this.#points = points.filter(({ time }) => time >= this.#start);
    const highest = Math.max(1, ...this.#points.flatMap(({ values }) => values.map(Number)));
    const scale = top ?? limit ?? roundUp(highest, this.#look);
    this.#limit.textContent = limit ? `of ${this.#look.format(limit)}` : "";
    this.#scale.textContent = this.#look.format(scale);
    this.#lines.forEach((line, number) => {
      const steps = this.#points.map(({ time, values }, place) => {
        const value = values[number] ?? null;
        if (value === null) return "";
        const isJoined = typeof this.#points[place - 1]?.values[number] === "number";
        const to = `${this.#x(time)} ${1 - value / scale}`;
        return isJoined ? `L${to}` : `M${to}h0`;
      });
      line.setAttribute("d", steps.join(""));
    });
    this.#showFigures();
  }

  /** @param {string} className */
  #addPath(className) {
    const path = this.#plot.appendChild(document.createElementNS(SVG, "path"));
    path.classList.add(className);
    return path;
  }

  /** @param {number} time */
  #x(time) {
    return (time - this.#start) / this.#span;
  }

  #showFigures() {
    const { names, format, isSummed, window } = this.#look;
    const pointed = this.#points.find(({ time }) => this.#x(time) >= (this.#pointer ?? Infinity));
    const values = (pointed ?? this.#points.at(-1))?.values ?? [];
    const show = (/** @type {number | null | undefined} */ value) =>
      typeof value === "number" ? format(value) : "–";
    const sum = values.map(Number).reduce((sum, value) => sum + value, 0);
    this.#figure.textContent = show(isSummed && values.length ? sum : values[0]);
    this.#cursor.setAttribute("d", pointed ? `M${this.#x(pointed.time)} 0V1` : "");
    const averaging = window ? `${window} s average` : "";
    this.#moment.textContent = pointed ? new Date(pointed.time).toLocaleTimeString() : averaging;
    this.#legend.replaceChildren(
      ...names.map((name, number) =>
        element("span", `series-${number}`, `${name} ${show(values[number])}`),
      ),
    );
  }
}
