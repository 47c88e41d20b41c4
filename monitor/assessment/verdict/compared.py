"""Lays a release and its baseline over the same faults and the same periods, and compares them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import numpy as np

from monitor.assessment.result import Mark
from monitor.assessment.verdict.release_counts import (
    MOST_FAULTS,
    counts_of,
    narrowest_period,
    own_edges,
    with_unsettled,
)
from monitor.ledger.periods import Timeline
from monitor.ledger.resolved import Numbers, Resolved
from monitor.ledger.snapshot import Snapshot
from monitor.ledger.triage import FIXED, OPEN
from monitor.policy import Policy
from monitor.reliability.comparison import Comparison, Counts, Terms, compare, dispersion_of
from monitor.reliability.history import Floats

# Rows of more than one fault: failures with no fingerprint, and new faults that are too many to follow.
_POOLED, _OTHER_NEW, _FIRST_NAMED = range(3)
_LEFT_OUT = -1


@dataclass(frozen=True)
class Compared:
    """`rows` finds a fault in the `result` by its name, and `own_rows` by its position in the release."""

    result: Comparison
    rows: dict[str, int]
    own_rows: Numbers

    def standing(self, fault: str) -> tuple[Mark | None, float | None, float | None]:
        """A fault's mark, its rate and the baseline's, if it was compared."""
        row, result = self.rows.get(fault), self.result
        if row is None:
            return None, None, None
        return cast(Mark, str(result.marks[row])), float(result.rates[row]), float(result.baseline_rates[row])

    @property
    def culprit(self) -> str | None:
        return next((name for name, row in self.rows.items() if row == self.result.culprit), None)

    @property
    def pressing(self) -> Floats:
        """For each of the release's faults: 2 for the culprit, 1 if it is new or worse, and otherwise 0."""
        by_row = np.where(np.isin(self.result.marks, ["new", "worse"]), 1.0, 0.0)
        if self.result.culprit is not None:
            by_row[self.result.culprit] = 2.0
        return np.where(self.own_rows == _LEFT_OUT, 0.0, by_row[self.own_rows])


def compare_snapshots(
    release: Snapshot, baseline: Snapshot, policy: Policy, unit: str, cut: float
) -> Compared:
    """Both must have exposure. What came after the time `cut` can only hold the release."""
    # 1. Give each fault one row in both releases.
    rows, own_rows, their_rows = _rows(release.faults, baseline.faults)
    size = max([_OTHER_NEW, *rows.values()]) + 1

    # 2. Count both over the release's periods, and the baseline over its own before and after.
    tests = unit == "test_runs"
    their_edges = own_edges(baseline, policy.lateness)
    settled_edges = _settled_edges(release, baseline, policy.lateness, cut, tests)
    watched = with_unsettled(settled_edges, release.timeline.latest)
    before, after = their_edges[their_edges < watched[0]], their_edges[their_edges > watched[-1]]
    edges = np.concatenate([before, watched, after])
    ours = counts_of(release, watched, own_rows, size)
    span = slice(len(before), len(before) + len(ours.exposure))
    padded = Counts(edges, np.zeros(len(edges) - 1), np.zeros((size, len(edges) - 1)))
    padded.exposure[span], padded.failures[:, span] = ours.exposure, ours.failures
    theirs = Counts(
        edges, baseline.timeline.exposure(edges), _spread(baseline.timeline, edges, their_rows, size)
    )

    # 3. Compare. A guard listens only to faults that repeat.
    named = np.arange(size) != _POOLED
    repeating = (np.arange(size) >= _FIRST_NAMED) & (ours.failures.sum(axis=1) > 1.5)
    result = compare(
        padded,
        theirs,
        Terms(policy.tolerance, policy.margin, policy.confidence, tests),
        named=named,
        counted=True if policy.compare == "require" else repeating,
        settled=len(before) + len(settled_edges) - 1,
        dispersions=(dispersion_of(ours), dispersion_of(counts_of(baseline, their_edges, their_rows, size))),
    )
    return Compared(result, rows, own_rows)


def _spread(timeline: Timeline, edges: Floats, rows: Numbers, size: int) -> Floats:
    """Failures after the last edge have no exposure yet, and must not pass for those of the last period."""
    return timeline.failures(np.append(edges, np.inf), rows, size)[:, :-1]


def _rows(ours: Resolved, theirs: Resolved) -> tuple[dict[str, int], Numbers, Numbers]:
    """The row of each followed name, of each of the release's faults, and of each of the baseline's.

    The release's triage holds for both. What is excused in the release must not count in the baseline, where
    it would make room for other failures. A fault that was fixed in the baseline is new if it comes back.
    """
    is_open, is_fixed = (ours.status == OPEN).tolist(), (theirs.status == FIXED).tolist()
    own = {name: at for name, at in ours.positions.items() if is_open[at]}
    excused = ours.positions.keys() - own.keys()
    known_as = {at: ours.renamed.get(name, name) for name, at in theirs.positions.items() if not is_fixed[at]}
    inherited = {at: name for at, name in known_as.items() if name is not None and name not in excused}
    inherited_names = set(inherited.values())
    # A duplicate that was merged in the baseline alone shares its original's row.
    merged = {name: theirs.renamed[name] for name in own if theirs.renamed.get(name) in inherited_names}
    names = (own.keys() - merged.keys()) | inherited_names
    if len(names) > MOST_FAULTS:
        failures = {name: (0.0, theirs.failures[at]) for at, name in inherited.items()}
        failures |= {name: (ours.failures[at], 0.0) for name, at in own.items()}
        names = set(sorted(names, key=lambda name: (failures[name], name))[-MOST_FAULTS:])
    rows = {name: row for row, name in enumerate(sorted(names), _FIRST_NAMED)}
    rows |= {name: rows.get(original or "", _POOLED) for name, original in merged.items()}

    own_rows = np.where(ours.unnamed & (ours.status == OPEN), _POOLED, _LEFT_OUT)
    own_rows[list(own.values())] = [
        rows.get(name, _POOLED if name in inherited_names else _OTHER_NEW) for name in own
    ]
    their_rows = np.where(theirs.unnamed & (theirs.status == OPEN), _POOLED, _LEFT_OUT)
    their_rows[list(inherited)] = [rows.get(name, _POOLED) for name in inherited.values()]
    return rows, own_rows, their_rows


def _settled_edges(release: Snapshot, baseline: Snapshot, lateness: float, cut: float, tests: bool) -> Floats:
    """The release's periods, up to the time for which both releases have reported.

    A baseline that has been silent for longer than its reports take has ended, and is not waited for.
    """
    ours, theirs = release.timeline, baseline.timeline
    until, narrowest = min(cut, ours.complete_until), narrowest_period(release, lateness)
    if theirs.curve.latest > ours.start and not tests:
        # With narrower periods, the baseline would seem to be away between its own reports.
        narrowest = max(narrowest, theirs.gap)
        if ours.curve.latest - theirs.curve.latest <= lateness + 2 * theirs.gap:
            until = min(until, theirs.complete_until)
    latest = max(ours.latest, theirs.latest) if theirs.start < ours.latest else ours.latest
    return ours.edges(ours.last_edge(until), latest, narrowest)
