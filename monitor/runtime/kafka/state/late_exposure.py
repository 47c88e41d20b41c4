"""Keeps one release's late exposure from counting without another's that was in Kafka with it.

A baseline's exposure counts against its canary: with part of it missing, the baseline seems to fail more
often. `lateness` covers live events. Older ones, as after an outage, have to be folded together.
"""

from __future__ import annotations

from collections.abc import Iterable

from monitor.events import Event
from monitor.events.columns import Columns

Releases = frozenset[tuple[str, str]]
# A stream that is always late never leaves a gap to wait for.
_LONGEST_DELAY = 2.0


def late_releases(events: Iterable[Event], before: float) -> Releases:
    """The product and release of the exposure among `events` that ended `before` this time."""
    if isinstance(events, Columns):
        reports = [(table, table.column("time")) for table in events.tables if table.type == "exposure"]
        return frozenset(
            (product, release)
            for table, times in reports
            for (product, release, _), part in table.parts()
            if min(times[part]) < before
        )
    return frozenset(
        (event.product, event.release)
        for event in events
        if (event.type == "exposure" or event.type == "requests") and event.time < before
    )


class LateExposure:
    """What of it has been folded since the input was last whole, and since when each product is delayed."""

    def __init__(self) -> None:
        self._folded: set[tuple[str, str]] = set()
        self._delayed_at: dict[str, float] = {}
        self._always_late: set[str] = set()

    def note_folded(self, releases: Releases) -> None:
        self._folded |= releases

    def should_delay(self, due: Iterable[Releases], later: Iterable[Releases], now: float) -> bool:
        """Whether what is `due` had better wait for what comes `later`. `now` is the watermark's time."""
        split = _products_split(set().union(*due), later)
        self._delayed_at = {product: self._delayed_at.get(product, now) for product in split}
        if any(now - since <= _LONGEST_DELAY for since in self._delayed_at.values()):
            return True
        self._always_late |= split
        self._delayed_at = {}
        return False

    def is_split(self, unfolded: Iterable[Releases]) -> bool:
        """Whether a folded part lacks an unfolded one. Ask only while the input counts as complete."""
        if _products_split(self._folded, unfolded) - self._always_late:
            return True
        self._folded.clear()
        self._always_late.clear()
        return False


def _products_split(these: set[tuple[str, str]], those: Iterable[Releases]) -> set[str]:
    """The products that have one release among `these` and another among `those`."""
    if not these:
        return set()
    releases: dict[str, set[str]] = {}
    for product, release in these:
        releases.setdefault(product, set()).add(release)
    return {product for product, release in set().union(*those) if releases.get(product, set()) - {release}}
