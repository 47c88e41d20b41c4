"""Folds a table of failures or exposure into releases, a group of rows at a time.

What can be worked out for the whole table is, with numpy. A group that needs more than sums, minima and
maxima, such as one with an id that is known, is turned down untouched, and folded an event at a time.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from monitor.events.columns import Table
from monitor.events.validation import CLOCK_SKEW, MAX_FAULTS
from monitor.ledger.faults import RANK, failure_rows
from monitor.ledger.hearing import joined_spans
from monitor.ledger.product import EXPORTED_ID
from monitor.ledger.release import MAX_SOURCES, ReleaseLedger, id_hashes
from monitor.ledger.samples import Sample

_Value = TypeVar("_Value")


def column_fold_of(table: Table, arrived: float) -> ColumnFold | None:
    """What folds `table`, which came at the time `arrived`. None if its events need a look each."""
    if arrived and max(table.column("time")) > arrived + CLOCK_SKEW:
        return None
    if table.type == "failure" and not table.has("sighting"):
        return _Failures(table)
    if table.type == "exposure" and not (
        table.has("running") or table.has("spans") or _has_exported_ids(table)
    ):
        return _Exposure(table)
    return None


def _has_exported_ids(table: Table) -> bool:
    # One search of all the ids is quicker than a look at each, and a false find does no harm.
    return EXPORTED_ID in "".join(filter(None, table.column("id")))


class ColumnFold(ABC):
    """A table, with what every group's fold needs of it."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._times = np.array(table.column("time"), dtype=np.float64)
        starts = np.array(table.column("start"), dtype=np.float64) if table.has("start") else self._times
        self._starts = np.where(np.isnan(starts), self._times, starts)
        heads = np.cumsum(table.sizes) - table.sizes
        self._firsts: list[float] = np.minimum.reduceat(self._starts, heads).tolist()
        self._lasts: list[float] = np.maximum.reduceat(self._times, heads).tolist()
        self._hashes = id_hashes(table.type, table.column("id"))

    def fold(self, release: ReleaseLedger, group: int, part: slice) -> bool | None:
        """Fold the rows `part` of the `group`th group, as `ReleaseLedger.add` would one by one.

        Returns whether that changed how the release stands among its product's others, or None if the group
        is turned down.
        """
        hashes = [value for value in self._hashes[part] if value is not None]
        if not self._suits(release, part) or not release.ids.add_all(hashes):
            return None
        is_notable = self._add(release, part)
        began_earlier = release.note_events(part.stop - part.start, self._firsts[group], self._lasts[group])
        return is_notable or began_earlier

    def heard(self) -> Iterator[tuple[str, str, str, float, float]]:
        """The spans in which the table shows a feed alive, as (product, stage, source, start, end)."""
        table = self._table
        places, place_of_group = _numbered([(product, stage) for product, _, stage in table.groups])
        sources, source_of_row = _numbered(table.column("source"))
        feeds = np.repeat(place_of_group, table.sizes) * len(sources) + source_of_row
        starts = self._starts if table.type == "exposure" else self._times
        for feed, start, end in joined_spans(feeds, starts, self._times):
            place, source = divmod(feed, len(sources))
            yield *places[place], sources[source], start, end

    @abstractmethod
    def _suits(self, release: ReleaseLedger, part: slice) -> bool:
        """Whether `_add` can take these rows, with none lost to a limit."""

    @abstractmethod
    def _add(self, release: ReleaseLedger, part: slice) -> bool:
        """Count the rows. True if they may be the release's first failures, or a source's first exposure."""


class _Failures(ColumnFold):
    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self._faults, self._counts = table.column("fault"), table.column("count")
        self._ranks = list(map(RANK.__getitem__, table.column("severity")))
        self._messages = table.column("message") if table.has("message") else []
        self._rows = failure_rows(self._starts, self._times, self._counts)
        has_samples = any(map(table.has, Sample._fields))
        self._samples = list(map(Sample, *map(table.column, Sample._fields))) if has_samples else []

    def _suits(self, release: ReleaseLedger, part: slice) -> bool:
        faults, traces = self._faults[part], release.traces
        return all(faults) and not traces.has_copy and traces.closed.weight + len(faults) <= MAX_FAULTS

    def _add(self, release: ReleaseLedger, part: slice) -> bool:
        faults, traces = self._faults[part], release.traces
        was_clean = traces.seems_clean
        for fault, sample in zip(faults, self._samples[part], strict=False):
            if any(sample):
                traces.samples.offer(fault, sample)
        traces.closed.add_all(faults, self._ranks[part], self._messages[part], self._rows[part])
        traces.closed_failures += sum(self._counts[part])
        return was_clean


class _Exposure(ColumnFold):
    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self._sources = table.column("source")
        self._reports = tuple(map(table.column, ("start", "time", "amount")))

    @cached_property
    def _distinct_sources(self) -> int:
        return len(set(self._sources))

    def _suits(self, release: ReleaseLedger, part: slice) -> bool:
        return len(release.exposure) + self._distinct_sources <= MAX_SOURCES

    def _add(self, release: ReleaseLedger, part: slice) -> bool:
        starts, times, amounts = self._reports
        if self._distinct_sources == 1:
            return release.add_reports(self._sources[0], (starts[part], times[part], amounts[part]))
        rows_by_source: dict[str, list[int]] = {}
        for row in range(part.start, part.stop):
            rows_by_source.setdefault(self._sources[row], []).append(row)
        were_empty = [
            release.add_reports(source, (_at(rows, starts), _at(rows, times), _at(rows, amounts)))
            for source, rows in rows_by_source.items()
        ]
        return any(were_empty)


def _at(rows: list[int], column: list[_Value]) -> list[_Value]:
    return [column[row] for row in rows]


def _numbered(values: list[_Value]) -> tuple[list[_Value], NDArray[np.intp]]:
    """The distinct values, and where each of `values` stands among them."""
    numbers = {value: number for number, value in enumerate(dict.fromkeys(values))}
    return list(numbers), np.fromiter(map(numbers.__getitem__, values), np.intp, len(values))
