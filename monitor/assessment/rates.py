"""A release's and its baseline's failures and exposure over time, for a chart."""

from __future__ import annotations

import numpy as np

from monitor.assessment.lineage import Lineage
from monitor.assessment.result import RateSeries, RatesOverTime
from monitor.assessment.verdict.release_counts import narrowest_period, own_edges
from monitor.ledger.release import ReleaseLedger
from monitor.reliability.history import Floats

MOST_PERIODS = 60
# The least number of the baseline's own periods to show, where the two never ran together.
_PAST_PERIODS = 16


def rates_over_time(lineage: Lineage, release: ReleaseLedger) -> RatesOverTime | None:
    """Counts over the release's life, and over as much of the baseline's time before it.

    Older periods are longer, as the ledger keeps them. Every failure counts that triage has not thrown out.

    Args:
        lineage: The release's product, under its policy.
        release: The release to show.

    Returns:
        At most `MOST_PERIODS` periods, or None for a release with no exposure.
    """
    snapshot, baseline, lateness = (
        lineage.read(release),
        lineage.baseline(release),
        lineage.policy(release).lateness,
    )
    if snapshot.exposure.total == 0:
        return None
    timeline = snapshot.timeline
    start, end = timeline.start, timeline.curve.latest
    edges = timeline.edges(
        end, timeline.latest, max(narrowest_period(snapshot, lateness), (end - start) / 128)
    )
    if baseline is not None:
        theirs = own_edges(lineage.read(baseline), lateness)
        before, after = theirs[theirs < start], theirs[theirs > end]
        if len(before) == len(theirs) or theirs[-1] == start:
            edges = np.append(before[-_PAST_PERIODS:], edges)
        elif len(after) == len(theirs):
            edges = np.append(edges, after[-_PAST_PERIODS:])
        else:
            edges = np.append(before[before >= start - (end - start) / 2], edges)
    if len(edges) > MOST_PERIODS + 1:
        edges = edges[np.linspace(0, len(edges) - 1, MOST_PERIODS + 1).round().astype(int)]
    return RatesOverTime(
        edges=edges.tolist(),
        release=_series(lineage, release, edges),
        baseline=_series(lineage, baseline, edges) if baseline else None,
    )


def _series(lineage: Lineage, release: ReleaseLedger, edges: Floats) -> RateSeries:
    snapshot = lineage.read(release)
    in_one_row = np.zeros(len(snapshot.faults.number), dtype=np.intp)
    # The two outer periods take what lies beyond the chart.
    failures = snapshot.timeline.failures(np.concatenate([[-np.inf], edges, [np.inf]]), in_one_row, 1)
    return RateSeries(
        release=release.key.release,
        stage=release.key.stage,
        failures=failures[0, 1:-1].round(3).tolist(),
        exposure=snapshot.timeline.exposure(edges).tolist(),
    )
