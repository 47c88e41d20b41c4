"""One release's lines of `/metrics`, kept from scrape to scrape and rendered again only where they change."""

from __future__ import annotations

from typing import get_args

from monitor.assessment.result import Advice, Verdict
from monitor.engine.cache_entry import CacheEntry
from monitor.ledger.snapshot import counted_total
from monitor.publish.exposition import label, samples
from monitor.publish.metric_names import DETAIL, STANDING, SUMMARY

# These are read off the ledger, so they need not wait for a decision.
TOTALS = [metric for metric in SUMMARY if metric.path in ("failures", "exposure")]
FIGURES = [metric for metric in SUMMARY if metric not in TOTALS]
# Most series are of the fits, which change far less often than the verdict.
FITTED = [metric for metric in DETAIL if metric.path.startswith(("models.", "measures."))]
DETAILS = [metric for metric in DETAIL if metric not in FITTED]

Lines = tuple[bytes, ...]


class MetricRow:
    """`totals`, `figures`, `details` and `fitted` have the lines of the metrics of those names.

    The last two are empty unless the release is `detailed`.
    """

    __slots__ = (
        "_advice",
        "_checks",
        "_entry",
        "_fits",
        "_labels",
        "_standing",
        "_standing_of",
        "_totals_revision",
        "_version",
        "detailed",
        "details",
        "figures",
        "fitted",
        "totals",
        "verdict",
    )

    def __init__(self, entry: CacheEntry) -> None:
        self._entry = entry
        self._labels = "".join(map(label, entry.key._fields, entry.key))[1:]
        self._version = self._fits = self._totals_revision = -1
        self._standing_of: tuple[bool, bool] | None = None
        self._standing: Lines = ()
        self._advice: Advice = "wait"
        self._checks: tuple[tuple[str, bool | None], ...] = ()
        self.verdict: Verdict = "unknown"
        self.detailed = False
        self.totals: Lines = ()
        self.figures: Lines = ()
        self.details: Lines = ()
        self.fitted: Lines = ()

    def is_current(self, detailed: bool) -> bool:
        return self._version == self._entry.version and self.detailed == detailed

    def follow(self, detailed: bool) -> None:
        """Render the entry's latest results, unless they are the ones that are held."""
        entry = self._entry
        if self.is_current(detailed):
            return
        found = entry.assessment()
        document = found | {
            "quiet_sources": dict.fromkeys(found["quiet_sources"], 1),
            # `finite` is false for a model that has no fit at all, which is no estimate.
            "models": {name: model for name, model in found["models"].items() if model["loglik"] is not None},
        }
        # New fits must not take back totals that have run ahead of the decision.
        if entry.decided_revision >= self._totals_revision:
            self.totals = samples(TOTALS, document, self._labels)
        self.figures = samples(FIGURES, document, self._labels)
        self.details = samples(DETAILS, document, self._labels) if detailed else ()
        if (self._fits, self.detailed) != (entry.fits, detailed):
            self.fitted = samples(FITTED, document, self._labels) if detailed else ()
        self._version, self._fits, self.detailed = entry.version, entry.fits, detailed

        standing = (
            found["verdict"],
            found["advice"],
            tuple((one["name"], one["met"]) for one in found["checks"]),
        )
        if standing != (self.verdict, self._advice, self._checks):
            self.verdict, self._advice, self._checks = standing
            self._standing_of = None

    def follow_totals(self) -> None:
        """Show the failures and the exposure as they are now, ahead of the next decision."""
        entry, release = self._entry, self._entry.release
        lineage = entry.state.lineage(entry.key.product)
        # How much of its exposure a silence takes away is for the decision to say.
        if entry.error or lineage.silences(release):
            return
        exposure = counted_total(release, lineage.policy(release).exposure_sources)
        totals = {"failures": min(release.failures, 2**63 - 1), "exposure": exposure}
        self.totals, self._totals_revision = samples(TOTALS, totals, self._labels), entry.revision

    def standing(self, provisional: bool, newest: bool) -> Lines:
        """The lines of `STANDING`. A `provisional` verdict is unknown, and only a `stop` stands."""
        if self._standing_of != (provisional, newest):
            verdict, advice = self.verdict, self._advice
            if provisional:
                verdict, advice = "unknown", "stop" if advice == "stop" else "wait"
            document = {
                "ready": verdict == "ready",
                "verdict": {name: name == verdict for name in get_args(Verdict)},
                "advice": {name: name == advice for name in get_args(Advice)},
                "provisional": provisional,
                "checks": dict(self._checks) | ({"input": False} if provisional else {}),
                "newest": newest,
            }
            self._standing, self._standing_of = (
                samples(STANDING, document, self._labels),
                (provisional, newest),
            )
        return self._standing
