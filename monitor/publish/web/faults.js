// The faults that matter, each with what it takes to find the bug. The background errors come after them.

import { h } from "./dom.js";
import { copyButton } from "./parts.js";
import { keyOf } from "./route.js";
import { capital, counted, moment, number, rateParts, shortened } from "./words.js";

const FIRST = 4;
const FIRST_INHERITED = 2;
const LONGEST_MESSAGE = 240;
const MARKS = {
  new: { tag: "span.tag.bad.strong", title: "The baseline does not have it" },
  worse: { tag: "span.tag.bad.strong", title: "It fails more often than in the baseline" },
  inherited: { tag: "span.tag", title: "The baseline has it too" },
  gone: { tag: "span.tag", title: "The baseline has it, and this release does not" },
};

let expandedFor = null;

/** A fault with no fingerprint never repeats, and its name is made up. */
const tellsSomething = ({ named, blocking, message }) => named || blocking || message;
const matters = ({ blocking, mark }) => blocking || mark === "new" || mark === "worse";
const isCulprit = (fault, { comparison }) =>
  comparison?.outcome === "worse" && comparison.culprit?.fault === fault.fault;

/** The culprit, then the assessment's own order. */
export function listedFaults(release) {
  const faults = release.top_faults.filter(tellsSomething);
  const culprits = faults.filter((fault) => isCulprit(fault, release));
  return [...culprits, ...faults.filter((fault) => !culprits.includes(fault))];
}

export function faultsCard(release, actions, render) {
  const faults = listedFaults(release);
  if (!faults.length)
    return h("section.card.faults", h("h2", "Open faults"), h("p.quiet", whyNone(release)), gone(release));
  const pressing = faults.filter((fault) => matters(fault) || isCulprit(fault, release));
  const first = pressing.length
    ? pressing.slice(0, FIRST)
    : faults.slice(0, faults[0].mark ? FIRST_INHERITED : FIRST);
  const others = faults.filter((fault) => !first.includes(fault));
  const expanded = expandedFor === keyOf(release);
  const toggle = () => {
    expandedFor = expanded ? null : keyOf(release);
    render();
  };
  const shown = expanded ? [...first, ...others] : first;
  return h(
    "section.card.faults",
    h("h2", pressing.length ? "Faults that matter" : "Open faults"),
    h("p.quiet", summary(release, shown, pressing)),
    h(
      "ul.fault-list",
      shown.map((fault) => entry(fault, release, { actions, open: fault === pressing[0] })),
    ),
    others.length > 0 &&
      h(
        "button.more",
        { onclick: toggle, "aria-expanded": String(expanded) },
        expanded ? "Show fewer" : `Show ${others.length} more`,
      ),
    gone(release),
  );
}

function whyNone({ top_faults: top, open_faults: open, faults }) {
  if (top.length) return `${counted(open, "open fault")}. None blocks the release or repeats.`;
  return faults ? "Every fault found has been triaged." : "No fault has been reported.";
}

function summary(release, shown, pressing) {
  const count = `${number(shown.length)} of ${counted(release.open_faults, "open fault")}`;
  const compared = Boolean(release.comparison?.baseline);
  if (pressing.length)
    return `${count}. ${compared ? "New, worse and blocking" : "Blocking"} faults come first.`;
  return `${count}, the most frequent first.${compared ? " None is shown to be new or worse." : ""}`;
}

function entry(fault, release, { actions, open }) {
  const { fault: name, message, failures, last_time: last } = fault;
  return h(
    "li.fault",
    { "data-key": name },
    h(
      "div.title",
      h("div", h("div.tags", labels(fault, release)), h("h3", h("code", name))),
      actions?.triageButton(release, fault),
    ),
    message && h("p.message", shortened(message, LONGEST_MESSAGE)),
    bothRates(fault, release),
    h(
      "small",
      counted(failures, "failure"),
      release.last_time !== null && [failures > 1 ? ", the last at " : ", at ", h("time", moment(last))],
    ),
    sample(fault, open),
  );
}

function labels(fault, release) {
  const { mark, blocking, chronic, severity } = fault;
  return [
    mark && h(MARKS[mark].tag, { title: MARKS[mark].title }, capital(mark)),
    isCulprit(fault, release) && h("span.tag.bad", { title: "The fault that is most to blame for the stop" }, "Culprit"),
    blocking && h("span.tag.bad.strong", "Blocking"),
    severity !== "major" && h("span.tag", { title: "Severity" }, capital(severity)),
    chronic && !mark && h("span.tag", { title: "The last shipped release had it as often" }, "Chronic"),
  ];
}

function bothRates(fault, { comparison, unit }) {
  if (fault.rate === null || fault.baseline_rate === null) return null;
  // Every bar has one scale, that of the release's whole rate, so a rare fault looks small.
  const whole = Math.max(comparison.rate, comparison.baseline_rate, fault.rate, fault.baseline_rate) || 1;
  const row = (selector, label, rate) =>
    h(
      selector,
      h("dt", label),
      h(
        "dd",
        h("span.track", rate > 0 && h("span.fill", { style: `width: ${(100 * rate) / whole}%` })),
        h("span.amount", h("b", rateParts(rate, unit).figure), " ", rateParts(rate, unit).of),
      ),
    );
  return h(
    "dl.rates",
    row(matters(fault) ? "div.own.bad" : "div.own", "This release", fault.rate),
    row("div.before", "Baseline", fault.baseline_rate),
  );
}

function sample({ sample, message }, open) {
  const { stack, route, trace_id: trace } = sample ?? {};
  // The list cuts a long message short, so the whole of it stands here.
  const text = [message?.length > LONGEST_MESSAGE && message, stack].filter(Boolean).join("\n\n");
  const title = stack ? "Sample stack trace" : "Whole message";
  return [
    (route || trace) &&
      h(
        "dl.sample",
        route && h("div", h("dt", "Route"), h("dd", h("code", route))),
        trace && h("div", h("dt", "Trace id"), h("dd", h("code", trace), copyButton("Copy id", trace))),
      ),
    text &&
      h(
        "details.stack",
        { open },
        h("summary", title),
        h("pre", { tabindex: 0, role: "region", "aria-label": title }, text),
      ),
  ];
}

function gone(release) {
  const faults = release.comparison?.gone_faults ?? [];
  const row = (fault) =>
    h("li.fault", { "data-key": fault.fault }, h("h3", h("code", fault.fault)), bothRates(fault, release));
  return (
    faults.length > 0 &&
    h(
      "details.gone",
      h("summary", `Gone from this release: ${counted(faults.length, "fault")} of the baseline`),
      h("ul.fault-list", faults.map(row)),
    )
  );
}
