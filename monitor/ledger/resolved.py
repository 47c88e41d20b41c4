"""A release's faults as triage leaves them: duplicates merged, each with its status and severity."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from monitor.ledger.faults import COUNT, FAULT, FIRST, LAST, START, FaultKey, Faults, mean_start, name_of
from monitor.ledger.triage import ACCEPTED, DUPLICATE, FIXED, INVALID, OPEN, TriageDecision
from monitor.reliability.history import Floats

Numbers = NDArray[np.intp]


@dataclass(frozen=True)
class Resolved:
    """The faults that count in the history. Each array has one value for each of them.

    `number` finds a fault in `keys` and `messages`. Its first failure lies in `start`..`first`. `weight` is
    how many faults it stands for: more than one for a failure with a count and no fingerprint. `rows` are
    those of `monitor.ledger.faults`, with positions in these arrays.

    `renamed` says what triage did with names that are not here: a duplicate's original, or None for a fault
    that does not count.
    """

    keys: list[FaultKey]
    messages: list[str]
    number: Numbers
    start: Floats
    first: Floats
    last: Floats
    failures: Floats
    weight: Floats
    unnamed: NDArray[np.bool_]
    severity: Numbers
    status: Numbers
    rows: Floats
    renamed: dict[str, str | None]

    @cached_property
    def repeats(self) -> Floats:
        """The rows without each fault's first failure."""
        rows = self.rows.copy()
        # Failures that bunch up late in a bucket, as in an outage, must not be thinned out over all of it.
        rows[:, START] = np.maximum(rows[:, START], 2 * mean_start(rows) - rows[:, LAST])
        rows[np.diff(rows[:, FAULT], prepend=-1) != 0, COUNT] -= self.weight
        return np.asarray(rows[rows[:, COUNT] > 0])

    def only(self, kept: NDArray[np.bool_]) -> Resolved:
        """Just the faults that are `kept`."""
        owner = self.rows[:, FAULT].astype(np.intp)
        rows = self.rows[kept[owner]]
        rows[:, FAULT] = (kept.cumsum() - 1)[owner[kept[owner]]]
        names = ("number", "start", "first", "last", "failures", "weight", "unnamed", "severity", "status")
        return replace(self, rows=rows, **{name: getattr(self, name)[kept] for name in names})

    @cached_property
    def positions(self) -> dict[str, int]:
        """Where each fault that has a fingerprint stands in the arrays."""
        named = np.flatnonzero(~self.unnamed)
        names = (name_of(self.keys[number]) for number in self.number[named].tolist())
        return dict(zip(names, named.tolist(), strict=True))


@dataclass(frozen=True)
class _Triaged:
    """For each fault of a table: the fault that gets its failures, and what was decided, and when."""

    original: Numbers
    severity: Numbers
    status: Numbers
    decided: Floats


class _Table:
    """A working copy of a release's faults, to which others can be added."""

    def __init__(self, faults: Faults) -> None:
        self._known = faults.index
        self._added: dict[FaultKey, int] = {}
        self.keys, self.messages = faults.keys, faults.messages
        self.unnamed, self.severities = bytearray(faults.unnamed), bytearray(faults.severities)
        self.rows = faults.rows()

    def find(self, key: FaultKey) -> int | None:
        return self._known.get(key, self._added.get(key))

    def named(self, name: str) -> int | None:
        number = self.find(name)
        return self.find((name,)) if number is None else number

    def ensure(self, key: FaultKey, message: str = "") -> int:
        if (number := self.find(key)) is None:
            if not self._added:
                self.keys, self.messages = list(self.keys), list(self.messages)
            number = self._added[key] = len(self.keys)
            self.unnamed.append(isinstance(key, tuple))
            self.keys.append(key)
            self.messages.append(message)
            self.severities.append(0)
        return number

    def absorb(
        self, other: Faults, decisions: Mapping[str, TriageDecision], since: float
    ) -> dict[str, TriageDecision]:
        """Add strays. Returns their own `decisions` about the faults that only they have."""
        rows = other.rows()
        rows = rows[rows[:, LAST] >= since]
        places, theirs_alone = np.full(len(other.keys), -1.0), {}
        for theirs in np.unique(rows[:, FAULT]).astype(np.intp).tolist():
            key = other.keys[theirs]
            decision = decisions.get(name_of(key), TriageDecision())
            # The same id, sent again with its release, is the same failure.
            if decision.status[1] != INVALID and (isinstance(key, str) or key not in self._known):
                places[theirs] = ours = self.ensure(key, other.messages[theirs])
                rank = other.severities[theirs] if decision.severity[1] < 0 else decision.severity[1]
                self.severities[ours] = max(self.severities[ours], rank)
                if key not in self._known:
                    theirs_alone[name_of(key)] = decision
        rows[:, FAULT] = places[rows[:, FAULT].astype(np.intp)]
        self.rows = np.concatenate([self.rows, rows[rows[:, FAULT] >= 0]])
        return theirs_alone


