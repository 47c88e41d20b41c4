"""The events of one journal record that could make a release ready, while they wait for the watermark."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

from monitor.events import Event
from monitor.events.columns import Columns, Table
from monitor.events.release_key import ReleaseKey


@dataclass(eq=False)
class Waiting:
    """Events of the record at `offset`, which wait for the watermark to pass the time `since`.

    Attributes:
        horizon: The journal's cursor when the watermark first passed them, or 0 until then. Whatever was
            in Kafka with them lies below it.
    """

    since: float
    offset: int
    events: Sequence[Event]
    arrived: float
    horizon: int = 0

    @cached_property
    def oldest_exposure(self) -> float:
        """The time of the oldest report. Of live events, no more than this is ever worked out."""
        if isinstance(self.events, Columns):
            return min((min(table.column("time")) for table in _reports(self.events)), default=math.inf)
        return min(self.exposure_times.values(), default=math.inf)

    @cached_property
    def exposure_times(self) -> dict[ReleaseKey, float]:
        """For each release with exposure here, the time of its oldest report."""
        oldest: dict[ReleaseKey, float] = {}
        if isinstance(self.events, Columns):
            for table in _reports(self.events):
                times = table.column("time")
                oldest |= {ReleaseKey(*group): min(times[rows]) for group, rows in table.parts()}
            return oldest
        for event in self.events:
            if event.type == "exposure" or event.type == "requests":
                key = ReleaseKey(event.product, event.release, event.stage)
                oldest[key] = min(event.time, oldest.get(key, math.inf))
        return oldest

    @cached_property
    def new_states(self) -> dict[ReleaseKey, str | None]:
        """The releases that are shipped or retired here."""
        if isinstance(self.events, Columns):
            return {}
        changes = (event for event in self.events if event.type == "release")
        return {ReleaseKey(one.product, one.release, one.stage): one.state for one in changes}

    def late_releases(self, before: float) -> list[ReleaseKey]:
        """The releases with exposure from `before` this time."""
        if self.oldest_exposure >= before:
            return []
        return [key for key, time in self.exposure_times.items() if time < before]

    def split(self, releases: Collection[ReleaseKey]) -> tuple[Waiting, Waiting]:
        """The events of these releases, and the rest."""
        theirs: Sequence[Event]
        rest: Sequence[Event]
        if isinstance(self.events, Columns):
            tables = self.events.tables
            others = {tuple(group) for table in tables for group in table.groups}.difference(releases)
            theirs, rest = _rows_of(releases, self.events), _rows_of(others, self.events)
        else:
            theirs = [event for event in self.events if _names(event) in releases]
            rest = [event for event in self.events if _names(event) not in releases]
        return replace(self, events=theirs), replace(self, events=rest)


def _reports(events: Columns) -> list[Table]:
    return [table for table in events.tables if table.type == "exposure"]


def _names(event: Event) -> tuple[str, str | None, str | None]:
    return event.product, getattr(event, "release", None), getattr(event, "stage", None)


def _rows_of(groups: Collection[tuple[str, ...]], events: Columns) -> Columns:
    tables = (_table_of(groups, table) for table in events.tables)
    return Columns(table for table in tables if table.groups)


def _table_of(groups: Collection[tuple[str, ...]], table: Table) -> Table:
    kept = [(group, rows) for group, rows in table.parts() if tuple(group) in groups]
    return replace(
        table,
        groups=[group for group, _ in kept],
        sizes=[rows.stop - rows.start for _, rows in kept],
        positions=list(chain.from_iterable(table.positions[rows] for _, rows in kept)),
        columns={
            name: list(chain.from_iterable(column[rows] for _, rows in kept))
            for name, column in table.columns.items()
        },
    )
