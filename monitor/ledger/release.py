"""All that is kept of one release."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import orjson
from xxhash import xxh3_64_intdigest

from monitor.events import Change, Exposure, Failure, Release, Restore, Stray
from monitor.events.release_key import ReleaseKey
from monitor.events.types import Requests
from monitor.ledger.dedup import SeenIds
from monitor.ledger.faults import Faults
from monitor.ledger.series import Reports, Series
from monitor.ledger.traces import Traces

MAX_SOURCES = 1000
_MOST_SHIPS = 32
FACTS = ("state", "planned", "unit", "note", "size", "phase_faults", "rome")
# In the order in which they win a tie.
_STATES = ("testing", "shipped", "retired")


def id_hash(kind: str, event_id: str) -> int:
    # The type is hashed with the id: as a seed it would make short ids of two types collide.
    return xxh3_64_intdigest((kind + event_id).encode())


def id_hashes(kind: str, event_ids: list[str | None]) -> list[int | None]:
    """The `id_hash` of each id that is there."""
    return [None if one is None else xxh3_64_intdigest((kind + one).encode()) for one in event_ids]


class ReleaseLedger:
    """`revision` counts the events that changed it; `arrived` is when the latest of them came."""

    __slots__ = (
        "_changed_series",
        "arrived",
        "exposure",
        "facts",
        "first",
        "heard_throughout",
        "ids",
        "key",
        "last",
        "lines",
        "lost",
        "revision",
        "shipped",
        "ships",
        "tested",
        "traces",
    )

    def __init__(self, key: ReleaseKey, forever: bool = False) -> None:
        self.key = key
        self.revision = 0
        self.arrived = 0.0
        self.first = math.inf
        self.last = 0.0
        self.lost = 0
        self.shipped: float | None = None
        self.ships: list[float] = []
        self.tested = -1.0
        # Restored from an export that says nothing of when its feeds were silent.
        self.heard_throughout = False
        self.facts: dict[str, tuple[float, Any]] = {}
        self.traces = Traces(forever)
        self.exposure: dict[str, Series] = {}
        self.lines: Series | None = None
        self.ids = SeenIds(forever)
        self._changed_series: set[str | None] = set()

    @property
    def faults(self) -> Faults:
        """Only to read: failures go in through `traces`."""
        return self.traces.faults

    @property
    def failures(self) -> int:
        return self.traces.failures

    @property
    def is_bare(self) -> bool:
        """Whether it has failures and no exposure from any source, and has not been retired."""
        is_used = any(series.scaled_total for series in self.exposure.values())
        return not is_used and self.failures > 0 and self.fact("state") != "retired"

    def fact(self, name: str) -> Any:
        """The latest value that a `release` event gave, or None."""
        return self.facts[name][1] if name in self.facts else None

    def add(self, event: Failure | Stray | Exposure | Change | Requests) -> bool:
        """Fold an event. True if it changes how this release stands among its product's others."""
        if event.id is not None and not self.ids.add(id_hash(event.type, event.id)):
            return False
        start = None
        if event.type == "exposure":
            start, notable = event.start, self._add_exposure(event)
        elif event.type == "change":
            self.lines, notable = self.lines or Series(), False
            self.lines.add(event.time, event.time, event.lines)
            self._changed_series.add(None)
        elif event.type == "requests":
            notable = self.traces.add_requests(event)
        elif event.fault is None and (event.id,) in self.traces.closed.index:
            # A failure that is known by its id outlasts the memory of ids.
            return False
        else:
            start, notable = event.start, self.traces.seems_clean
            self.lost += self.traces.add(event)
        began_earlier = self.note_events(1, event.time if start is None else start, event.time)
        return notable or began_earlier

    def note_events(self, count: int, first: float, last: float) -> bool:
        """So many events, from the time `first` to `last`, have been counted. True if it began earlier."""
        self.revision += count
        if last > self.last:
            self.last = last
        if first >= self.first:
            return False
        self.first = first
        return True

    def add_reports(self, source: str, reports: Reports) -> bool:
        """Count a source's exposure, if need be past `MAX_SOURCES`. True if the source had none before."""
        if (series := self.exposure.get(source)) is None:
            series = self.exposure[source] = Series()
        self._changed_series.add(source)
        was_empty = not series.scaled_total
        series.add_all(reports)
        return was_empty

    def _add_exposure(self, event: Exposure) -> bool:
        if (series := self.exposure.get(event.source)) is None:
            if len(self.exposure) >= MAX_SOURCES:
                self.lost += 1
                return False
            series = self.exposure[event.source] = Series()
        self._changed_series.add(event.source)
        was_empty = not series.scaled_total
        if not event.running:
            series.add(event.start, event.time, event.amount * self.traces.note_spans(event.spans))
            return was_empty
        assert event.start is not None
        series.add_running(event.start, event.time, event.amount)
        return was_empty or not series.scaled_total

    def add_facts(self, event: Release) -> None:
        """Each fact is a maximum over events, so taking one twice changes nothing.

        The state `testing` withdraws every ship before it. `shipped` is the earliest that still stands.
        """
        for name in FACTS:
            if (value := getattr(event, name)) is not None:
                given = (event.time, value)
                self.facts[name] = max(self.facts.get(name, given), given, key=_precedence)
        if event.state == "shipped":
            self.ships.append(event.time)
        elif event.state == "testing":
            self.tested = max(self.tested, event.time)
        standing = sorted({time for time in self.ships if time >= self.tested})
        self.ships = standing[:-1][: _MOST_SHIPS - 1] + standing[-1:]
        self.shipped = self.ships[0] if self.ships else None
        self.first = min(self.first, event.time)
        self.revision += 1

    def restore(self, event: Restore) -> None:
        for value in np.frombuffer(bytes.fromhex(event.seen), "<u8").tolist():
            self.ids.add(value)
        self.lost = max(self.lost, event.lost)
        self.heard_throughout |= event.format == 1
        self.traces.samples.restore(event.samples or {})
        self.revision += 1

    def changes(self) -> Iterator[tuple[str, str | int | None, bytes | None]]:
        """The pieces that changed since the last call, as (kind, which, content)."""
        head = {name: getattr(self, name) for name in _HEAD}
        yield "release", None, orjson.dumps(head | self.traces.head())
        for source in self._changed_series:
            series = self.lines if source is None else self.exposure[source]
            assert series is not None
            yield "series", source, orjson.dumps(series.dump())
        self._changed_series = set()
        yield from self.traces.changes()
        yield from (("ids", number, chunk) for number, chunk in self.ids.changes())

    @classmethod
    def load(cls, key: ReleaseKey, pieces: dict[str, dict[Any, bytes]]) -> ReleaseLedger:
        release = cls(key)
        head = orjson.loads(pieces["release"][None])
        ships = [] if head["shipped"] is None else [head["shipped"]]
        not_in_format_1 = {"tested": -1.0, "ships": ships, "heard_throughout": False}
        head = not_in_format_1 | head
        for name in _HEAD:
            setattr(release, name, head[name])
        release.first = math.inf if head["first"] is None else head["first"]
        release.facts = {name: (time, value) for name, (time, value) in head["facts"].items()}
        for source, piece in pieces.get("series", {}).items():
            if source is None:
                release.lines = Series.load(orjson.loads(piece))
            else:
                release.exposure[source] = Series.load(orjson.loads(piece))
        release.traces = Traces.load(head, pieces)
        release.ids = SeenIds.load(pieces.get("ids", {}))
        return release


_HEAD = (
    "revision",
    "arrived",
    "first",
    "last",
    "lost",
    "shipped",
    "ships",
    "tested",
    "heard_throughout",
    "facts",
)


def _precedence(fact: tuple[float, Any]) -> tuple[float, int, bytes]:
    time, value = fact
    return (
        time,
        _STATES.index(value) if value in _STATES else 0,
        orjson.dumps(value, option=orjson.OPT_SORT_KEYS),
    )
