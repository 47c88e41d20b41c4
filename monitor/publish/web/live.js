// The page as the monitor serves it: it follows the API, and shows no verdict that it cannot vouch for.

import { actionsOn, reflects } from "./actions.js";
import { monitorTime, readToken } from "./api.js";
import { ChartFeed } from "./chart-feed.js";
import { checkReceipt, redrawDialog } from "./dialog.js";
import { h, show } from "./dom.js";
import { Feed } from "./feed.js";
import { fleetView } from "./fleet.js";
import { HistoryFeed } from "./history-feed.js";
import { loading, missing, tokenForm, unreadable, welcome } from "./notices.js";
import { releaseView } from "./release.js";
import { fleetChoices, namedRelease, queryOf } from "./route.js";
import { fleetLink, present } from "./screen.js";
import { clock } from "./words.js";

const BLINK = 500;
const EVERY_RELEASE = "view=summary&wait=false";

const fleet = new Feed(fleetQuery, render);
const actions = actionsOn(
  () => vouched(feed)?.[0],
  () => feed.refresh(),
);
let feed, charts, history, shownState;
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
  feed = release ? new Feed(() => String(queryOf(release)), render) : fleet;
  charts = new ChartFeed(render);
  history = new HistoryFeed(render);
  switching += 1;
  await Promise.race([feed.refresh(), new Promise((resolve) => setTimeout(resolve, BLINK))]);
  switching -= 1;
  render();
}

const stateOf = ({ current, problem }) => `${current} ${problem}`;

// A hidden tab asks nothing, so its answer ages, and is withdrawn by the time that it is seen again.
function tick() {
  if (stateOf(feed) !== shownState) render();
  if (!document.hidden && feed.due) feed.refresh();
}

function render() {
  if (switching) return;
  shownState = stateOf(feed);
  const { releases, current, problem, locked } = feed;
  const time = clock(monitorTime(feed.asOf));
  const status = current ? `Live · ${time}` : locked ? "Locked" : problem ? "Not current" : "Connecting";
  const consequence = releases?.length
    ? `No verdict is shown until it is back. The figures are from ${time}.`
    : "The page keeps trying.";
  show(document.getElementById("status"), h(current ? "span.dot.ship" : "span.dot.unknown"), status);
  show(
    document.getElementById("alert"),
    !locked && problem && h("p.callout.bad", h("b", problem), " ", consequence),
  );
  try {
    present(locked ? tokenForm(Boolean(readToken.value), unlock) : content(feed));
    redrawDialog();
    checkReceipt((event) => reflects(vouched(feed)?.[0], event));
  } catch (error) {
    // Left as it was, the page would go on showing the verdict before this one.
    console.error(error);
    present(unreadable());
  }
}

function content({ releases, current, problem }) {
  const named = namedRelease();
  if (!releases) return !problem && loading();
  if (!releases.length) return named ? missing(named) : welcome();
  const shown = vouched(feed);
  const now = monitorTime();
  if (!named) return fleetView(shown, { now, render, partial: fleetQuery() !== EVERY_RELEASE });
  if (current) for (const more of [charts, history]) more.follow(shown[0]);
  // The history's latest line would pass for the present advice.
  const release = { ...shown[0], ...charts.detail, ...(current && history.detail) };
  return releaseView(release, { now, actions, back: fleetLink(), render });
}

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
  feed.refresh();
}

addEventListener("hashchange", follow);
document.addEventListener("visibilitychange", tick);
setInterval(tick, BLINK);
follow();
