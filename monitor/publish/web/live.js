// The page as the monitor serves it: it follows the API, and shows no verdict that it cannot vouch for.

import { actionsOn, reflects } from "./actions.js";
import { monitorTime, readToken } from "./api.js";
import { ChartPoller } from "./chart-poller.js";
import { checkReceipt, redrawDialog } from "./dialog.js";
import { h, show } from "./dom.js";
import { fleetView } from "./fleet.js";
import { HistoryPoller } from "./history-poller.js";
import { loading, missing, tokenForm, unreadable, welcome } from "./notices.js";
import { Poller } from "./poller.js";
import { releaseView } from "./release.js";
import { fleetChoices, namedRelease, queryOf } from "./route.js";
import { fleetLink, present } from "./screen.js";
import { clock } from "./words.js";

const BLINK = 500;
const EVERY_RELEASE = "view=summary&wait=false";

const fleet = new Poller(fleetQuery, render);
const actions = actionsOn(
  () => vouched(poller)?.[0],
  () => poller.refresh(),
);
let poller, charts, history, shownState;
// While a new address waits a blink for its answer, the old view stays, which spares a flash of "Loading".
let switching = 0;
let noneActive = false;

// Retired and long-idle releases are read from the monitor's disk, so they are asked for only when wanted.
function fleetQuery() {
  const { search, show, idle } = fleetChoices();
  noneActive ||= fleet.releases?.length === 0;
  return search || show === "done" || idle || noneActive ? EVERY_RELEASE : `${EVERY_RELEASE}&unloaded=false`;
}

async function follow() {
  const release = namedRelease();
  poller = release ? new Poller(() => String(queryOf(release)), render) : fleet;
  charts = new ChartPoller(render);
  history = new HistoryPoller(render);
  switching += 1;
  await Promise.race([poller.refresh(), new Promise((resolve) => setTimeout(resolve, BLINK))]);
  switching -= 1;
  render();
}

const stateOf = ({ current, problem }) => `${current} ${problem}`;

// A hidden tab asks nothing, so its answer ages, and is withdrawn by the time that it is seen again.
function tick() {
  if (stateOf(poller) !== shownState) render();
  if (!document.hidden && poller.due) poller.refresh();
}

function render() {
  if (switching) return;
  shownState = stateOf(poller);
  const { releases, current, problem, locked } = poller;
  const time = clock(monitorTime(poller.asOf));
  const status = current ? `Live · ${time}` : whyNotLive(poller);
  const consequence = releases?.length
    ? `No verdict is shown until it is back. The figures are from ${time}.`
    : "The page keeps trying.";
  show(document.getElementById("status"), h(current ? "span.dot.ship" : "span.dot.unknown"), status);
  show(
    document.getElementById("alert"),
    !locked && problem && h("p.callout.bad", h("b", problem), " ", consequence),
  );
  try {
    present(locked ? tokenForm(Boolean(readToken.value), unlock) : content(poller));
    redrawDialog();
    checkReceipt((event) => reflects(vouched(poller)?.[0], event));
  } catch (error) {
    // Left as it was, the page would go on showing the verdict before this one.
    console.error(error);
    present(unreadable());
  }
}

function whyNotLive({ locked, problem }) {
  if (locked) return "Locked";
  return problem ? "Not current" : "Connecting";
}

function content({ releases, current, problem }) {
  const named = namedRelease();
  if (!releases) return !problem && loading();
  if (!releases.length) return named ? missing(named) : welcome();
  const shown = vouched(poller);
  const now = monitorTime();
  if (!named) return fleetView(shown, { now, render, partial: fleetQuery() !== EVERY_RELEASE });
  if (current) for (const more of [charts, history]) more.follow(shown[0]);
  // The history's latest line would pass for the present advice.
  const release = { ...shown[0], ...charts.detail, ...(current && history.detail) };
  return releaseView(release, { now, actions, back: fleetLink(), render });
}

/** The poller's releases, with every verdict withdrawn unless its answer is current. */
const vouched = ({ releases, current }) => (current ? releases : releases?.map(withdrawn));

function withdrawn(release) {
  const last = release.advice === "stop" ? " Its last advice was to stop." : "";
  const reason = `There is no current answer from the monitor.${last}`;
  const checks = release.checks?.map((check) => ({ ...check, met: null, reason: "" }));
  const rules = Object.fromEntries(
    Object.entries(release.rules ?? {}).map(([name, rule]) => [name, { ...rule, met: null, reason }]),
  );
  return { ...release, verdict: "unknown", advice: "wait", reason, checks, rules, withdrawn: true };
}

function unlock(token) {
  readToken.value = token;
  poller.refresh();
}

addEventListener("hashchange", follow);
document.addEventListener("visibilitychange", tick);
setInterval(tick, BLINK);
follow();
