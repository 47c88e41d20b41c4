// What to expect of a release, in plain words, with its totals so far.

import { h } from "./dom.js";
import { facts } from "./parts.js";
import { amount, number } from "./words.js";

export function outlookCard(release) {
  const { exposure, unit, faults, failures, open_faults: open } = release;
  return h(
    "section.card.outlook",
    { "data-key": "outlook" },
    h("h2", "Outlook"),
    h("p", release.outlook),
    !release.estimates_current &&
      h("p.quiet", "The verdict includes the latest events, and these forecasts do not yet."),
    facts([
      ["Use so far", amount(exposure, unit)],
      ["Faults found", faults ? `${number(faults)}, of which ${number(open)} open` : "None"],
      ["Failures, with repeats", number(failures)],
    ]),
  );
}
