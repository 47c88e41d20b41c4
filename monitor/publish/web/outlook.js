// When a release will be ready, and what to expect of it, in plain words.

import { h } from "./dom.js";
import { facts, standing } from "./parts.js";
import { linkTo } from "./route.js";
import {
  NONE,
  about,
  amount,
  between,
  day,
  duration,
  expected,
  number,
  failureRate,
  rateParts,
  rounded,
  spaced,
  upcoming,
} from "./words.js";

const COMPARISONS = { better: "Better", worse: "Worse", too_early: "Too early to tell" };
const BASELINES = {
  pinned: "named by the policy",
  shipped: "the last one shipped",
  concurrent: "the older release in use",
};

/** The few figures that the release's criteria turn on. */
export function tiles(release, now) {
  const growth = release.target_mtbf !== null;
  const shown = [
    ["Ready when", standing(release) === "wait" && when(release, now)],
    ["Planned date", plan(release, now)],
    ["This release fails", ownRate(release)],
    ["The baseline fails", baselineRate(release)],
    ["Failure rate at present", limit(release)],
    ["Use per new fault (MTBF)", growth && mtbf(release)],
    ["New faults against the last shipped", growth && comparison(release)],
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
  const [value, of] = rate === null ? [NONE] : rateParts(rate, unit);
  return { value, unit: of, detail, bad };
}

function ownRate({ comparison, unit }) {
  if (!comparison?.baseline || comparison.rate === null) return null;
  const { rate, ratio, tolerance, outcome } = comparison;
  const times = (value) => (value < 10 ? value.toFixed(2) : rounded(value));
  const range = between(ratio, times);
  const oneFault = outcome === "worse" && comparison.culprit && ratio.value < tolerance;
  const bar = oneFault ? "One fault is enough to stop it." : `The tolerance is ${number(tolerance)}.`;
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

/** A date is only promised where nothing but the MTBF holds the release. */
export const heldOtherwise = ({ checks }) => checks.some(({ name, met }) => met === false && name !== "mtbf");

function when(release, now) {
  const { comparison, failure_rate, checks, unit } = release;
  const criteria = Object.entries({ comparison: comparison?.mode === "require" && comparison, failure_rate });
  const undecided = new Map(criteria.filter(([, criterion]) => criterion?.outcome === "undecided"));
  const others = checks.filter(({ name, met }) => met === false && !undecided.has(name));
  if (release.target_mtbf !== null && (others.length || !undecided.size))
    return whenTargetIsMet(release, now);
  if (others.length || !undecided.size)
    return { value: "No date yet", detail: "First see to the check that holds it back." };
  const longest = (name) => {
    const all = [...undecided.values()].map((criterion) => criterion[name]);
    return all.includes(null) ? null : Math.max(...all);
  };
  const [exposure, seconds] = [longest("more_exposure"), longest("more_seconds")];
  if (exposure === null)
    return { value: "No forecast yet", detail: "The evidence so far does not say how long it takes." };
  const detail = "if it goes on as it has.";
  return seconds === null
    ? { value: `In ${about(exposure, unit)}`, detail: `Of further use, ${detail}` }
    : { value: `In about ${duration(seconds)}`, detail: `After ${about(exposure, unit)} more, ${detail}` };
}

function whenTargetIsMet(release, now) {
  const { exposure, time, chance } = release.ready_forecast;
  if (heldOtherwise(release)) {
    const also = exposure.median
      ? ` The target also takes about ${about(exposure.median, release.unit)} more.`
      : "";
    return { value: "No date yet", detail: `Another check holds it back.${also}` };
  }
  // The forecast counts inherited faults as new, which a required comparison does not.
  if (release.comparison?.mode === "require")
    return { value: "No forecast", detail: "It needs more use without a new fault." };
  if (chance === null) return { value: "No forecast yet", detail: exposure.reason };
  if (exposure.median === null) return { value: "Not on this trend", detail: exposure.reason, bad: true };
  if (exposure.median === 0) return { value: "Not yet", detail: "Its latest use does not count yet." };
  const more = about(exposure.median, release.unit);
  if (upcoming(time.median, now) === null)
    return { value: `In ${more}`, detail: `Of further use. ${spread(exposure, rounded)}` };
  const write = (seconds) => expected(seconds, release);
  return {
    value: write(time.median),
    detail: `After about ${more} more, at its latest pace. ${spread(time, write)}`,
  };
}

function spread(forecast, write) {
  return forecast.high === null
    ? `Hardly before ${write(forecast.low)}, and perhaps never.`
    : `Likely ${between(forecast, write)}.`;
}

function plan(release, now) {
  const { planned, verdict, state } = release;
  const { time, exposure, chance } = release.ready_forecast;
  if (planned === null) return null;
  const value = day(planned);
  if (state !== "testing") return { value, detail: `It is ${state}.` };
  if (verdict === "ready") return { value, detail: "It is ready now." };
  if (now > planned) return { value, detail: "It has passed.", bad: true };
  if (verdict === "unknown") return { value, detail: "There is no forecast to set against it." };
  if (time.median > planned)
    return { value, detail: `Late: the forecast is ${duration(time.median - planned)} after it.`, bad: true };
  if (chance !== null && exposure.median === null)
    return { value, detail: "It will be missed on this trend.", bad: true };
  if (heldOtherwise(release)) return { value, detail: "It depends on the checks that hold it back." };
  if (upcoming(time.median, now) === null)
    return { value, detail: "There is no forecast date to set against it." };
  const safe = time.high !== null && time.high <= planned;
  return {
    value,
    detail: `${safe ? "On course" : "Could slip"}: the forecast is ${duration(planned - time.median)} before it.`,
  };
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

function comparison({ previous }) {
  return (
    previous && {
      value: COMPARISONS[previous.outcome],
      detail: previous.reason,
      bad: previous.outcome === "worse",
    }
  );
}

export function outlookCard(release) {
  const { exposure, unit, faults, failures, open_faults: open } = release;
  return h(
    "section.card.outlook",
    { "data-key": "outlook" },
    h("h2", "Outlook"),
    h("p", release.outlook),
    !release.estimates_current &&
      h("p.quiet", "The forecasts have yet to take in the latest events. The verdict has."),
    facts([
      ["Use so far", amount(exposure, unit)],
      ["Faults found", faults ? `${number(faults)}, of which ${number(open)} open` : "None"],
      ["Failures, with repeats", number(failures)],
    ]),
  );
}
