// A small SVG chart: axes, and marks placed by value.

// On white, each of these has a contrast of at least 3:1, as WCAG asks.
export const [BLUE, ORANGE, GREEN, RED, INK, TRUTH] = ["#0072b2", "#bd7b00", "#009e73", "#c24f00", "#1b2430", "#7f8b98"];
export const HIGHLIGHT = "#e69f00"; // for marks on pictures
export const DOT = "dot"; // in place of a legend's dashes
const LINE = 1.25; // the height of a legend's line, in units of the text size

function ticks(low, high, count) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step - 1e-9);
  const values = Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, i) => (first + i) * step);
  return values.length < 3 && count < 10 ? ticks(low, high, count + 1) : values;
}

// The values of the horizontal rules, for a plot that is so many `lines` of text high.
function rowValues(low, high, lines, log) {
  const rows = ticks(low, high, Math.max(3, lines / 3));
  if (log) return rows.filter(Number.isInteger).map((power) => 10 ** power);
  if (rows.length <= lines) return rows;
  const step = rows[1] - rows[0];
  return rows.filter((value) => Math.round(value / step) % 2 === 0);
}

function tickText(value) {
  const size = Math.abs(value);
  return (size && (size < 1e-3 || size >= 1e5) ? value.toExponential(0) : String(Number(value.toPrecision(4)))).replace("-", "−");
}

export class Chart {
  // `spare` and `above` are room beside and above the plot, in units of the text size. `key` is a legend above it all.
  constructor(svg, { x, y, xLabel = "", yLabel = "", log = false, spare = 0, above = 0, square = false, key = [] }) {
    this.svg = svg;
    svg.replaceChildren();
    const { width, height } = svg.getBoundingClientRect();
    const em = (this.em = parseFloat(getComputedStyle(svg).fontSize));
    let [left, right] = [(yLabel ? 3.8 : 2.8) * em, width - (0.8 + spare) * em];
    let [top, bottom] = [(0.6 + above) * em + this.key(key, width), height - (xLabel ? 2.6 : 1.4) * em];
    if (square) {
      const side = Math.min(right - left, bottom - top);
      [right, top] = [left + side, bottom - side];
    }
    const warp = log ? (value) => Math.log10(Math.max(value, y[0])) : (value) => value;
    const [low, high] = y.map(warp);
    this.x = (value) => left + ((value - x[0]) / (x[1] - x[0])) * (right - left);
    this.y = (value) => bottom - ((Math.min(Math.max(warp(value), low), high) - low) / (high - low)) * (bottom - top);
    for (const value of rowValues(low, high, (bottom - top) / em, log)) {
      this.add("line", { x1: left, x2: right, y1: this.y(value), y2: this.y(value), class: "rule" });
      this.add("text", { x: left - 0.4 * em, y: this.y(value) + 0.3 * em, "text-anchor": "end" }, tickText(value));
    }
    for (const value of ticks(x[0], x[1], Math.max(2, Math.min(x[1] > 1 && !square ? x[1] : 10, (right - left) / (4 * em))))) {
      this.add("text", { x: this.x(value), y: bottom + 1.1 * em, "text-anchor": "middle" }, tickText(value));
    }
    this.keepInside(this.add("text", { x: (left + right) / 2, y: height - 0.3 * em, "text-anchor": "middle" }, xLabel));
    this.add("text", { transform: `translate(${0.8 * em} ${(top + bottom) / 2}) rotate(-90)`, "text-anchor": "middle" }, yLabel);
  }

  add(tag, attributes, text = "") {
    const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    return this.svg.appendChild(element);
  }

  line(points, stroke, dashes = "") {
    const path = points.map(([x, y]) => `${this.x(x)},${this.y(y)}`).join(" ");
    return this.add("polyline", { points: path, stroke, "stroke-dasharray": dashes, class: "curve" });
  }

  box(x0, x1, y0, y1, fill) {
    const [top, bottom] = [this.y(y0), this.y(y1)].sort((a, b) => a - b);
    return this.add("rect", { x: this.x(x0), y: top, width: Math.abs(this.x(x1) - this.x(x0)), height: bottom - top, fill });
  }

  dot(x, y, radius, paint) {
    return this.add("circle", { cx: this.x(x), cy: this.y(y), r: radius * this.em, ...paint });
  }

  // A shape drawn about the origin in units of the text size.
  mark(x, y, d, paint) {
    return this.add("path", { d, transform: `translate(${this.x(x)} ${this.y(y)}) scale(${this.em})`, ...paint });
  }

  label(x, y, text, anchor = "start") {
    this.keepInside(this.add("text", { x: this.x(x), y: this.y(y), "text-anchor": anchor, class: "label" }, text));
  }

  // In the room above the plot, where it covers nothing.
  note(x, text) {
    this.keepInside(this.add("text", { x: this.x(x), y: 0.85 * this.em }, text));
  }

  // On a narrow screen a text moves inwards, and shrinks if it must.
  keepInside(text) {
    const room = this.svg.clientWidth - 4;
    if (room <= 0) return;
    const excess = text.getBBox().width / room;
    if (excess > 1) text.style.fontSize = `${parseFloat(getComputedStyle(text).fontSize) / excess}px`;
    const { x, width } = text.getBBox();
    text.setAttribute("dx", Math.max(2 - x, Math.min(0, room + 2 - x - width)));
  }

  // Entries of [text, colour, dashes], listed down from a point.
  legend(x, y, entries) {
    entries.forEach((entry, i) => this.keepInside(this.entry(this.x(x), this.y(y) + (i + 0.6) * LINE * this.em, entry).at(-1)));
  }

  // The same entries in rows, where they cover no mark. It returns their height.
  key(entries, width) {
    let [left, rows] = [0, Math.sign(entries.length)];
    for (const entry of entries) {
      const parts = this.entry(0, 0, entry);
      const length = parts.at(-1).getBBox().width + 3.2 * this.em;
      if (left && left + length > width) [left, rows] = [0, rows + 1];
      for (const part of parts) part.setAttribute("transform", `translate(${left} ${(rows - 0.5) * LINE * this.em})`);
      left += length;
    }
    return rows * LINE * this.em;
  }

  entry(left, level, [text, stroke, dashes]) {
    const { em } = this;
    const sample =
      dashes === DOT
        ? this.add("circle", { cx: left + 0.9 * em, cy: level, r: 0.45 * em, fill: stroke, stroke: INK })
        : this.add("line", { x1: left, x2: left + 1.8 * em, y1: level, y2: level, stroke, "stroke-dasharray": dashes, class: "curve" });
    return [sample, this.add("text", { x: left + 2.2 * em, y: level + 0.3 * em, class: "label" }, text)];
  }
}
