"""A product's releases, and what holds for them all: triage, strays, alerts, and when each feed was heard."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from monitor.events import Event
from monitor.events.refusals import NO_PRODUCT
from monitor.events.release_key import ReleaseKey
from monitor.events.types import DEFAULT_SOURCE
from monitor.events.validation import CLOCK_SKEW
from monitor.ledger.alerts import Alerts
from monitor.ledger.hearing import NAMESAKE, Hearing
from monitor.ledger.namesakes import Namesakes
from monitor.ledger.refusals import Refusals
from monitor.ledger.release import ReleaseLedger
from monitor.ledger.triage import TriageDecisions

MAX_FEEDS = 100_000
# No event can name this release, so failures that name none are kept under it.
NO_RELEASE = ("", "")
# The source of exported events. It is no feed, so that restoring does not pass for a sign of life.
EXPORT = "relmon-export"
EXPORTED_ID = "export-"
# With no source these come from a person or a pipeline, which says nothing of any feed.
_BY_HAND = frozenset(("triage", "release", "change", "restore"))
# One batch of events makes fewer.
_KEPT_MOVES = 10_000


class ProductLedger:
    """`layout` grows when a release comes or goes, first fails or is used, starts earlier or changes state.

    `feeds` is by source and stage; a stage of None stands for all.
    """

    def __init__(
        self,
        name: str,
        namesakes: Namesakes[ProductLedger] | None = None,
        neighbours: Mapping[str, ProductLedger] | None = None,
    ) -> None:
        self.name = name
        self.releases: dict[tuple[str, str], ReleaseLedger] = {}
        self.decisions = TriageDecisions()
        self.feeds: dict[tuple[str, str | None], Hearing] = {}
        self.refusals = Refusals()
        self.alerts = Alerts()
        self.recorded_namesakes: tuple[str, ...] = ()
        self.lost = 0
        self.layout = 0
        self._moved: list[tuple[str, str]] = []
        self._alike = {} if namesakes is None else namesakes.add(name, self)
        self._neighbours = {} if neighbours is None else neighbours
        self._changed_feeds: set[tuple[str, str | None]] = set()
        self._alerts_changed = False
        self._stored_refusals = 0

    def key(self, release: str, stage: str) -> ReleaseKey:
        return ReleaseKey(self.name, release, stage)

    def note_move(self, name: tuple[str, str]) -> None:
        """The release of this version and stage has changed the `layout`."""
        self.layout += 1
        self._moved.append(name)
        if len(self._moved) >= 2 * _KEPT_MOVES:
            del self._moved[:-_KEPT_MOVES]

    def moved_since(self, layout: int) -> list[tuple[str, str]] | None:
        """The releases that have changed the `layout` since it had this value. None if that is forgotten."""
        start = len(self._moved) - (self.layout - layout)
        return self._moved[start:] if start >= 0 else None

    def join(self, namesakes: Namesakes[ProductLedger]) -> None:
        """Look for namesakes there from now on, and be found there."""
        self._alike = namesakes.add(self.name, self)

    def leave(self, namesakes: Namesakes[ProductLedger]) -> None:
        """Be found there no more. With no reference to other products left, it is freed with its ledger."""
        namesakes.remove(self.name, self)
        self._neighbours = {}

    def namesakes(self) -> list[ProductLedger]:
        """The other products whose names are all but the same."""
        if len(self._alike) < 2:
            return []
        return [self._alike[name] for name in sorted(self._alike) if name != self.name]

    def unattributed(self) -> ProductLedger | None:
        """Where its ledger keeps the doubts of input that names no product, if there has been any."""
        return self._neighbours.get(NO_PRODUCT)

    def missing_namesakes(self) -> list[str]:
        """Those that it is known to have, and that this worker has no copy of yet."""
        return sorted(name for name in self.recorded_namesakes if name not in self._alike)

    def hearings(self, source: str, stage: str) -> list[Hearing]:
        """What has been heard of a feed that holds for `stage`."""
        return [self.feeds[feed] for feed in ((source, stage), (source, None)) if feed in self.feeds]

    def last_heard(self, source: str, stage: str) -> float | None:
        """The time of a feed's latest event that holds for `stage`."""
        return max((hearing.latest for hearing in self.hearings(source, stage)), default=None)

    def take(self, event: Event, arrived: float) -> bool:
        """Fold what an event says of the whole product. False if nothing of it is left to fold.

        Args:
            arrived: When it came, or 0 if that is not known, as in a file.
        """
        refusals = self.refusals
        if event.type == "stray" and event.refusal is not None:
            return not refusals.add(event, self.releases)
        if (refusals.pending or refusals.unread) and event.source != EXPORT:
            refusals.note_accepted(event, self.releases)
        if event.type == "alert":
            # It is no sign of life: one from a saved payload is dated when it is read.
            self._alerts_changed = True
            if not self.alerts.add(event):
                self.lost += 1
            return False
        if event.type not in _BY_HAND or event.source != DEFAULT_SOURCE:
            self._hear(event, arrived)
        return event.type != "heartbeat"

    def _hear(self, event: Event, arrived: float) -> None:
        start = end = event.time
        if event.type == "exposure" or event.type == "heartbeat":
            if event.id is not None and event.id.startswith(EXPORTED_ID):
                return
            start = end if event.start is None else event.start
        if end > arrived + CLOCK_SKEW and arrived:
            # A sender's fast clock does not vouch for hours that are still to come.
            start, end = min(start, arrived), arrived
        self.hear(event.source, None if event.type == "stray" else event.stage, start, end)

    def hear(self, source: str, stage: str | None, start: float, end: float) -> None:
        """A feed was alive from `start` to `end`."""
        feed = (source, stage)
        if (hearing := self.feeds.get(feed)) is not None:
            hearing.add(start, end)
        elif len(self.feeds) < MAX_FEEDS and source != EXPORT:
            self._add_feed(*feed, Hearing([start, end]))
        else:
            return
        self._changed_feeds.add(feed)

    def _add_feed(self, source: str, stage: str | None, hearing: Hearing) -> None:
        self.feeds[source, stage] = hearing
        if source == NAMESAKE and stage is not None:
            self.recorded_namesakes += (stage,)

    def changes(self) -> Iterator[tuple[str, list[Any], object]]:
        """The pieces that changed since the last call, triage aside, as (kind, which, JSON content)."""
        for feed in self._changed_feeds:
            yield "heard", [list(feed)], self.feeds[feed].spans().ravel().tolist()
        if self._alerts_changed:
            yield "alerts", [], self.alerts.dump()
        if self._stored_refusals != self.refusals.revision:
            yield "refusals", [], self.refusals.dump()
        yield "product", [], {"lost": self.lost}
        self._changed_feeds, self._alerts_changed = set(), False
        self._stored_refusals = self.refusals.revision

    def load(self, kind: str, which: list[Any], content: Any) -> None:
        """Take back one piece that `changes` gave. Its kind is one of `PRODUCT_PIECES`."""
        if kind == "heard":
            source, stage = which[0]
            self._add_feed(source, stage, Hearing(content))
        elif kind == "alerts":
            self.alerts.load(content)
        elif kind == "refusals":
            self.refusals.load(content)
            self._stored_refusals = self.refusals.revision
        else:
            self.lost = content["lost"]
            # Format 1 kept only a feed's latest time, and took it for alive until then.
            for source, stage, time in content.get("heard", ()):
                if source != EXPORT:
                    self.feeds[source, stage] = Hearing([0.0, time])
                    self._changed_feeds.add((source, stage))


PRODUCT_PIECES = ("product", "heard", "alerts", "refusals")
