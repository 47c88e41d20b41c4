// The few figures that a release's criteria turn on, each in a tile beside its advice.

import { h } from "./dom.js";
import { standing } from "./parts.js";
import { plannedDate, readyWhen } from "./ready-when.js";
import { linkTo } from "./route.js";
import { NONE, about, between, failureRate, number, rateParts, rounded, spaced } from "./words.js";

const COMPARISONS = { better: "Better", worse: "Worse", too_early: "Too early to tell" };
const BASELINES = {
  pinned: "named by the policy",
  shipped: "the last one shipped",
  concurrent: "the older release in use",
};

/** Each tile is `{value, unit, detail, bad}`, or nothing where it does not apply. */
export function tiles(release, now) {
  const growth = release.target_mtbf !== null;
  const shown = [
    ["Ready when", standing(release) === "wait" && readyWhen(release, now)],
    ["Planned date", plannedDate(release, now)],
    ["This release fails", ownRate(release)],
    ["The baseline fails", baselineRate(release)],
    ["Failure rate at present", limit(release)],
    ["Use per new fault (MTBF)", growth && mtbf(release)],
    ["New faults against the last shipped", growth && againstPrevious(release)],
  ].filter(([, tile]) => tile);
  const tile = ([title, { value, unit, detail, bad }]) =>
    h(
      "section.tile",
      { "data-key": title },
      h("h3", title),
      h("p.value", h(bad ? "b.late" : "b", value), unit && ` ${unit}`),
      h("p.quiet", detail),
    );
  return shown.length > 0 && h("div.tiles", shown.map(tile));
}

function rateTile(rate, unit, detail, bad = false) {
  const { figure, of } = rate === null ? { figure: NONE } : rateParts(rate, unit);
  return { value: figure, unit: of, detail, bad };
}

function ownRate({ comparison, unit }) {
  if (!comparison?.baseline || comparison.rate === null) return null;
  const { rate, ratio, tolerance, outcome } = comparison;
  const times = (value) => (value < 10 ? value.toFixed(2) : rounded(value));
  const range = between(ratio, times);
  const oneFault = outcome === "worse" && comparison.culprit && ratio.value < tolerance;
  const bar = oneFault ? "One fault alone is shown to be worse." : `The tolerance is ${number(tolerance)}.`;
  const detail =
    ratio.value === null
      ? ratio.reason
      : `${times(ratio.value)} times the baseline’s rate${range ? ` (the evidence allows ${range})` : ""}. ${bar}`;
  return rateTile(rate, unit, detail, outcome === "worse" && rate > comparison.baseline_rate);
}

function baselineRate({ comparison, product, unit }) {
  if (!comparison?.baseline || comparison.baseline_rate === null) return null;
  const { baseline, periods } = comparison;
  const name = baseline.stage === "default" ? baseline.release : `${baseline.release} (${baseline.stage})`;
  return rateTile(comparison.baseline_rate, unit, [
    h("a", { href: linkTo({ product, ...baseline }) }, name),
    ` is ${BASELINES[baseline.chosen]}. `,
    periods === "past" ? "This is its past rate." : "This is its rate at the same time.",
  ]);
}

function limit({ failure_rate: rate, unit }) {
  if (!rate) return null;
  const write = (value) => failureRate(value, unit);
  const over = rate.outcome === "over";
  const bound = over
    ? `It is at least ${write(rate.low)}.`
    : rate.high && `It may be as high as ${write(rate.high)}.`;
  return rateTile(rate.value, unit, `The limit is ${write(rate.limit)}. ${bound || ""}`, over);
}

function mtbf({ mtbf, target_mtbf: target, unit }) {
  const goal = `The target is ${number(target)}.`;
  if (mtbf.value)
    return {
      value: rounded(mtbf.value),
      unit: spaced(unit),
      detail: `${goal} The evidence allows ${between(mtbf)}.`,
    };
  return { value: mtbf.low ? `Over ${about(mtbf.low, unit)}` : NONE, detail: `${goal} ${mtbf.reason ?? ""}` };
}

function againstPrevious({ previous }) {
  return (
    previous && {
      value: COMPARISONS[previous.outcome],
      detail: previous.reason,
      bad: previous.outcome === "worse",
    }
  );
}
