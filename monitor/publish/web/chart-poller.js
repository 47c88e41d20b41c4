// A release's charts and policy. They cost the monitor a fit, so they are asked for apart from the verdict.

import { ask } from "./api.js";
import { loadPlotly } from "./plot.js";
import { queryOf } from "./route.js";

const EVERY = 10_000;
const DRAWN_FROM = [
  "exposure",
  "faults",
  "failures",
  "target_mtbf",
  "confidence",
  "previous",
  "comparison",
  "forecast",
];

export class ChartPoller {
  /** `{charts, policy}` once they have come, and `chartsProblem` while they cannot be had. */
  detail = {};

  #changed;
  #drawn = null;
  #due = 0;

  constructor(changed) {
    this.#changed = changed;
  }

  /** Asks again if `release` has moved on since the last answer. */
  async follow(release) {
    const state = JSON.stringify(DRAWN_FROM.map((name) => release[name]));
    if (state === this.#drawn || Date.now() < this.#due) return;
    this.#due = Infinity;
    const [{ releases, problem }, loaded] = await Promise.all([
      ask(`${queryOf(release)}&view=detail`),
      loadPlotly(),
    ]);
    const { charts, policy } = releases?.[0] ?? this.detail;
    const chartsProblem = problem ?? (loaded ? null : "The plotting library could not be loaded.");
    this.detail = { charts: loaded ? charts : undefined, policy, chartsProblem };
    this.#drawn = chartsProblem ? null : state;
    this.#due = Date.now() + EVERY;
    this.#changed();
  }
}
