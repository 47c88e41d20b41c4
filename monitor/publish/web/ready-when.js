// The two tiles about time: when a release will be ready, and how that stands to its planned date.

import { about, between, day, duration, expected, rounded, upcoming } from "./words.js";

/** A date is only promised where nothing but the MTBF holds the release. */
export const heldOtherwise = ({ checks }) => checks.some(({ name, met }) => met === false && name !== "mtbf");

export function readyWhen(release, now) {
  const { comparison, failure_rate, checks } = release;
  const criteria = Object.entries({ comparison: comparison?.mode === "require" && comparison, failure_rate });
  const undecided = new Map(criteria.filter(([, criterion]) => criterion?.outcome === "undecided"));
  const otherCheckFails = checks.some(({ name, met }) => met === false && !undecided.has(name));
  if (undecided.size && !otherCheckFails) return whenDecided([...undecided.values()], release.unit);
  if (release.target_mtbf !== null) return whenTargetIsMet(release, now);
  return { value: "No date yet", detail: "First see to the check that holds it back." };
}

/** For a comparison and a failure rate that need only more use. The slower of them sets the time. */
function whenDecided(criteria, unit) {
  const longest = (name) => {
    const all = criteria.map((criterion) => criterion[name]);
    return all.includes(null) ? null : Math.max(...all);
  };
  const exposure = longest("more_exposure");
  const seconds = longest("more_seconds");
  if (exposure === null)
    return { value: "No forecast yet", detail: "The evidence so far does not say how long it takes." };
  const more = about(exposure, unit);
  return seconds === null
    ? { value: `In ${more}`, detail: "It needs that much more use, if it goes on as it has." }
    : { value: `In about ${duration(seconds)}`, detail: `After ${more} more, if it goes on as it has.` };
}

function whenTargetIsMet(release, now) {
  const { exposure, time, chance } = release.ready_forecast;
  if (heldOtherwise(release)) {
    const also = exposure.median
      ? ` The target also takes about ${about(exposure.median, release.unit)} more.`
      : "";
    return { value: "No date yet", detail: `Another check holds it back.${also}` };
  }
  // The forecast counts inherited faults as new, which a required comparison does not.
  if (release.comparison?.mode === "require")
    return { value: "No forecast", detail: "It needs more use without a new fault." };
  if (chance === null) return { value: "No forecast yet", detail: exposure.reason };
  if (exposure.median === null) return { value: "Not on this trend", detail: exposure.reason, bad: true };
  if (exposure.median === 0)
    return { value: "Not yet", detail: "Its latest use counts once late failures have had time to arrive." };
  const more = about(exposure.median, release.unit);
  if (upcoming(time.median, now) === null)
    return { value: `In ${more}`, detail: `It needs that much more use. ${spread(exposure, rounded)}` };
  const write = (seconds) => expected(seconds, release);
  return {
    value: write(time.median),
    detail: `After about ${more} more, at its latest pace. ${spread(time, write)}`,
  };
}

function spread(forecast, write) {
  return forecast.high === null
    ? `Hardly before ${write(forecast.low)}, and perhaps never.`
    : `Likely ${between(forecast, write)}.`;
}

export function plannedDate(release, now) {
  const { planned, verdict, state } = release;
  const { time, exposure, chance } = release.ready_forecast;
  if (planned === null) return null;
  const value = day(planned);
  if (state !== "testing") return { value, detail: `It is ${state}.` };
  if (verdict === "ready") return { value, detail: "It is ready now." };
  if (now > planned) return { value, detail: "That date is past.", bad: true };
  if (verdict === "unknown") return { value, detail: "There is no forecast to set against it." };
  if (time.median > planned)
    return { value, detail: `Late: the forecast is ${duration(time.median - planned)} after it.`, bad: true };
  if (chance !== null && exposure.median === null)
    return { value, detail: "It will be missed on this trend.", bad: true };
  if (heldOtherwise(release)) return { value, detail: "It depends on the checks that hold it back." };
  if (upcoming(time.median, now) === null)
    return { value, detail: "There is no forecast date to set against it." };
  const safe = time.high !== null && time.high <= planned;
  return {
    value,
    detail: `${safe ? "On course" : "Could slip"}: the forecast is ${duration(planned - time.median)} before it.`,
  };
}
