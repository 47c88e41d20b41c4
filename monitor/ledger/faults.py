"""A release's faults, and when each of them failed."""

from __future__ import annotations

from array import array
from collections.abc import Iterator

import numpy as np
import orjson
from xxhash import xxh3_64_hexdigest

from monitor.events import Failure, Stray
from monitor.events.types import Severity
from monitor.events.validation import MAX_FAULTS
from monitor.ledger.buckets import bucket_starts
from monitor.reliability.history import Floats

SEVERITIES: tuple[Severity, ...] = ("minor", "major", "critical")
RANK = {name: rank for rank, name in enumerate(SEVERITIES)}
KEPT_MESSAGE = 300
# A bucket is at most an eighth as wide as it is old, so two releases can be compared period by period.
DEPTH = 16
_PIECE = 1024

# A row is a bucket of one fault's failures: COUNT of them, reported from FIRST to LAST, none before START.
# LAG is the sum of the whole seconds from START to each one's own start, which says where most of them lie.
FAULT, START, FIRST, LAST, COUNT, LAG = range(6)
_WIDTH = 6

# A failure with no fingerprint is filed under a 1-tuple, so that its id can never pass for a fingerprint.
FaultKey = str | tuple[str]


def name_of(key: FaultKey) -> str:
    return key if isinstance(key, str) else key[0]


