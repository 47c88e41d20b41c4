// One release: what to do, the faults behind that, and the evidence. The statistics are one click further.

import { answerCard } from "./advice.js";
import { basis } from "./basis.js";
import { h } from "./dom.js";
import { faultsCard, listedFaults } from "./faults.js";
import { faultsFigure, mtbfFigure, trendFigure } from "./figures.js";
import { adviceSince, historyCard } from "./history.js";
import { outlookCard } from "./outlook.js";
import { copyButton, fold, tags } from "./parts.js";
import { ratesFigure } from "./rates.js";
import { modelsCard, rulesCard } from "./statistics.js";
import { nameOf } from "./words.js";

/**
 * `back` links to the fleet, and `render` redraws. Where a monitor is behind the page, `now` is its time and
 * `actions` makes the buttons.
 */
export function releaseView(release, { now = null, actions = null, back, render }) {
  const live = now !== null;
  const { charts, background } = arranged(release);
  const faults = faultsCard(release, actions, render);
  return [
    back && h("a.back", { href: back }, "All releases"),
    h(
      "div.heading",
      h("h1", nameOf(release)),
      h("div.tags", tags(release)),
      live && h("div.actions", copyButton("Copy link", location.href), actions.stateButtons(release)),
    ),
    release.note && h("p.note", release.note),
    answerCard(release, now, adviceSince(release)),
    h(
      release.withdrawn ? "div.evidence.outdated" : "div.evidence",
      listedFaults(release).length ? h("div.board", faults, charts) : [faults, h("div.board", charts)],
      release.charts?.problems.map((problem) => h("p.callout", problem)),
      historyCard(release, actions, render),
      background.length > 0 &&
        fold(
          "New faults over time",
          "No mtbf is set, so these charts decide nothing",
          h("div.board", background),
        ),
      basis(release, !live),
      rulesCard(release),
      modelsCard(release),
    ),
  ];
}

/** The charts in the order in which they bear on the advice, and those that do not bear on it. */
function arranged(release) {
  if (!release.exposure) return { charts: [], background: [] };
  const growth = [faultsFigure, mtbfFigure, outlookCard, trendFigure].map((card) => card(release));
  // A table without dates has no time to draw along.
  if (release.last_time === null) return { charts: growth, background: [] };
  const rates = ratesFigure(release);
  if (release.target_mtbf === null) return { charts: [rates], background: growth };
  const [found, mtbf, ...rest] = growth;
  return {
    charts: growthLeads(release) ? [found, mtbf, rates, ...rest] : [rates, ...growth],
    background: [],
  };
}

function growthLeads({ comparison, failure_rate: failureRate, checks }) {
  const failing = checks.some(({ name, met }) => met === false && ["repeats", "comparison"].includes(name));
  return comparison?.mode !== "require" && !failureRate && !failing;
}
