"""A release's faults as triage leaves them: duplicates merged, each with its status and severity."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitor.ledger.faults import COUNT, FAULT, FIRST, LAST, START, FaultKey, Faults, mean_start, name_of
from monitor.ledger.triage import DUPLICATE, FIXED, INVALID, OPEN, TriageDecision
from monitor.reliability.history import Floats

Numbers = NDArray[np.intp]


@dataclass(frozen=True)
class Resolved:
    """The faults that count in the history. Each array has one value for each of them.

    `number` finds a fault in `keys` and `messages`. Its first failure lies in `start`..`first`. `weight` is
    how many faults it stands for: more than one for a failure with a count and no fingerprint. `repeats` has
    the rows of `monitor.ledger.faults`, without the first failures, and with positions in these arrays.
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
    repeats: Floats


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
    table = _Table(faults)
    for other, their_decisions in strays:
        own = table.absorb(other, their_decisions, since)
        decisions = {**decisions, **{name: one.joined(decisions.get(name, one)) for name, one in own.items()}}
    merges, cycles = _merges(table, decisions)
    size, rows = len(table.keys), table.rows
    owner = rows[:, FAULT].astype(np.intp)
    unnamed = np.array(table.unnamed, dtype=bool)
    weight = np.where(unnamed, np.bincount(owner, rows[:, COUNT], size), 1.0)

    severity = np.array(table.severities, dtype=np.intp)
    status, decided, graded = np.full(size, OPEN), np.zeros(size), np.full(size, -1)
    for name, decision in decisions.items():
        if (number := table.named(name)) is not None:
            decided[number], status[number], _ = decision.status
            graded[number] = decision.severity[1]
    target = np.arange(size)
    if merges:
        target[list(merges)] = list(merges.values())
        np.maximum.at(severity, target, np.where(graded >= 0, graded, severity))
        status[cycles] = OPEN
        owner = target[owner]
    severity = np.where(graded >= 0, graded, severity)

    kept = np.flatnonzero((status[owner] != INVALID) & (status[owner] != DUPLICATE))
    if merges or rows is not faults.rows():
        kept = kept[np.lexsort((*rows[kept][:, [COUNT, START, LAST, FIRST]].T, owner[kept]))]
    rows, owner = rows[kept], owner[kept]
    is_head = np.diff(owner, prepend=-1) != 0
    heads = np.flatnonzero(is_head)
    numbers = owner[heads]
    start, first = np.minimum.reduceat(rows[:, START], heads), rows[heads, FIRST]
    last, failures = np.maximum.reduceat(rows[:, LAST], heads), np.add.reduceat(rows[:, COUNT], heads)
    reopened = (status[numbers] == FIXED) & (last > decided[numbers])
    rows[:, FAULT] = np.cumsum(is_head) - 1
    # Failures that bunch up late in a bucket, as in an outage, must not be thinned out over all of it.
    rows[:, START] = np.maximum(rows[:, START], 2 * mean_start(rows) - rows[:, LAST])
    rows[heads, COUNT] -= weight[numbers]
    return Resolved(
        keys=table.keys,
        messages=table.messages,
        number=numbers,
        start=start,
        first=first,
        last=last,
        failures=failures,
        weight=weight[numbers],
        unnamed=unnamed[numbers],
        severity=severity[numbers],
        status=np.where(reopened, OPEN, status[numbers]),
        repeats=rows[rows[:, COUNT] > 0],
    )


def _merges(table: _Table, decisions: Mapping[str, TriageDecision]) -> tuple[dict[int, int], list[int]]:
    """Where each duplicate's failures go, and the faults that stand for a ring of duplicates."""
    originals = {name: decision.status[2] for name, decision in decisions.items() if decision.status[2]}
    ends: dict[str, str] = {}
    rings: set[str] = set()
    merges: dict[int, int] = {}
    for name in [name for name in originals if table.named(name) is not None]:
        path: dict[str, int] = {}
        end = name
        while end in originals and end not in path and end not in ends:
            path[end] = len(path)
            end = originals[end]
        if end in path:
            # Faults that are all duplicates of each other must not vanish: one of them stays, open.
            end = min(list(path)[path[end] :])
            rings.add(end)
        ends |= dict.fromkeys(path, end := ends.get(end, end))
        number, original = table.named(name), table.named(end)
        assert number is not None
        merges[number] = table.ensure(end) if original is None else original
    return merges, [number for name in rings if (number := table.named(name)) is not None]
