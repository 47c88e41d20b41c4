// The buttons that triage a fault, and ship or retire a release. Each records one ordinary event.

import { confirmDecision } from "./dialog.js";
import { h } from "./dom.js";
import { badge, standing } from "./parts.js";
import { keyOf } from "./route.js";
import { capital, nameOf, shortened } from "./words.js";

const STATUSES = {
  accepted: "A known fault that you will live with. It no longer holds this release.",
  fixed: "The fix is running in this release. If it fails again, it reopens.",
  invalid: "Not a fault at all, such as a test’s own error. Its failures are left out.",
};

const titleOf = (release) =>
  release.stage === "default" ? nameOf(release) : `${nameOf(release)} (${release.stage})`;
const stateEvent = ({ product, release, stage }, state) => ({
  type: "release",
  product,
  release,
  stage,
  state,
});
const triageEvent = ({ product, release, stage }, fault, status) => ({
  type: "triage",
  product,
  release,
  stage,
  fault,
  status,
});

/** `latest()` gives the release as the page shows it now, and `changed()` asks the monitor for it again. */
export function actionsOn(latest, changed) {
  const button = (selector, label, release, { describe, decide }, attributes = {}) => {
    const onclick = () => confirmDecision(() => describe(latest() ?? release), decide, changed);
    return h(selector, { "data-key": label, "aria-haspopup": "dialog", onclick, ...attributes }, label);
  };
  return {
    stateButtons: (release) => [
      release.state !== "retired" && button("button", "Retire", release, retiring(release)),
      release.state === "testing"
        ? button(
            standing(release) === "ship" ? "button.primary" : "button",
            "Mark as shipped",
            release,
            shipping(release),
          )
        : button("button", "Back to testing", release, resuming(release)),
    ],
    triageButton: (release, { fault }) =>
      button("button", "Triage", release, triaging(release, fault), { "aria-label": `Triage ${fault}` }),
    reopenButton: (release, { fault, status }) =>
      status !== "open" &&
      !release.top_faults.some((open) => open.fault === fault) &&
      button("button", "Reopen", release, reopening(release, fault), { "aria-label": `Reopen ${fault}` }),
  };
}

/** Whether `release` shows the decision `event`, or null if it is another release. */
export function reflects(release, event) {
  if (!release?.top_faults || release.withdrawn || keyOf(release) !== keyOf(event)) return null;
  if (event.type === "release") return release.state === event.state;
  const listed = release.top_faults.some(({ fault }) => fault === event.fault);
  // Only the first few open faults are listed.
  return event.status === "open" ? listed || release.open_faults > release.top_faults.length : !listed;
}

function shipping(release) {
  const name = titleOf(release);
  return {
    describe: (now) => {
      const risky = standing(now) !== "ship";
      return {
        title: `Mark ${name} as shipped?`,
        content: [
          h(
            "p.quiet",
            "Later releases are then compared with this one. relmon only records it, and deploys nothing.",
          ),
          risky && warning(now),
        ],
        confirm: risky ? "Ship anyway" : "Mark as shipped",
        risky,
      };
    },
    decide: () => ({
      event: stateEvent(release, "shipped"),
      done: `${name} is marked as shipped.`,
      undo: stateEvent(release, "testing"),
      undone: `${name} is back in testing, and no longer counts as shipped.`,
    }),
  };
}

/** The key makes the box new, and so unticked, if the advice changes while the form is open. */
function warning(release) {
  const tone = standing(release);
  return h(
    `div.warning.${tone}`,
    { "data-key": tone, role: "alert" },
    h("p", badge(tone), " ", h("b", "relmon does not advise shipping it.")),
    h("p", release.reason),
    h(
      "label.choice",
      h("input", { type: "checkbox", required: true }),
      "I have read this, and it ships all the same",
    ),
  );
}

function retiring(release) {
  const name = titleOf(release);
  return {
    describe: () => ({
      title: `Retire ${name}?`,
      content: h(
        "p.quiet",
        "Retire a release that was rolled back or replaced. It raises no more alerts, and moves to the end of the list. relmon only records it, and rolls nothing back.",
      ),
      confirm: "Retire",
    }),
    decide: () => ({
      event: stateEvent(release, "retired"),
      done: `${name} is retired.`,
      undo: stateEvent(release, release.state),
      undone: `${name} is no longer retired.`,
    }),
  };
}

function resuming(release) {
  const name = titleOf(release);
  return {
    describe: () => ({
      title: `Put ${name} back in testing?`,
      content: h(
        "p.quiet",
        "If it was marked as shipped, that is withdrawn, and later releases are no longer compared with it.",
      ),
      confirm: "Back to testing",
    }),
    decide: () => ({ event: stateEvent(release, "testing"), done: `${name} is back in testing.` }),
  };
}

function triaging(release, fault) {
  const choice = ([status, meaning]) =>
    h(
      "label.choice",
      h("input", { type: "radio", name: "status", value: status, required: true }),
      h("span", h("b", capital(status)), h("small", meaning)),
    );
  return {
    describe: () => ({
      title: "Triage a fault",
      content: [
        h("p", h("code", fault), h("small", `In ${titleOf(release)} only.`)),
        h("fieldset", { "aria-label": "Mark it as" }, Object.entries(STATUSES).map(choice)),
      ],
      confirm: "Record",
    }),
    decide: ({ status }) => ({
      event: triageEvent(release, fault, status),
      done: `${shortened(fault, 80)} is marked as ${status} in ${titleOf(release)}.`,
      undo: triageEvent(release, fault, "open"),
      undone: `${shortened(fault, 80)} is open again.`,
    }),
  };
}

function reopening(release, fault) {
  return {
    describe: () => ({
      title: "Reopen this fault?",
      content: h("p", h("code", fault), h("small", `It counts against ${titleOf(release)} again.`)),
      confirm: "Reopen",
    }),
    decide: () => ({
      event: triageEvent(release, fault, "open"),
      done: `${shortened(fault, 80)} is open again.`,
    }),
  };
}
