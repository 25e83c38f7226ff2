// The chart of a store's goal over time, and that of the fill of its bins. Each is drawn at its size on the screen, so its text is not scaled.
import { address } from "./address.js";
import { html, svg } from "./dom.js";
import { cost, count, counted, percent, time } from "./words.js";

const PLOT = { height: 240, left: 64, right: 24, top: 12, bottom: 36 };
const RANGES = [["all", ""], ["30 days", "720"], ["7 days", "168"], ["24 hours", "24"], ["1 hour", "1"]];
const [SECOND, MINUTE, HOUR, DAY] = [1e3, 6e4, 36e5, 864e5];
const TIME_STEPS = [SECOND, 5 * SECOND, 15 * SECOND, MINUTE, 5 * MINUTE, 15 * MINUTE, HOUR, 3 * HOUR, 6 * HOUR, DAY, 2 * DAY, 7 * DAY, 30 * DAY, 91 * DAY, 365 * DAY];
// A label of the time takes about this many pixels.
const TIME_LABEL_WIDTH = 110;

// The multiples of `step` from `min` to `max`.
function multiples(min, max, step) {
  const first = Math.ceil(min / step);
  return Array.from({ length: Math.floor(max / step) - first + 1 }, (_, index) => (first + index) * step);
}

// Up to six round numbers from 0 to `max`, which are no closer than `least`.
function roundTicks(max, least) {
  const power = 10 ** Math.floor(Math.log10(Math.max(max / 5, least)));
  return multiples(0, max, power * [1, 2, 5, 10].find((factor) => max / (power * factor) <= 5));
}

// On the reader's own hours and days.
function timeTicks(min, max, width) {
  const most = Math.max(2, width / TIME_LABEL_WIDTH);
  const step = TIME_STEPS.find((each) => (max - min) / each <= most) ?? (max - min) / most;
  const offset = new Date(max).getTimezoneOffset() * MINUTE;
  const label = (ms) => (step >= DAY ? time(ms).slice(0, 10) : time(ms).slice(max - min > DAY / 2 ? 5 : 11, step < MINUTE ? 19 : 16));
  return multiples(min - offset, max - offset, step).map((local) => [local + offset, label(local + offset)]);
}

// Gives a chart with its axes, and the functions that place values on them. A tick is a value and its label.
function axes(label, width, [xMin, xMax], yMax, xTicks, yTicks) {
  const { height, left, right, top, bottom } = PLOT;
  const x = (value) => Math.round(left + ((value - xMin) / Math.max(xMax - xMin, 1)) * (width - left - right));
  const y = (value) => Math.round(height - bottom - (value / yMax) * (height - top - bottom));
  const rules = yTicks.map(([value, text]) => [
    svg("line", { class: "rule", x1: left, x2: width - right, y1: y(value), y2: y(value) }),
    svg("text", { x: left - 8, y: y(value) + 4, "text-anchor": "end" }, text),
  ]);
  const labels = xTicks.map(([value, text]) => svg("text", { x: Math.min(x(value), width - 40), y: height - 4, "text-anchor": "middle" }, text));
  return { chart: svg("svg", { width, height, role: "img", "aria-label": label }, rules, labels), x, y };
}

// What the store aims to keep low: its name, how a point gives it and its lower bound, and how those are written.
function goalOf({ shares, costs }) {
  if (shares) return { name: "fullest host", of: (point) => point.shares?.map((share) => share / 1e6), text: (share) => percent(share, 1), least: 0.01 };
  const of = (point) => [point.cost, point.cost_lower_bound];
  return costs ? { name: "cost", of, text: cost, least: 1e-9 } : { name: "bins", of, text: count, least: 1 };
}

// A value holds until the next commit, so the lines are steps.
function trendChart(trend, goal, nowMs, width) {
  const points = trend.filter(goal.of);
  if (!points.length) return html("p", { class: "faint" }, "No commit of this time has recorded that.");
  const times = [points[0].time_ms, Math.max(nowMs, points.at(-1).time_ms, points[0].time_ms + SECOND)];
  const yMax = 1.05 * Math.max(...points.flatMap(goal.of)) || 1;
  const short = (value) => (value >= 1e5 ? value.toLocaleString("en", { notation: "compact" }) : goal.text(value));
  const yTicks = roundTicks(yMax, goal.least).map((value) => [value, short(value)]);
  const { chart, x, y } = axes(`${goal.name} and its lower bound over time`, width, times, yMax, timeTicks(...times, width), yTicks);
  const right = x(times[1]);
  for (const [at, style] of [[1, "lower"], [0, "goal"]]) {
    const steps = points.map((point) => `H${x(point.time_ms)}V${y(goal.of(point)[at])}`);
    chart.append(svg("path", { class: style, d: `M${x(times[0])},${y(goal.of(points[0])[at])}${steps.join("")}H${right}` }));
  }
  for (const point of trend.filter((each) => each.moves && each.time_ms >= times[0])) {
    const title = svg("title", {}, `${counted(point.moves, "move")} by ${time(point.time_ms)}`);
    chart.append(svg("line", { class: "moved", x1: x(point.time_ms), x2: x(point.time_ms), y1: y(0) + 4, y2: y(0) + 14 }, title));
  }
  points.forEach((point, at) => {
    const [value, bound] = goal.of(point).map(goal.text);
    const title = svg("title", {}, `${time(point.time_ms)}, revision ${count(point.revision)}: ${goal.name} ${value}, lower bound ${bound}`);
    const until = at + 1 < points.length ? x(points[at + 1].time_ms) : right;
    chart.append(svg("rect", { class: "hover", x: x(point.time_ms), y: PLOT.top, width: Math.max(until - x(point.time_ms), 1), height: y(0) - PLOT.top }, title));
  });
  const values = points.map((point) => goal.of(point)[0]);
  const [first, last, most] = [values[0], values.at(-1), Math.max(...values)].map(goal.text);
  return [html("p", {}, `${first} on ${time(times[0])}, ${last} now, and ${most} at the most.`), chart];
}

export function drawTrend({ trend, figures, now_ms }, asked, width) {
  const goal = goalOf(figures);
  const range = ([name, hours]) => html("a", { href: address({ ...asked, hours }), "aria-current": (asked.hours ?? "") === hours ? "true" : undefined }, name);
  const legend = [["goal", goal.name], ["lower", "lower bound"], ["moved", "items moved"]].map(([style, name]) => html("span", { class: style }, name));
  return html(
    "section",
    { id: "trend" },
    html("h4", {}, `${goal.name} over time`),
    html("p", { class: "pager" }, RANGES.map(range)),
    trendChart(trend, goal, now_ms, width),
    html("p", { class: "legend" }, legend),
  );
}

export function drawFill(counts, bins, width) {
  const xTicks = roundTicks(bins, 1).map((value) => [value, count(value)]);
  const yTicks = roundTicks(1, 0.1).map((value) => [value, percent(value)]);
  const { chart, x, y } = axes("Fill of the bins, fullest first", width, [0, bins], 1, xTicks, yTicks);
  let outline = `M${x(0)},${y(0)}`;
  let drawn = 0;
  for (let step = counts.length - 1; step >= 0; step--) {
    drawn += counts[step];
    outline += `V${y(step / (counts.length - 1))}H${x(drawn)}`;
  }
  chart.append(svg("path", { class: "area", d: `${outline}Z` }));
  return html("section", { id: "fill" }, html("h4", {}, "fill of each bin in its fullest resource"), chart);
}