class Faults:
    """One entry for each fault, and eight rows for each doubling of the time over which it has repeated.

    `alarms` grows with each new fault and each rise in severity, so that those can be looked at first.
    """

    __slots__ = (
        "_changed",
        "_fresh",
        "_limit",
        "_rows",
        "alarms",
        "index",
        "keys",
        "messages",
        "severities",
        "unnamed",
        "weight",
    )

    def __init__(self) -> None:
        self.index: dict[FaultKey, int] = {}
        self.keys: list[FaultKey] = []
        self.unnamed = bytearray()
        self.severities = bytearray()
        self.messages: list[str] = []
        self.weight = 0
        self.alarms = 0
        self._rows: Floats = np.empty((0, _WIDTH))
        self._fresh = array("d")
        self._limit = _WIDTH * 2048
        self._changed: set[int] = set()

    def add(self, failure: Failure | Stray) -> bool:
        """Count a failure. False if the release has no room for another fault."""
        key: FaultKey = failure.fault or (failure.id or content_name(failure),)
        number = self.index.get(key)
        if number is None or failure.fault is None:
            weight = 1 if failure.fault else failure.count
            if self.weight + weight > MAX_FAULTS:
                return False
            self.weight += weight
            self.alarms += 1
        if number is None:
            number = self._enter(key)
        if (rank := RANK[failure.severity]) > self.severities[number]:
            self.severities[number] = rank
            self.alarms += 1
        if failure.message:
            self._offer_message(number, failure.message)
        time, start = failure.time, failure.start
        self._fresh.fromlist([number, time if start is None else start, time, time, failure.count, 0])
        if len(self._fresh) > self._limit:
            self.rows()
        return True

    def add_all(self, faults: list[str], ranks: list[int], messages: list[str | None], rows: Floats) -> None:
        """Count failures that have fingerprints, as `add` would in turn. There must be room for them all.

        Args:
            faults: The fingerprint of each.
            ranks: The rank of each one's severity.
            messages: The message of each, or an empty list if none has any.
            rows: From `failure_rows`. Their FAULT is filled in here.
        """
        index, severities = self.index, self.severities
        for fault in [fault for fault in faults if fault not in index]:
            if fault not in index:
                self._enter(fault)
                self.weight += 1
                self.alarms += 1
        numbers = [index[fault] for fault in faults]
        for number, rank in zip(numbers, ranks, strict=True):
            if rank > severities[number]:
                severities[number] = rank
                self.alarms += 1
        for number, message in zip(numbers, messages, strict=False):
            if message:
                self._offer_message(number, message)
        rows[:, FAULT] = numbers
        self._fresh.frombytes(rows.tobytes())
        if len(self._fresh) > self._limit:
            self.rows()

    def _enter(self, key: FaultKey) -> int:
        number = self.index[key] = len(self.keys)
        self.keys.append(key)
        self.unnamed.append(isinstance(key, tuple))
        self.severities.append(0)
        self.messages.append("")
        return number

    def _offer_message(self, number: int, message: str) -> None:
        """The least message is kept, since "the first" would depend on the order of arrival."""
        if not self.messages[number] or message < self.messages[number]:
            self.messages[number] = message[:KEPT_MESSAGE]

    def rows(self) -> Floats:
        """Every row, sorted by fault and then by time."""
        if self._fresh:
            fresh = np.array(self._fresh).reshape(-1, _WIDTH)
            self._fresh = array("d")
            touched = np.zeros(len(self.keys), dtype=bool)
            touched[fresh[:, FAULT].astype(np.intp)] = True
            self._changed.update(np.unique(np.flatnonzero(touched) // _PIECE).tolist())
            again = touched[self._rows[:, FAULT].astype(np.intp)]
            rows = np.concatenate([self._rows[~again], _merged(np.concatenate([self._rows[again], fresh]))])
            self._rows = rows[np.argsort(rows[:, FAULT], kind="stable")]
            self._limit = _WIDTH * max(2048, len(rows) // 4)
        return self._rows

    def changes(self) -> Iterator[tuple[int, bytes]]:
        """The pieces that changed since the last call: a line of JSON, then little-endian rows."""
        rows = self.rows()
        for piece in self._changed:
            part = slice(piece * _PIECE, (piece + 1) * _PIECE)
            low, high = np.searchsorted(rows[:, FAULT], [part.start, part.stop])
            entries = orjson.dumps([self.keys[part], list(self.severities[part]), self.messages[part]])
            yield piece, entries + b"\n" + rows[low:high].astype("<f8").tobytes()
        self._changed = set()

    @classmethod
    def load(cls, pieces: dict[int, bytes]) -> Faults:
        faults = cls()
        tables = [faults._rows]
        for piece in range(len(pieces)):
            entries, _, rows = pieces[piece].partition(b"\n")
            keys, severities, messages = orjson.loads(entries)
            faults.keys += [key if isinstance(key, str) else (key[0],) for key in keys]
            faults.severities.extend(severities)
            faults.messages += messages
            tables.append(np.frombuffer(rows, "<f8").reshape(-1, _WIDTH))
        faults.index = {key: number for number, key in enumerate(faults.keys)}
        faults._rows = table = np.concatenate(tables)
        faults.unnamed.extend(isinstance(key, tuple) for key in faults.keys)
        unnamed = np.array(faults.unnamed, dtype=bool)
        faults.weight = int((~unnamed).sum() + table[unnamed[table[:, FAULT].astype(np.intp)], COUNT].sum())
        return faults


def failure_rows(starts: Floats, times: Floats, counts: list[int]) -> Floats:
    """A row for each failure, as yet without its FAULT."""
    rows = np.zeros((len(times), _WIDTH))
    rows[:, START], rows[:, FIRST], rows[:, LAST], rows[:, COUNT] = starts, times, times, counts
    return rows


def content_name(failure: Failure | Stray) -> str:
    """The name of a failure that has neither a fingerprint nor an id."""
    content = [failure.time, failure.start, failure.source, failure.severity, failure.message, failure.count]
    return f"unnamed-{xxh3_64_hexdigest(orjson.dumps(content))}"


def mean_start(rows: Floats) -> Floats:
    """When, on average, the failures of each row began."""
    mean = np.floor(rows[..., START]) + rows[..., LAG] / rows[..., COUNT]
    return np.asarray(np.clip(mean, rows[..., START], rows[..., LAST]))


def _merged(rows: Floats) -> Floats:
    rows = rows[np.lexsort((rows[:, FIRST], rows[:, FAULT]))]
    new_fault = np.append(True, rows[1:, FAULT] != rows[:-1, FAULT])
    latest = np.maximum.reduceat(rows[:, LAST], np.flatnonzero(new_fault))[np.cumsum(new_fault) - 1]
    buckets = bucket_starts(rows[:, FIRST], latest, DEPTH)
    heads = np.flatnonzero(new_fault | np.append(True, buckets[1:] != buckets[:-1]))
    merged = rows[heads]
    merged[:, START] = np.minimum.reduceat(rows[:, START], heads)
    merged[:, LAST] = np.maximum.reduceat(rows[:, LAST], heads)
    merged[:, COUNT] = np.add.reduceat(rows[:, COUNT], heads)
    later = np.floor(rows[:, START]) - np.repeat(np.floor(merged[:, START]), np.diff(heads, append=len(rows)))
    merged[:, LAG] = np.add.reduceat(rows[:, LAG] + later * rows[:, COUNT], heads)
    return merged
