// A shell command that sends events to this monitor, and works as pasted whatever the names hold.

import { writesNeedToken } from "./api.js";
import { h } from "./dom.js";
import { copyButton } from "./parts.js";

const escaped = (text) =>
  text
    .split("")
    .map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`)
    .join("");

// The JSON stands in single quotes, so a quote becomes a JSON escape, as does what a terminal would act on.
function stamped(event) {
  const json = JSON.stringify(event).replace(/['\p{C}\u2028\u2029]/gu, escaped);
  return `${json.slice(0, -1)},"time":'$(date +%s)'}`;
}

/** The events take the time at which the command is run. */
export function command(events) {
  const url = new URL("api/v1/events", location.origin + location.pathname).href.replaceAll("'", "%27");
  const body = events.length === 1 ? stamped(events[0]) : `[\n    ${events.map(stamped).join(",\n    ")}]`;
  const token = writesNeedToken();
  const lines = [
    `curl -g '${url}' -H 'Content-Type: application/json'`,
    token && '-H "Authorization: Bearer $RELMON_WRITE_TOKEN"',
    `-d '${body}'`,
  ];
  const text = lines.filter(Boolean).join(" \\\n  ");
  return [
    h("div.command", h("pre", text), copyButton("Copy", text)),
    token && h("p.quiet", "Set RELMON_WRITE_TOKEN to the monitor’s write token first."),
  ];
}
