// What a verdict rests on: the extent of the data, and the policy.

import { h } from "./dom.js";
import { facts } from "./parts.js";
import { amount, failureRate, moment, number, percent } from "./words.js";

export function basis(release, open) {
  const target =
    release.target_mtbf &&
    `${amount(release.target_mtbf, release.unit)} per new fault, with ${percent(release.confidence)} confidence`;
  const { comparison, failure_rate: rate } = release;
  const criteria = [
    comparison?.mode === "require" && "no worse than the baseline",
    rate && `a failure rate under ${failureRate(rate.limit, release.unit)}`,
    target,
  ].filter(Boolean);
  return h(
    "details.card.fold",
    { "data-key": "basis", open },
    h(
      "summary",
      h("h2", "Data and policy"),
      h("span.quiet", criteria.length ? `Ready means: ${criteria.join("; ")}` : "No criterion is set"),
    ),
    h(
      "div.pair",
      h("section", h("h3", "Data"), extent(release)),
      h("section", h("h3", "Policy"), policy(release)),
    ),
  );
}

function extent(release) {
  const { unit, first_time: first, quiet_sources: quiet } = release;
  return facts([
    ["Stage", release.stage],
    first === null ? ["Dates", "None in the data"] : ["First event", moment(first)],
    first !== null && ["Last event", moment(release.last_time)],
    ["Use reported (exposure)", amount(release.exposure, unit)],
    ["Use that counts so far", amount(release.settled_exposure, unit)],
    ["Faults", number(release.faults)],
    ["Failures", number(release.failures)],
    quiet.length > 0 && ["Quiet feeds", quiet.join(", ")],
    release.strays > 0 && ["Stray failures", number(release.strays)],
    release.lost > 0 && ["Events lost to a limit", number(release.lost)],
  ]);
}

/** Under the names that the policy file has. A key that is not set is left out. */
function policy({ policy, unit, chartsProblem }) {
  if (!policy) return h("p.quiet", chartsProblem ?? "Loading…");
  const written = (value) => {
    if (Array.isArray(value)) return value.join(", ");
    return typeof value === "object" ? JSON.stringify(value) : String(value);
  };
  const set = Object.entries({ ...policy, unit }).filter(
    ([, value]) => value !== null && !["", "{}"].includes(written(value)),
  );
  return [
    facts(set.map(([name, value]) => [h("code", name), written(value)])),
    h("small", "Durations are in seconds."),
  ];
}
