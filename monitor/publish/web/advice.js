// Ship, wait or stop: the card that gives the answer, its reason and the checks behind it.

import { h } from "./dom.js";
import { sign, standing } from "./parts.js";
import { tiles } from "./tiles.js";
import { capital, moment, spaced } from "./words.js";

const CHECKS = {
  input: "Input",
  comparison: "Against the baseline",
  failure_rate: "Failure rate",
  blocking: "Blocking faults",
  repeats: "Repeats of known faults",
  mtbf: "Rate of new faults",
  rules: "Required rules",
};
// The most pressing first.
const OUTCOMES = {
  stop: "stops it",
  wait: "holds it back",
  caution: "passes with a warning",
  unknown: "not judged",
  ship: "passes",
  unused: "does not apply",
};
const MEANINGS = {
  testing: {
    ship: "Ready: every check passes.",
    wait: "Not ready yet.",
    stop: "Not ready, and waiting will not help.",
    unknown: "No verdict, so do not ship yet.",
  },
  shipped: {
    ship: "It has shipped, and every check passes.",
    wait: "It has shipped, but not every check passes.",
    stop: "It has shipped. Consider rolling it back.",
    unknown: "It has shipped. There is no verdict on it.",
  },
};

/** `since` is when the advice last changed, if that is known. */
export function answerCard(release, now, since) {
  const tone = standing(release);
  const meaning = MEANINGS[release.state]?.[tone] ?? "It is retired, so there is nothing to do.";
  return h(
    `section.card.answer.${tone}`,
    h(
      "div.banner",
      h("h2.verdict", { "aria-live": "polite" }, sign(tone), capital(tone)),
      h("p.meaning", meaning),
      since && h("p.since", "Since ", h("time", moment(since))),
    ),
    h("div.why", h("p.reason", release.reason), !release.withdrawn && tiles(release, now)),
    checklist(release),
  );
}

/** Folded to a line of names. A check that holds the release for a further reason is spelled out below. */
function checklist(release) {
  const order = Object.keys(OUTCOMES);
  const checks = release.checks
    .map((check) => ({ ...check, tone: toneOfCheck(check, release) }))
    .sort((a, b) => order.indexOf(a.tone) - order.indexOf(b.tone));
  // Beside a stop, how long another check would take is of no use. Missing input always is.
  const spelledOut = release.advice === "stop" ? ["stop", "caution"] : ["wait", "caution"];
  const untold = checks
    .filter(({ name, met, tone }) => spelledOut.includes(tone) || (name === "input" && met === false))
    // The verdict's reason may hold a check's as a clause, without its capital and its full stop.
    .filter(({ reason }) => !release.reason.includes(reason.slice(1, -1)));
  const name = ({ name }) => CHECKS[name] ?? capital(spaced(name));
  const chip = (check) =>
    h(
      `span.chip.${check.tone}`,
      { "data-key": check.name },
      sign(check.tone),
      name(check),
      h("span.unseen", ` ${OUTCOMES[check.tone]}. `),
    );
  const row = (check) =>
    h(
      `li.${check.tone}`,
      { "data-key": check.name },
      sign(check.tone),
      h("div", h("b", name(check)), h("span.outcome", ` ${OUTCOMES[check.tone]}`), h("p", check.reason)),
    );
  return [
    h(
      "details.checklist",
      h("summary", h("b", "Checks"), checks.filter(({ tone }) => tone !== "unused").map(chip)),
      h("ul.checks", { "aria-label": "Checklist" }, checks.map(row)),
    ),
    untold.length > 0 && h("ul.untold", { "aria-label": "What else holds it back" }, untold.map(row)),
  ];
}

function toneOfCheck({ name, met }, release) {
  const needsTarget = name === "mtbf" || name === "repeats";
  if (met === null) return needsTarget && release.target_mtbf === null ? "unused" : "unknown";
  // The policy may let stray failures pass, but they must not look like a clean bill.
  if (met) return name === "input" && release.strays > 0 ? "caution" : "ship";
  const stops = {
    blocking: true,
    comparison: release.comparison?.outcome === "worse",
    failure_rate: release.failure_rate?.outcome === "over",
    repeats: release.regression,
    mtbf: release.regression,
  };
  return release.advice === "stop" && stops[name] ? "stop" : "wait";
}
