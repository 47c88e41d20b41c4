// The charts of new faults. Their colours are of middle lightness, to serve in light, in dark and on paper.

import { h } from "./dom.js";
import { plot } from "./plot.js";
import { heldOtherwise } from "./ready-when.js";
import { capital, percent, spaced } from "./words.js";

export const BLUE = "#4474e8";
export const RED = "#e0483e";
export const GREY = "#8a94a6";
const GREEN = "#23a06b";
const MODELS = ["#d98a1f", "#a66be0", "#1aa5b0"];
const SIGNIFICANT = 1.96;

const faint = (color) => `${color}26`;

function line({ x, y }, name, style, more = {}) {
  return {
    x,
    y,
    mode: x.length > 1 ? "lines" : "markers",
    line: style,
    marker: { color: style.color },
    hovertemplate: `${name}: %{y} at %{x}<extra></extra>`,
    ...more,
  };
}

function band(x, low, high, color) {
  const edge = { x, mode: "lines", line: { width: 0 }, hoverinfo: "skip" };
  return [
    { ...edge, y: low },
    { ...edge, y: high, fill: "tonexty", fillcolor: faint(color) },
  ];
}

const area = (color, place) => ({
  type: "rect",
  layer: "below",
  line: { width: 0 },
  fillcolor: faint(color),
  ...place,
});

export function legendKey(text, color, style = "solid") {
  const swatch = h("span.swatch");
  swatch.style.cssText =
    style === "area" ? `height: 12px; background: ${color}40` : `border-top: 2px ${style} ${color}`;
  return h("li", swatch, text);
}

const exposureAxis = (release) => `Use so far, in ${spaced(release.unit)}`;

/** `drawing` gives the plot, its axis and its keys, or else the words to show in their place. */
export function figure(release, title, caption, drawing) {
  const waiting = release.chartsProblem ? `The chart is not available. ${release.chartsProblem}` : "Drawing…";
  const content = release.charts ? drawing(release.charts) : waiting;
  return h(
    "figure.card",
    { "data-key": title },
    h("figcaption", h("h2", title), h("p.quiet", caption)),
    typeof content === "string"
      ? h("p.blank", content)
      : [content.plot, h("p.axis", content.axis), h("ul.legend", content.keys)],
    release.charts &&
      release.chartsProblem &&
      h("p.quiet", `This chart is out of date. ${release.chartsProblem}`),
  );
}

/** Where the target is forecast to be met, if nothing else holds the release and the chart reaches that far. */
function readyAt(release, forecast) {
  const more = release.ready_forecast.exposure.median;
  if (!forecast || !more || release.verdict !== "not_ready" || heldOtherwise(release)) return null;
  const at = forecast.x[0] + more;
  return at <= forecast.x.at(-1) ? at : null;
}

export function faultsFigure(release) {
  const caption = "As a release settles down, the line flattens.";
  return figure(release, "Faults found", caption, ({ found, previous, curves, forecast }) => {
    if (!found) return "There is nothing to draw yet.";
    const before = release.previous && previous;
    // A model that runs away must not flatten the data.
    const top = Math.max(4, found.y.at(-1), forecast?.high.at(-1) ?? 0, before ? previous.y.at(-1) : 0);
    const ready = readyAt(release, forecast);
    const traces = [
      ready &&
        line(
          { x: [ready, ready], y: [0, 1.08 * top] },
          "Ready",
          { color: GREEN, width: 2, dash: "dash" },
          { hovertemplate: "Forecast ready at %{x}<extra></extra>" },
        ),
      forecast && band(forecast.x, forecast.low, forecast.high, BLUE),
      before && line(previous, "Last shipped", { color: GREY, width: 1.5, shape: "hv" }),
      curves.map((curve, index) => line(curve, capital(curve.title), { color: MODELS[index], width: 1 })),
      forecast && line(forecast, "Forecast", { color: BLUE, width: 2, dash: "dot" }),
      line(found, "Faults", { color: BLUE, width: 2.5, shape: "hv" }),
    ];
    const layout = { xaxis: { rangemode: "tozero" }, yaxis: { range: [-0.01 * top, 1.08 * top] } };
    return {
      plot: plot(
        "faults",
        `Faults found along the use so far: ${release.faults} in all.`,
        traces.flat().filter(Boolean),
        layout,
      ),
      axis: exposureAxis(release),
      keys: [
        legendKey("Found", BLUE),
        forecast && legendKey("Forecast, 90% range", BLUE, "area"),
        ready && legendKey("Forecast ready", GREEN, "dashed"),
        before && legendKey(`Last shipped: ${release.previous.release}`, GREY),
        curves.map((curve, index) => legendKey(`${capital(curve.title)} fit`, MODELS[index])),
      ],
    };
  });
}

