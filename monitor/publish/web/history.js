// The record of what was said: each change of advice, each triage and each shipping, the latest first.

import { h } from "./dom.js";
import { badge, standing } from "./parts.js";
import { keyOf } from "./route.js";
import { amount, capital, clock, counted, day } from "./words.js";

const FIRST = 5;
const STATES = { shipped: "Shipped", retired: "Retired", testing: "In testing" };

let expandedFor = null;

/** When the present advice was first given, or null if the record does not end with it. */
export function adviceSince(release) {
  let since = null;
  for (const change of release.history?.changes ?? [])
    since = standing(change) === standing(release) ? (since ?? change.time) : null;
  return since;
}

export function historyCard(release, actions, render) {
  const { history, historyProblem } = release;
  const entries = [...(history?.actions ?? []), ...(history?.changes ?? [])];
  if (!entries.length && !historyProblem) return null;
  const latestFirst = entries.sort((a, b) => a.time - b.time).reverse();
  const expanded = expandedFor === keyOf(release);
  const toggle = () => {
    expandedFor = expanded ? null : keyOf(release);
    render();
  };
  const stands = (triage) =>
    latestFirst.find(({ fault, status }) => status && fault === triage.fault) === triage;
  const row = (entry) =>
    h(
      "li",
      { "data-key": JSON.stringify([entry.time, entry.kind, entry.fault]) },
      h("time", `${day(entry.time)} ${clock(entry.time)}`),
      entry.kind ? action(entry) : advice(entry),
      entry.fault && stands(entry) && actions?.reopenButton(release, entry),
    );
  return h(
    "section.card.history",
    h("h2", "History"),
    historyProblem && h("p.quiet", `The history may be out of date. ${historyProblem}`),
    h("ol.changes", (expanded ? latestFirst : latestFirst.slice(0, FIRST)).map(row)),
    entries.length > FIRST &&
      h(
        "button.more",
        { onclick: toggle, "aria-expanded": String(expanded) },
        expanded ? "Show fewer" : `Show ${entries.length - FIRST} earlier`,
      ),
  );
}

const advice = (change) => [h("div.what", badge(standing(change))), h("div.said", change.reason)];

function action({ kind, fault, status, state, by, message, evidence, ...triage }) {
  const triaged = status === "open" ? "Reopened" : capital(status ?? "severity set");
  const what = kind === "release" ? STATES[state] : triaged;
  const details = [
    triage.duplicate_of && `A duplicate of ${triage.duplicate_of}.`,
    triage.severity && `Its severity is ${triage.severity}.`,
    fault && triage.release === null && "For every release of the product.",
  ].filter(Boolean);
  return [
    h("div.what", h("span.tag", what)),
    h(
      "div.said",
      fault && h("p", h("code", fault)),
      h("p", by ? h("b", by) : h("span.quiet", "No name given"), message && [": ", message]),
      details.length > 0 && h("small", details.join(" ")),
      evidence && h("small", asItStood(evidence)),
    ),
  ];
}

function asItStood(evidence) {
  const { failures, exposure, unit, reason } = evidence;
  const totals = `${counted(failures, "failure")} in ${amount(exposure, unit)}`;
  return `The advice then was ${capital(standing(evidence))}, after ${totals}. ${reason}`;
}
