// The three charts.
import { byId, count, svg } from "./dom.js";

const PLOT = { width: 480, height: 230, left: 58, right: 22, top: 10, bottom: 30 };
const short = (value) => value.toLocaleString("en", { notation: value < 1e5 ? "standard" : "compact", maximumFractionDigits: 1 });

// Round whole numbers from `min` to `max`.
function ticks(min, max) {
  const power = 10 ** Math.floor(Math.log10(Math.max((max - min) / 5, 1)));
  const step = power * [1, 2, 5, 10].find((factor) => (max - min) / (power * factor) <= 5);
  const first = Math.ceil(min / step);
  return Array.from({ length: Math.floor(max / step) - first + 1 }, (_, index) => (first + index) * step);
}

// Draws the axes, and gives the functions that place values on them.
function axes(id, xMin, xMax, yMax, unit = "") {
  const { width, height, left, right, top, bottom } = PLOT;
  const x = (value) => left + ((value - xMin) / Math.max(xMax - xMin, 1)) * (width - left - right);
  const y = (value) => height - bottom - (value / Math.max(yMax, 1)) * (height - top - bottom);
  const chart = byId(id);
  chart.setAttribute("viewBox", `0 0 ${width} ${height}`);
  chart.replaceChildren();
  for (const value of ticks(0, yMax)) {
    chart.append(svg("line", { class: "rule", x1: left, x2: width - right, y1: y(value), y2: y(value) }));
    chart.append(svg("text", { x: left - 8, y: y(value) + 4, "text-anchor": "end" }, short(value) + unit));
  }
  for (const value of ticks(xMin, xMax)) {
    chart.append(svg("text", { x: x(value), y: height - 6, "text-anchor": "middle" }, short(value)));
  }
  return { chart, x, y };
}

// `base` gives what is subtracted from each of a point's figures.
export function drawTrend(id, trend, base) {
  const highest = Math.max(...trend.map((point) => Math.max(point.bins, point.bound) - base(point)));
  const { chart, x, y } = axes(id, trend[0].revision, trend.at(-1).revision, highest * 1.05);
  for (const [field, style] of [["lower_bound", "lower"], ["bound", "bound"], ["bins", "bins"]]) {
    const places = trend.map((point) => `${x(point.revision)},${y(point[field] - base(point))}`);
    chart.append(svg("path", { class: style, d: `M${places.join("L")}` }));
  }
  for (const point of trend.slice(1).filter((point, before) => point.repacks > trend[before].repacks)) {
    const title = svg("title", {}, `Items moved by revision ${count(point.revision)}, ${new Date(point.time_ms).toLocaleString()}`);
    chart.append(svg("line", { class: "repack", x1: x(point.revision), x2: x(point.revision), y1: y(0) + 3, y2: y(0) + 12 }, title));
  }
}

export function drawFill(counts, bins) {
  const { chart, x, y } = axes("fill", 0, bins, 100, "%");
  let [outline, drawn] = [`M${x(0)},${y(0)}`, 0];
  for (let step = counts.length - 1; step >= 0; step--) {
    drawn += counts[step];
    outline += `V${y((100 * step) / (counts.length - 1))}H${x(drawn)}`;
  }
  chart.append(svg("path", { class: "area", d: `${outline}Z` }));
}
