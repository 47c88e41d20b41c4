// The record of what was said: each change of advice, each triage and each shipping, the latest first.

import { h } from "./dom.js";
import { badge, standing } from "./parts.js";
import { keyOf } from "./route.js";
import { capital, clock, day } from "./words.js";

const FIRST = 5;
const STATES = { shipped: "Shipped", retired: "Retired", testing: "In testing" };

let expandedFor = null;

const isAdvice = ({ kind = "verdict" }) => kind === "verdict";

/** When the present advice was first given, or null if the record does not end with it. */
export function adviceSince(release) {
  let since = null;
  for (const change of (release.changes ?? []).filter(isAdvice))
    since = standing(change) === standing(release) ? (since ?? change.time) : null;
  return release.withdrawn ? null : since;
}

export function historyCard(release, actions, render) {
  const { changes = [], historyProblem } = release;
  if (!changes.length && !historyProblem) return null;
  const latestFirst = [...changes].reverse();
  const expanded = expandedFor === keyOf(release);
  const toggle = () => {
    expandedFor = expanded ? null : keyOf(release);
    render();
  };
  const stands = (change) =>
    latestFirst.find((other) => other.fault === change.fault && other.status) === change;
  const row = (change) =>
    h(
      "li",
      { "data-key": JSON.stringify([change.time, change.kind, change.fault]) },
      h("time", `${day(change.time)} ${clock(change.time)}`),
      isAdvice(change) ? advice(change) : decision(change),
      change.fault && stands(change) && actions?.reopenButton(release, change),
    );
  return h(
    "section.card.history",
    h("h2", "History"),
    historyProblem && h("p.quiet", `The history may be out of date. ${historyProblem}`),
    h("ol.changes", (expanded ? latestFirst : latestFirst.slice(0, FIRST)).map(row)),
    changes.length > FIRST &&
      h(
        "button.more",
        { onclick: toggle, "aria-expanded": String(expanded) },
        expanded ? "Show fewer" : `Show ${changes.length - FIRST} earlier`,
      ),
  );
}

const advice = (change) => [h("div.what", badge(standing(change))), h("div.said", change.reason)];

function decision(change) {
  const { fault, status, state, by, message } = change;
  const what = fault ? (status === "open" ? "Reopened" : capital(status ?? "triaged")) : STATES[state];
  return [
    h("div.what", h("span.tag", what ?? capital(change.kind))),
    h(
      "div.said",
      h(
        "p",
        fault && [h("code", fault), " "],
        by ? ["By ", h("b", by)] : "By someone who gave no name",
        message ? [": ", h("q", message)] : ".",
      ),
      state === "shipped" &&
        change.advice &&
        h("small", `The advice then was: ${standing(change)}. ${change.reason}`),
    ),
  ];
}
