// Evens out the periods of the chart of failures. The monitor keeps the latest in finer detail, and drawn as
// they come they would look like a release that is growing unsteady.

const WANTED = 20;
// In standard deviations: a step this large is kept however short it is, so a fresh outage shows in full.
const SHARP = 4;

/** Gives `{start, end, counts}` for each period, with one `{failures, exposure}` for each of `series`. */
export function evenPeriods(edges, series) {
  const least = (edges.at(-1) - edges[0]) / WANTED;
  const latestFirst = [];
  for (let at = edges.length - 2; at >= 0; at--) {
    const counts = series.map(({ failures, exposure }) => ({
      failures: failures[at],
      exposure: exposure[at],
    }));
    const later = latestFirst.at(-1);
    if (later && later.end - later.start < least && counts.every((one, n) => alike(one, later.counts[n]))) {
      later.start = edges[at];
      later.counts = counts.map((one, n) => sum(one, later.counts[n]));
    } else {
      latestFirst.push({ start: edges[at], end: edges[at + 1], counts });
    }
  }
  return latestFirst.reverse();
}

const sum = (a, b) => ({ failures: a.failures + b.failures, exposure: a.exposure + b.exposure });

/** At one rate, the first period's share of the failures is binomial, with its share of the exposure. */
function alike(a, b) {
  if (!a.exposure || !b.exposure) return a.exposure === b.exposure;
  const { failures, exposure } = sum(a, b);
  const share = a.exposure / exposure;
  return Math.abs(a.failures - failures * share) <= SHARP * Math.sqrt(failures * share * (1 - share));
}
