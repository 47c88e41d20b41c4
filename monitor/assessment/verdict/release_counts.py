"""One release's counts by period, and what follows from them alone: its dispersion and its failure rate."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from monitor.ledger.resolved import Numbers
from monitor.ledger.snapshot import Snapshot
from monitor.policy import Policy
from monitor.reliability.comparison import Counts, dispersion_of
from monitor.reliability.failure_rate import FailureRate, failure_rate
from monitor.reliability.history import Floats

# So many faults are followed one by one, the commonest first. The rest are pooled.
MOST_FAULTS = 4000
_BLIP_SECONDS = 60.0


def narrowest_period(snapshot: Snapshot, lateness: float) -> float:
    """Periods hold a blip and its retries, unless the release's life is too short for that."""
    timeline = snapshot.timeline
    return min(lateness, _BLIP_SECONDS, (timeline.curve.latest - timeline.start) / 8)


def own_edges(snapshot: Snapshot, lateness: float) -> Floats:
    """The finest periods that its ledger holds, up to its latest exposure."""
    timeline = snapshot.timeline
    return timeline.edges(timeline.curve.latest, timeline.latest, narrowest_period(snapshot, lateness))


def counts_of(snapshot: Snapshot, edges: Floats, rows: Numbers, size: int) -> Counts:
    """Its counts, with the exposure that has probably come with any failures after its latest report."""
    timeline = snapshot.timeline
    exposure, unreported = timeline.exposure(edges), edges[-1] - timeline.curve.latest
    if unreported > 0 and timeline.latest > timeline.curve.latest:
        grace = max(_BLIP_SECONDS, 1.5 * timeline.gap)
        probable = snapshot.pace(2 * grace) * min(timeline.latest - timeline.curve.latest, grace)
        exposure[-1] += max(probable, 1e-9 * timeline.curve.total)
    return Counts(edges, exposure, timeline.failures(edges, rows, size, keep_clumps=True))


def with_unsettled(edges: Floats, latest: float) -> Floats:
    """`edges`, and one more period for whatever came after them."""
    return np.append(edges, latest) if latest > edges[-1] else edges


def present_failure_rate(
    snapshot: Snapshot, forerunners: Sequence[Snapshot], policy: Policy, cut: float
) -> FailureRate:
    """Every failure counts that triage has not thrown out, accepted or not."""
    timeline = snapshot.timeline
    until = timeline.last_edge(min(cut, timeline.complete_until))
    edges = timeline.edges(until, timeline.latest, narrowest_period(snapshot, policy.lateness))
    shown = [dispersion_of(_own_counts(one, own_edges(one, policy.lateness))).pooled for one in forerunners]
    counts = _own_counts(snapshot, with_unsettled(edges, timeline.latest))
    return failure_rate(counts, policy.confidence, dispersion=max(shown, default=1.0), settled=len(edges) - 1)


def _own_counts(snapshot: Snapshot, edges: Floats) -> Counts:
    """Row 0 has the failures with no fingerprint, and those of the faults that are not followed."""
    faults = snapshot.faults
    names = sorted(faults.positions, key=lambda name: (-faults.failures[faults.positions[name]], name))
    followed = [faults.positions[name] for name in names[:MOST_FAULTS]]
    rows = np.zeros(len(faults.number), dtype=np.intp)
    rows[followed] = 1 + np.arange(len(followed))
    return counts_of(snapshot, edges, rows, 1 + len(followed))
