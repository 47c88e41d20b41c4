"""Each release's lines of `/metrics`, kept between scrapes and rendered again only where they change."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any, get_args

from monitor.assessment.result import Advice, Verdict
from monitor.engine.cache_entry import CacheEntry
from monitor.ledger.snapshot import counted_total
from monitor.publish.exposition import label, samples
from monitor.publish.line_store import LineStore
from monitor.publish.metric_names import DETAIL, STANDING, SUMMARY

# These are read off the ledger, so they need not wait for a decision.
_TOTALS = [metric for metric in SUMMARY if metric.path in ("failures", "exposure")]
_FIGURES = [metric for metric in SUMMARY if metric not in _TOTALS]
# Most series are of the fits, which change far less often than the verdict.
_FITTED = [metric for metric in DETAIL if metric.path.startswith(("models.", "measures."))]
_DETAILS = [metric for metric in DETAIL if metric not in _FITTED]


class MetricRows(dict[CacheEntry, "MetricRow"]):
    """A fleet's rows, and the stores that hold their lines."""

    def __init__(self) -> None:
        self.standing = LineStore(STANDING)
        self.totals = LineStore(_TOTALS)
        self.figures = LineStore(_FIGURES)
        self.details = LineStore(_DETAILS)
        self.fitted = LineStore(_FITTED)

    def render(self, entry: CacheEntry, detailed: bool) -> MetricRow:
        """The entry's row, with its latest results. Only a `detailed` row has its models and rules."""
        if (row := self.get(entry)) is None:
            row = self[entry] = MetricRow(self, entry)
        row.follow(detailed)
        return row

    def remove(self, entry: CacheEntry) -> None:
        self.pop(entry).clear()

    def families(self) -> Iterator[list[bytes]]:
        """The pieces of each metric as they stand at this call, the verdicts first."""
        stores = (self.standing, self.totals, self.figures, self.details, self.fitted)
        return chain.from_iterable([store.families() for store in stores])


class MetricRow:
    __slots__ = (
        "_checks",
        "_entry",
        "_fits",
        "_labels",
        "_rows",
        "_slots",
        "_standing_of",
        "_totals_revision",
        "_version",
        "advice",
        "detailed",
        "verdict",
    )

    def __init__(self, rows: MetricRows, entry: CacheEntry) -> None:
        self._rows = rows
        self._entry = entry
        self._labels = "".join(map(label, entry.key._fields, entry.key))[1:]
        self._slots: dict[LineStore, int] = {}
        self._version = self._fits = self._totals_revision = -1
        self._standing_of: tuple[bool, bool] | None = None
        self.advice: Advice = "wait"
        self._checks: tuple[tuple[str, bool | None], ...] = ()
        self.verdict: Verdict = "unknown"
        self.detailed = False

    def is_current(self, detailed: bool, provisional: bool) -> bool:
        return (
            self._version == self._entry.version
            and self.detailed == detailed
            and self._standing_of is not None
            and self._standing_of[0] == provisional
        )

    def follow(self, detailed: bool) -> None:
        """Render the entry's latest results, unless they are the ones that are held."""
        entry, rows = self._entry, self._rows
        if (self._version, self.detailed) == (entry.version, detailed):
            return
        found = entry.assessment()
        document = found | {
            "quiet_sources": dict.fromkeys(found["quiet_sources"], 1),
            # `finite` is false for a model that has no fit at all, which is no estimate.
            "models": {name: model for name, model in found["models"].items() if model["loglik"] is not None},
        }
        # New fits must not take back totals that have run ahead of the decision.
        if entry.decided_revision >= self._totals_revision:
            self._show(rows.totals, document)
        self._show(rows.figures, document)
        if detailed:
            self._show(rows.details, document)
            if (self._fits, self.detailed) != (entry.fits, detailed):
                self._show(rows.fitted, document)
        else:
            self._hide(rows.details)
            self._hide(rows.fitted)
        self._version, self._fits, self.detailed = entry.version, entry.fits, detailed

        checks = tuple((one["name"], one["met"]) for one in found["checks"])
        standing = (found["verdict"], found["advice"], checks)
        if standing != (self.verdict, self.advice, self._checks):
            self.verdict, self.advice, self._checks = standing
            self._standing_of = None

    def follow_totals(self) -> None:
        """Show the failures and the exposure as they are now, ahead of the next decision."""
        entry, release = self._entry, self._entry.release
        lineage = entry.state.lineage(entry.key.product)
        # How much of its exposure a silence takes away is for the decision to say.
        if entry.error or lineage.silences(release):
            return
        exposure = counted_total(release, lineage.policy(release).exposure_sources)
        self._show(self._rows.totals, {"failures": min(release.failures, 2**63 - 1), "exposure": exposure})
        self._totals_revision = entry.revision

    def follow_standing(self, provisional: bool, newest: bool) -> None:
        """Render the lines of `STANDING`. A `provisional` verdict is unknown, and only a `stop` stands."""
        if self._standing_of == (provisional, newest):
            return
        verdict, advice = self.verdict, self.advice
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
        self._show(self._rows.standing, document)
        self._standing_of = (provisional, newest)

    def clear(self) -> None:
        for store in list(self._slots):
            self._hide(store)

    def _show(self, store: LineStore, document: Mapping[str, Any]) -> None:
        if store not in self._slots:
            self._slots[store] = store.take_slot()
        store.put(self._slots[store], samples(store.metrics, document, self._labels))

    def _hide(self, store: LineStore) -> None:
        if store in self._slots:
            store.free_slot(self._slots.pop(store))
