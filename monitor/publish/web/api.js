// Talks to the monitor. Tokens are kept for this tab only, and are never put in an address.

import { remembered } from "./storage.js";

const PATIENCE = 60_000;
const LISTS = { releases: "releases", history: "changes" };

export const readToken = remembered(`relmon token ${location.pathname}`, "sessionStorage");
export const writeToken = remembered(`relmon write token ${location.pathname}`, "sessionStorage");

export const writesNeedToken = () => document.documentElement.dataset.writeToken === "needed";

let clockAhead = 0;
let lastDecision = 0;

/** A time by the browser's clock, in milliseconds, as Unix seconds by the monitor's. It is good to a second. */
export const monitorTime = (milliseconds = Date.now()) => (milliseconds + clockAhead) / 1000;

/**
 * Gives `{releases}`, or for the history `{changes, actions}`. Else it gives `{problem}` in words, with `locked` where
 * a token is wanted. It never throws.
 */
export async function ask(query, route = "releases") {
  const { body, ...failure } = await call(`${route}?${query}`, readToken.value);
  if (failure.problem) return failure;
  return Array.isArray(body?.[LISTS[route]]) ? body : foreign();
}

/** Sends one event, dated by the monitor's clock. Gives `{}` once it is stored, or else as `ask` does. */
export async function record(event) {
  const clock = await call("clock", readToken.value);
  if (clock.problem) return clock;
  if (typeof clock.body?.time !== "number") return foreign();
  // The latest decision wins, so an undo must be later than what it undoes, even by another worker's clock.
  lastDecision = Math.max(clock.body.time, lastDecision + 0.001);
  // Any event shows that its source is alive, so the page must not pass for the default feed.
  const dated = { ...event, time: lastDecision, source: "web-page" };
  const { body, ...failure } = await call("events", writeToken.value || readToken.value, dated);
  if (failure.problem) return failure;
  return body?.accepted === 1 ? {} : foreign();
}

const foreign = () => ({ problem: "The answer was cut short, or did not come from the monitor." });

async function call(path, token, posted) {
  // A header is bytes, and the monitor reads them as UTF-8.
  const bearer = token && String.fromCharCode(...new TextEncoder().encode(token));
  let response;
  try {
    response = await fetch(`api/v1/${path}`, {
      method: posted ? "POST" : "GET",
      body: posted && JSON.stringify(posted),
      headers: {
        ...(bearer && { Authorization: `Bearer ${bearer}` }),
        ...(posted && { "Content-Type": "application/json" }),
      },
      signal: AbortSignal.timeout(PATIENCE),
    });
  } catch {
    return { problem: "The monitor cannot be reached." };
  }
  // The header is cut to whole seconds, so a small difference says nothing.
  const ahead = Date.parse(response.headers.get("Date")) - Date.now();
  if (Math.abs(ahead - clockAhead) > 2000) clockAhead = ahead;
  const body = await response.json().catch(() => null);
  if (response.ok) return { body };
  const cause = typeof body?.error === "string" ? `: ${body.error}` : "";
  return {
    problem: `The monitor answered ${response.status}${cause}.`,
    locked: response.status === 401,
  };
}
