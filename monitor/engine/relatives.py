"""Which unloaded releases a verdict may read. With these borrowed, unloading changes no verdict.

This follows `Lineage`, and errs toward too many. A test judges random histories with and without unloading.
"""

from __future__ import annotations

import math

from monitor.assessment.baseline import succession
from monitor.assessment.lineage import EARLIER
from monitor.events.release_key import ReleaseKey
from monitor.ledger.archive import Archive
from monitor.ledger.release import ReleaseLedger
from monitor.ledger.snapshot import STRAY_REACH
from monitor.policy import Config, Policy

# Of versions that began this close together, the one that began later may count as the older.
_TOGETHER = 600.0


def new_archive(config: Config) -> Archive:
    """An archive that sorts releases as `Lineage` does."""
    return Archive(config, _rank)


def _rank(key: ReleaseKey) -> str:
    _, numbers = succession(ReleaseLedger(key))
    return ".".join(f"{number:020}" for number in numbers)


def unloaded_relatives(
    archive: Archive, release: ReleaseLedger, policy: Policy, shipped_at: float
) -> frozenset[str]:
    """The versions in `archive` that judging `release` may need. Its own first shipped at `shipped_at`."""
    product = release.key.product
    found = {
        *archive.began_before(release, EARLIER),
        *archive.strays_since(product, release.first - STRAY_REACH),
        *archive.last_to_fail(product),
        *_last_shipped(archive, release, shipped_at, release.fact("unit") or policy.unit),
    }
    if policy.baseline is not None:
        found.update(archive.find(product, policy.baseline))
    if policy.compare == "require":
        found.update(archive.still_running(product, release.first, begun_by=release.first + _TOGETHER))
    return frozenset(key.release for key in found)


def _last_shipped(archive: Archive, release: ReleaseLedger, shipped_at: float, unit: str) -> list[ReleaseKey]:
    """The latest few versions that have exposure in `unit`, since some may have been rolled back."""
    found: list[ReleaseKey] = []
    versions: set[str] = set()
    enough_at = -math.inf
    for key, time, used in archive.shipped_before(release, shipped_at, unit):
        if time < enough_at:
            break
        found.append(key)
        if used:
            versions.add(key.release)
        if len(versions) > EARLIER:
            enough_at = time
    return found