def resolve(
    faults: Faults,
    decisions: Mapping[str, TriageDecision],
    strays: Iterable[tuple[Faults, Mapping[str, TriageDecision]]] = (),
    since: float = 0.0,
) -> Resolved:
    """Apply `decisions` to `faults`, and to the failures of `strays` from the time `since` on."""
    # 1. Take the strays in, and apply triage.
    table = _Table(faults)
    for other, their_decisions in strays:
        own = table.absorb(other, their_decisions, since)
        decisions = {**decisions, **{name: one.joined(decisions.get(name, one)) for name, one in own.items()}}
    triaged = _apply(table, decisions)

    # 2. Keep the rows that count, each under its original, in order of fault and time.
    rows, owner = _counting_rows(table, triaged, in_order=table.rows is faults.rows())
    is_head = np.diff(owner, prepend=-1) != 0
    heads = np.flatnonzero(is_head)
    rows[:, FAULT] = np.cumsum(is_head) - 1

    # 3. Sum each fault up. One that failed after its fix is open again.
    numbers, last = owner[heads], np.maximum.reduceat(rows[:, LAST], heads)
    reopened = (triaged.status[numbers] == FIXED) & (last > triaged.decided[numbers])
    unnamed = np.array(table.unnamed, dtype=bool)[numbers]
    own_failures = np.bincount(table.rows[:, FAULT].astype(np.intp), table.rows[:, COUNT], len(table.keys))
    return Resolved(
        keys=table.keys,
        messages=table.messages,
        number=numbers,
        start=np.minimum.reduceat(rows[:, START], heads),
        first=rows[heads, FIRST],
        last=last,
        failures=np.add.reduceat(rows[:, COUNT], heads),
        weight=np.where(unnamed, own_failures[numbers], 1.0),
        unnamed=unnamed,
        severity=triaged.severity[numbers],
        status=np.where(reopened, OPEN, triaged.status[numbers]),
        rows=rows,
        renamed=_renamed(table, triaged, decisions),
    )


def _apply(table: _Table, decisions: Mapping[str, TriageDecision]) -> _Triaged:
    merges, rings = _merges(table, decisions)
    size = len(table.keys)
    status, decided, graded = np.full(size, OPEN), np.zeros(size), np.full(size, -1)
    for name, decision in decisions.items():
        number = table.named(name)
        if number is not None:
            decided[number], status[number], _ = decision.status
            _, graded[number] = decision.severity
    status[rings] = OPEN

    # An original is as severe as its worst duplicate, unless triage has graded the original itself.
    original, severity = np.arange(size), np.array(table.severities, dtype=np.intp)
    if merges:
        original[list(merges)] = list(merges.values())
        np.maximum.at(severity, original, np.where(graded >= 0, graded, severity))
    return _Triaged(original, np.where(graded >= 0, graded, severity), status, decided)


def _counting_rows(table: _Table, triaged: _Triaged, in_order: bool) -> tuple[Floats, Numbers]:
    """A copy of the rows whose faults count, and the fault of each."""
    rows, reported_as = table.rows, table.rows[:, FAULT].astype(np.intp)
    owner = triaged.original[reported_as]
    counts = (triaged.status != INVALID) & (triaged.status != DUPLICATE)
    kept = np.flatnonzero(counts[owner])
    if not in_order or (owner != reported_as).any():
        kept = kept[np.lexsort((*rows[kept][:, [COUNT, START, LAST, FIRST]].T, owner[kept]))]
    return rows.take(kept, axis=0), owner[kept]


def _renamed(
    table: _Table, triaged: _Triaged, decisions: Mapping[str, TriageDecision]
) -> dict[str, str | None]:
    renamed: dict[str, str | None] = {}
    for name, decision in decisions.items():
        _, status, original = decision.status
        number = table.named(name)
        if number is None:
            # The release never had it, so only its baseline can: there it is no yardstick.
            if status in (INVALID, DUPLICATE, ACCEPTED):
                renamed[name] = original or None
        elif triaged.status[triaged.original[number]] in (INVALID, DUPLICATE):
            renamed[name] = None
        elif triaged.original[number] != number:
            renamed[name] = name_of(table.keys[triaged.original[number]])
    return renamed


def _merges(table: _Table, decisions: Mapping[str, TriageDecision]) -> tuple[dict[int, int], list[int]]:
    """Where each duplicate's failures go, and the faults that stand for a ring of duplicates."""
    originals = {name: decision.status[2] for name, decision in decisions.items() if decision.status[2]}
    duplicates = {name: number for name in originals if (number := table.named(name)) is not None}
    ends: dict[str, str] = {}
    rings: set[str] = set()
    merges: dict[int, int] = {}
    for name, number in duplicates.items():
        path, end = _follow(name, originals, ends)
        if end in path:
            # Faults that are all duplicates of each other must not vanish: one of them stays, open.
            end = min(path[path.index(end) :])
            rings.add(end)
        end = ends.get(end, end)
        ends |= dict.fromkeys(path, end)
        original = table.named(end)
        merges[number] = table.ensure(end) if original is None else original
    return merges, [number for name in rings if (number := table.named(name)) is not None]


def _follow(name: str, originals: Mapping[str, str], known: Mapping[str, str]) -> tuple[list[str], str]:
    """The chain of duplicates from `name`, up to an original, a `known` name, or its own tail."""
    path: dict[str, None] = {}
    while name in originals and name not in path and name not in known:
        path[name] = None
        name = originals[name]
    return list(path), name