export function mtbfFigure(release) {
  const target = release.target_mtbf;
  const caption = `Higher is better.${target ? " Shaded stretches, if any, met the target." : ""}`;
  return figure(release, "Use per new fault", caption, ({ mtbf }) => {
    const known = mtbf ? [...mtbf.y, ...mtbf.low].filter((value) => value > 0) : [];
    if (!known.length) return "There is too little use to estimate it yet.";
    const highest = Math.max(...known, target ?? 0);
    const top = 3 * highest;
    const bottom = Math.max(Math.min(...known), highest / 1e3);
    const range = [Math.min(bottom, target ?? bottom) / 1.5, top].map(Math.log10);
    const end = mtbf.x.at(-1);
    // Use that is too fresh to count toward the verdict must not be drawn as having met the target.
    const met = mtbf.met
      .map(([x0, x1]) => ({ x0, x1: Math.min(x1, release.settled_exposure) }))
      .filter(({ x0, x1 }) => x0 < x1);
    const high = mtbf.high.map((value) => Math.min(value ?? Infinity, 2 * top));
    const traces = [
      band(
        mtbf.x,
        mtbf.low.map((value) => value || 10 ** (range[0] - 1)),
        high,
        BLUE,
      ),
      line({ x: mtbf.x, y: mtbf.low }, "At least", { color: BLUE, width: 1 }),
      target &&
        line({ x: [0, end], y: [target, target] }, "Target", { color: GREEN, width: 2, dash: "dash" }),
      line(mtbf, "Estimate", { color: BLUE, width: 2.5 }),
    ];
    const layout = {
      xaxis: { range: [0, end * 1.01] },
      yaxis: { type: "log", range, dtick: range[1] - range[0] > 2.2 ? 1 : "D2", minorloglabels: "complete" },
      shapes: met.map((stretch) => area(GREEN, { ...stretch, yref: "paper", y0: 0, y1: 1 })),
    };
    return {
      plot: plot(
        "mtbf",
        "The use per new fault, with its bounds, along the use so far.",
        traces.flat().filter(Boolean),
        layout,
      ),
      axis: exposureAxis(release),
      keys: [
        mtbf.y.some(Boolean) && legendKey("Estimate", BLUE),
        legendKey(`Bounds at ${percent(release.confidence)}`, BLUE, "area"),
        target && legendKey("Target", GREEN, "dashed"),
        met.length > 0 && legendKey("Target met", GREEN, "area"),
      ],
    };
  });
}

export function trendFigure(release) {
  return figure(release, "Trend", release.trend.direction && release.trend.reason, ({ trend }) => {
    if (!trend) return "There are too few faults to show a trend.";
    const layout = {
      xaxis: { range: [0, trend.x.at(-1) * 1.01] },
      yaxis: { range: [1.1 * Math.min(-3, ...trend.y), 1.1 * Math.max(3, ...trend.y)], nticks: 5 },
      shapes: [area(GREY, { xref: "paper", x0: 0, x1: 1, y0: -SIGNIFICANT, y1: SIGNIFICANT })],
    };
    return {
      plot: plot(
        "trend",
        `The trend along the use so far. ${release.trend.reason}`,
        [line(trend, "Laplace score", { color: BLUE, width: 2 })],
        layout,
      ),
      axis: exposureAxis(release),
      keys: [legendKey("Laplace score: lower is better", BLUE), legendKey("No clear trend", GREY, "area")],
    };
  });
}

export function uPlotFigure(release) {
  const caption = "A model whose past predictions were unbiased follows the diagonal.";
  return figure(release, "U-plot", caption, ({ u_plots: plots, curves }) => {
    if (!plots.length) return "There are too few faults to test predictions.";
    const color = ({ model }) => MODELS[curves.findIndex((curve) => curve.model === model)] ?? GREY;
    const traces = [
      line({ x: [0, 1], y: [0, 1] }, "Unbiased", { color: GREY, width: 1, dash: "dash" }),
      ...plots.map((one) => line(one, capital(one.title), { color: color(one), width: 2 })),
    ];
    return {
      plot: plot("u", "The u-plots of the best models.", traces, {
        xaxis: { range: [0, 1] },
        yaxis: { range: [0, 1.02] },
      }),
      axis: "The predicted chance of what happened, or less",
      keys: plots.map((one) => legendKey(capital(one.title), color(one))),
    };
  });
}
