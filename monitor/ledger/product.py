"""A product's releases, and what holds for them all: triage, strays, and when each feed last spoke."""

from __future__ import annotations

from monitor.events.release_key import ReleaseKey
from monitor.ledger.release import ReleaseLedger
from monitor.ledger.triage import TriageDecisions

MAX_FEEDS = 100_000
# No event can name this release, so failures that name none are kept under it.
NO_RELEASE = ("", "")


class ProductLedger:
    """`layout` grows when a release appears, first fails, is first used, starts earlier or changes state."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.releases: dict[tuple[str, str], ReleaseLedger] = {}
        self.decisions = TriageDecisions()
        self.heard: dict[tuple[str, str | None], float] = {}
        self.lost = 0
        self.layout = 0

    def last_heard(self, source: str, stage: str) -> float | None:
        """The time of a feed's latest event that holds for `stage`."""
        times = (self.heard.get((source, stage)), self.heard.get((source, None)))
        return max((time for time in times if time is not None), default=None)

    def key(self, release: str, stage: str) -> ReleaseKey:
        return ReleaseKey(self.name, release, stage)
