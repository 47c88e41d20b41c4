// Numbers and times as they read in the monitor's own sentences. Times are in UTC, as they are there.

export const NONE = "–";
export const DAY = 86400;

const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const FIGURES = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const TENTHS = new Intl.NumberFormat("en", { minimumFractionDigits: 1, maximumFractionDigits: 1 });

/** Whole from 100 up, else to three figures. */
export function number(value) {
  if (value === null || value === undefined) return NONE;
  const size = Math.abs(value);
  if (size >= 1e15 || (size > 0 && size < 1e-4)) return value.toExponential(2);
  return (size >= 100 ? WHOLE : FIGURES).format(value);
}

/** To three figures, for an estimate. */
export const rounded = (value) => number(value === null ? null : Number(value.toPrecision(3)));
export const tenths = (value) => (value === null ? NONE : TENTHS.format(value));
export const percent = (share) => `${Number((100 * share).toPrecision(4))}%`;
export const spaced = (name) => name.replaceAll("_", " ");
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

export function amount(value, unit) {
  const text = number(value);
  return `${text} ${text === "1" ? spaced(unit).replace(/s$/, "") : spaced(unit)}`;
}

export const about = (value, unit) => amount(Number(value.toPrecision(3)), unit);

/** Failures per unit of use, as `{figure, of}`: "1 in 2,000" and "requests", or "4.2" and "per hour". */
export function rateParts(rate, unit) {
  if (rate === 0) return { figure: "None", of: "" };
  if (rate <= 0.5) return { figure: `1 in ${rounded(1 / rate)}`, of: spaced(unit) };
  return { figure: rounded(rate), of: per(1, unit) };
}

export function failureRate(rate, unit) {
  const { figure, of } = rateParts(rate, unit);
  return rate === 0 ? "none" : `${figure} ${of}`;
}

/** "per 1,000 requests", or "per hour". */
export const per = (scale, unit) => `per ${amount(scale, unit).replace(/^1 /, "")}`;

export const shortened = (text, most) => (text.length > most ? `${text.slice(0, most)}…` : text);

/** A null bound is unbounded. */
export function between({ low, high }, write = rounded) {
  if (low === null) return high === null ? null : `up to ${write(high)}`;
  return high === null ? `${write(low)} or more` : `${write(low)} to ${write(high)}`;
}

const iso = (seconds) => new Date(seconds * 1000).toISOString();
export const day = (seconds) => iso(seconds).slice(0, 10);
export const clock = (seconds) => `${iso(seconds).slice(11, 19)} UTC`;
export const moment = (seconds) => `${day(seconds)} ${iso(seconds).slice(11, 16)} UTC`;

/** A forecast time: to the minute only where it is near the release's last event. */
export const expected = (seconds, release) => (seconds - release.last_time < 3 * DAY ? moment : day)(seconds);

/** A forecast time, or null once it has gone by: then the use that it counted on did not come. */
export const upcoming = (seconds, now) => (now !== null && seconds < now ? null : seconds);

export function duration(seconds) {
  const units = [
    ["day", DAY],
    ["hour", 3600],
    ["minute", 60],
  ];
  const [unit, size] = units.find(([, size]) => seconds >= 2 * size) ?? ["second", 1];
  return counted(Math.round(seconds / size), unit);
}

/** A table without a release column is named after its file, as both product and release. */
export const nameOf = ({ product, release }) => (product === release ? product : `${product} ${release}`);
