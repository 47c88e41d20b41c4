"""What the policy and the product's earlier releases say of a release's bursts of new faults."""

from __future__ import annotations

from monitor.assessment.lineage import Lineage
from monitor.ledger.release import ReleaseLedger
from monitor.reliability.bursts import KnownBursts


def known_bursts(lineage: Lineage, release: ReleaseLedger) -> KnownBursts:
    """The policy's `burst`, or else the histories of the few releases before it and of the last shipped."""
    size = lineage.policy(release).burst
    if size is not None:
        return KnownBursts(size=size)
    earlier = {one.key.release: one for one in lineage.earlier(release)}
    shipped = lineage.last_shipped(release)
    if shipped is not None and _counts_alike(lineage, release, shipped):
        earlier.setdefault(shipped.key.release, shipped)
    return KnownBursts(earlier={name: lineage.read(one).history for name, one in earlier.items()})


def _counts_alike(lineage: Lineage, release: ReleaseLedger, other: ReleaseLedger) -> bool:
    """Another stage may count its exposure in another unit."""
    ours, theirs = (one.fact("unit") or lineage.policy(one).unit for one in (release, other))
    return other.key.stage == release.key.stage or ours == theirs
