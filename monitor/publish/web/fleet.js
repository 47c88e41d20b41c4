// Every release at a glance: ship, wait or stop, why, and when. What needs a person comes first.

import { h } from "./dom.js";
import { badge, sign, standing, tags } from "./parts.js";
import { choose, fleetChoices, keyOf, linkTo } from "./route.js";
import {
  NONE,
  about,
  counted,
  day,
  duration,
  expected,
  nameOf,
  number,
  rateParts,
  rounded,
  spaced,
  upcoming,
} from "./words.js";

const PAGE = 100;
const STATES = ["testing", "shipped", "retired"];
// In the order in which they need a person, as in cli/status.py. A release that waits needs only time.
const GROUPS = { stop: "Stop", unknown: "Unknown", ship: "Ship", wait: "Wait", done: "Shipped or retired" };
const natural = new Intl.Collator("en", { numeric: true }).compare;

// A column with a `rank` sorts by it, and a release without one comes last either way.
const COLUMNS = [
  { name: "verdict", title: "Advice", cell: (one) => badge(standing(one)), rank: urgency },
  { name: "release", title: "Release", cell: nameCell, rank: (one) => nameOf(one) },
  { name: "why", title: "Why", cell: (one) => h("p", one.reason) },
  { name: "when", title: "Ready when", cell: whenCell, rank: readyTime },
  { name: "measured", title: "Measured", cell: measuredCell, rank: headroom },
  { name: "faults", title: "Faults", cell: faultsCell, rank: (one) => one.faults },
  {
    name: "last",
    title: "Last event",
    cell: (one) => (one.last_time ? day(one.last_time) : NONE),
    rank: (one) => one.last_time,
  },
];

let pages = 1;

/** A shipped release that must be rolled back is not done. */
function groupOf(one) {
  const done = one.state === "retired" || (one.state === "shipped" && one.advice !== "stop");
  return done ? "done" : standing(one);
}

function urgency(one) {
  return Object.keys(GROUPS).indexOf(groupOf(one));
}

/**
 * `now` is the time where a monitor is behind the page, and `page` how many rows come at a time. A `partial`
 * list may lack retired and long-idle releases.
 */
export function fleetView(releases, { now = null, render, page = PAGE, partial = false }) {
  const choices = fleetChoices();
  const change = (changes) => {
    choose(changes);
    pages = 1;
    render();
  };
  const more = () => {
    pages += 1;
    render();
  };
  const found = releases.filter(matcher(choices.search));
  const listed = sorted(
    found
      .filter((one) => !choices.show || groupOf(one) === choices.show)
      .filter((one) => !choices.verdict || one.verdict === choices.verdict),
    choices.sort,
  );
  const rows = listed.slice(0, pages * page);
  const columns = COLUMNS.filter(({ name }) => name !== "last" || releases.some((one) => one.last_time));
  return [
    h("div.heading", h("h1", "Releases"), search(choices.search, change)),
    h(
      "div.filters",
      { role: "group", "aria-label": "Filter by advice" },
      ["", ...Object.keys(GROUPS)].map((group) => filter(group, found, choices, change)),
    ),
    h(
      "div.card.fleet",
      h(
        "table",
        h(
          "thead",
          h(
            "tr",
            columns.map((column) => heading(column, choices.sort, change)),
          ),
        ),
        h(
          "tbody",
          rows.map((one) =>
            h(
              `tr.group-${groupOf(one)}`,
              { "data-key": keyOf(one) },
              columns.map((column) => cell(column, one, now)),
            ),
          ),
        ),
      ),
      !rows.length && h("p.empty", "No release matches."),
    ),
    h(
      "p.count",
      h(
        "span",
        { role: "status" },
        `Showing ${number(rows.length)} of ${counted(releases.length, "release")}`,
      ),
      rows.length < listed.length && h("button", { onclick: more }, "Show more"),
      partial &&
        h("button", { onclick: () => change({ idle: "true" }) }, "Include retired and idle releases"),
    ),
  ];
}

function matcher(search) {
  const words = search.toLowerCase().split(/\s+/);
  return (one) => {
    const text = `${one.product} ${one.release} ${one.stage} ${one.state}`.toLowerCase();
    return words.every((word) => text.includes(word));
  };
}

