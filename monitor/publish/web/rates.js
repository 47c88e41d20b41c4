// The first chart: how often a release fails over time, beside its baseline.

import { BLUE, GREY, RED, figure, legendKey } from "./figures.js";
import { evenPeriods } from "./periods.js";
import { plot } from "./plot.js";
import { per } from "./words.js";

const LIMIT = "#d98a1f";

// Plotly reads a time without a zone as it stands, so the axis is in UTC wherever the reader is.
const plotted = (seconds) => new Date(seconds * 1000).toISOString().slice(0, -1);

/** How much use to count failures in, so that `rate` reads well on the axis: 1, 1,000, 1,000,000 and so on. */
const scaleOf = (rate) => (rate > 0 ? 1000 ** Math.max(0, Math.ceil(Math.log10(0.1 / rate) / 3)) : 1000);

export function ratesFigure(release) {
  const { comparison, failure_rate: failureRate, unit } = release;
  const scale = scaleOf(release.failures / release.exposure || comparison?.baseline_rate);
  const title = `Failures ${per(scale, unit)}`;
  return figure(release, title, caption(comparison), ({ rates }) => {
    if (!rates) return "There is nothing to draw yet.";
    const series = [rates.release, rates.baseline].filter(Boolean);
    const periods = evenPeriods(rates.edges, series);
    const [own, before] = series.map((_, which) => steps(periods, which, scale));
    const span = [rates.edges[0], rates.edges.at(-1)].map(plotted);
    const level = (rate, name, color) => ({
      x: span,
      y: [rate * scale, rate * scale],
      mode: "lines",
      line: { color, width: 1.5, dash: "dash" },
      hovertemplate: `${name}: %{y}<extra></extra>`,
    });
    const past = comparison?.periods === "past" && comparison.baseline_rate !== null;
    const drawn = before?.y.some((rate) => rate !== null);
    const color = release.advice === "stop" ? RED : BLUE;
    const traces = [
      drawn && { ...trace(before, "Baseline", { color: GREY, width: 1.5 }), ...shaded(before) },
      past && level(comparison.baseline_rate, "The baseline’s past", GREY),
      failureRate && level(failureRate.limit, "Limit", LIMIT),
      trace(own, "This release", { color, width: 2.5 }),
    ].filter(Boolean);
    const top = Math.max(...traces.flatMap(({ y }) => y)) || 1;
    const layout = {
      xaxis: { type: "date", range: span, nticks: 6, hoverformat: "%Y-%m-%d %H:%M" },
      yaxis: { range: [-0.02 * top, 1.1 * top], nticks: 6 },
    };
    const name = (rates.baseline ?? comparison?.baseline)?.release;
    return {
      plot: plot("rates", `${title} over time${drawn ? ", beside the baseline’s" : ""}.`, traces, layout),
      axis: "Time, in UTC",
      keys: [
        legendKey("This release", color),
        drawn && legendKey(`Baseline: ${name}`, GREY, "area"),
        past && legendKey(`Past average of ${name}`, GREY, "dashed"),
        failureRate && legendKey("Limit", LIMIT, "dashed"),
      ],
    };
  });
}

function caption(comparison) {
  if (!comparison?.baseline) return "Lower is better. There is no baseline to compare with.";
  return comparison.periods === "past"
    ? "Lower is better. The baseline did not run at the same time, so its past stands in."
    : "Lower is better. A rise in both releases is a shared outage, and blames neither.";
}

/** A level stretch for each period. A period without use is a gap, never a rate of zero. */
function steps(periods, which, scale) {
  const points = periods.flatMap(({ start, end, counts }) => {
    const { failures, exposure } = counts[which];
    const y = exposure > 0 ? (scale * failures) / exposure : null;
    return [start, end].map((time) => ({ x: plotted(time), y, counts: [failures, exposure] }));
  });
  return {
    x: points.map(({ x }) => x),
    y: points.map(({ y }) => y),
    customdata: points.map(({ counts }) => counts),
  };
}

const trace = (points, name, line) => ({
  ...points,
  mode: "lines",
  line,
  hovertemplate: `${name}: %{y}<br>%{customdata[0]:,.0f} failures in %{customdata[1]:,.4~r}<br>%{x}<extra></extra>`,
});

// Plotly would fill across a gap, as if the baseline had run there.
function shaded({ y }) {
  const used = y.map((rate) => rate !== null);
  const unbroken = !used.slice(used.indexOf(true), used.lastIndexOf(true)).includes(false);
  return unbroken ? { fill: "tozeroy", fillcolor: `${GREY}33` } : {};
}