// By default only a change of advice or state moves a row. The highest release of each product is on top.
function sorted(releases, sort) {
  const usual = (a, b) =>
    urgency(a) - urgency(b) ||
    STATES.indexOf(a.state) - STATES.indexOf(b.state) ||
    natural(a.product, b.product) ||
    natural(b.release, a.release);
  const rank = COLUMNS.find(({ name }) => name === sort.replace("-", ""))?.rank ?? (() => null);
  const direction = sort.startsWith("-") ? -1 : 1;
  const chosen = (a, b) => {
    if (a === b) return 0;
    if (a === null) return 1;
    if (b === null) return -1;
    return direction * (typeof a === "string" ? natural(a, b) : a - b);
  };
  return [...releases].sort((a, b) => chosen(rank(a), rank(b)) || usual(a, b));
}

function search(value, change) {
  const oninput = (event) => change({ search: event.target.value });
  const label = "Search product, release or stage";
  return h("input.search", { type: "search", placeholder: label, "aria-label": label, value, oninput });
}

function filter(group, releases, choices, change) {
  const count = releases.filter((one) => !group || groupOf(one) === group).length;
  const pressed = choices.show === group && !choices.verdict;
  return h(
    group === "stop" && count ? "button.filter.alarm" : "button.filter",
    { "aria-pressed": String(pressed), onclick: () => change({ show: group, verdict: "" }) },
    h("span", group && group !== "done" && sign(group), GROUPS[group] ?? "All"),
    h("b", number(count)),
  );
}

function heading({ name, title, rank }, sort, change) {
  const direction = sort.startsWith("-") ? "descending" : "ascending";
  const order = sort.replace("-", "") === name ? direction : null;
  // Each click goes on: ascending, descending, and then the usual order again.
  const onclick = () => change({ sort: { ascending: `-${name}`, descending: "" }[order] ?? name });
  return h(
    `th.${name}`,
    { scope: "col", "aria-sort": order },
    rank ? h("button", { onclick }, title) : title,
  );
}

const cell = (column, one, now) =>
  h(`td.${column.name}`, { "data-label": column.title }, column.cell(one, now));

function nameCell(one) {
  return [h("a", { href: linkTo(one) }, nameOf(one)), h("div.tags", tags(one))];
}

function whenCell(one, now) {
  if (groupOf(one) === "ship") return "Now";
  if (groupOf(one) !== "wait") return NONE;
  const { planned } = one;
  const late = planned && Math.max(upcoming(readyTime(one), now), now) > planned;
  return [
    forecast(one, now),
    planned &&
      h(late ? "small.late" : "small", late ? "Late: planned " : "Planned ", h("time", day(planned))),
  ];
}

/** The MTBF's forecast while that target is unmet, and then the other criteria's. */
function forecast(one, now) {
  const { ready_exposure: exposure, unit } = one;
  if (one.target_mtbf !== null && exposure !== 0) {
    const time = upcoming(one.ready_time, now);
    if (time) return expected(time, one);
    return exposure ? `In ${about(exposure, unit)}` : "No forecast";
  }
  if (one.more_seconds) return `In about ${duration(one.more_seconds)}`;
  if (one.more_exposure) return `In ${about(one.more_exposure, unit)}`;
  return exposure === 0 ? ["No date", h("small", "Another check holds it")] : "No forecast";
}

function readyTime(one) {
  if (standing(one) !== "wait") return one.advice === "ship" ? 0 : null;
  return one.ready_time ?? (one.more_seconds ? one.last_time + one.more_seconds : null);
}

function faultsCell({ faults, exposure, unit }) {
  return [number(faults), exposure > 0 && h("small", `in ${about(exposure, unit)}`)];
}

/** The MTBF where it has a target, and otherwise the failure rate. */
function measuredCell({ mtbf, target_mtbf: target, rate, baseline_rate: before, unit }) {
  if (target !== null) {
    const atLeast = mtbf.low ? `Over ${rounded(mtbf.low)}` : NONE;
    const figure = mtbf.value ? rounded(mtbf.value) : atLeast;
    return [figure, h("small", `${spaced(unit)} per new fault; target ${number(target)}`)];
  }
  if (rate === null) return NONE;
  const against = before === null ? "" : `; baseline: ${rateParts(before, unit).figure.toLowerCase()}`;
  return [rateParts(rate, unit).figure, h("small", afterRate(rate, unit), against)];
}

/** What follows the figure: "None failed", "1 in 200 requests fail" or "4.2 failures per hour". */
function afterRate(rate, unit) {
  if (rate === 0) return "failed";
  const { of } = rateParts(rate, unit);
  return rate > 0.5 ? `failures ${of}` : `${of} fail`;
}

/** Products count in different units, so it is the ratio to the target or the baseline that compares. */
function headroom({ mtbf, target_mtbf: target, rate, baseline_rate: before }) {
  if (target === null) return rate && before ? before / rate : null;
  const value = mtbf.value ?? mtbf.low;
  return value ? value / target : null;
}
