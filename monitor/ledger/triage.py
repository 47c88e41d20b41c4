"""A product's decisions about its faults, by the releases and stages that they hold for."""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

from xxhash import xxh3_64_intdigest

from monitor.events import Triage
from monitor.ledger.faults import RANK

STATUSES = ("invalid", "duplicate", "fixed", "accepted", "open")
INVALID, DUPLICATE, FIXED, ACCEPTED, OPEN = range(5)
MAX_DECISIONS = 1_000_000
_PIECES = 16

Scope = tuple[str | None, str | None]


class TriageDecision(NamedTuple):
    """The winning status as (time, status, duplicate of), and the winning severity as (time, rank)."""

    status: tuple[float, int, str] = (-1.0, OPEN, "")
    severity: tuple[float, int] = (-1.0, -1)

    def joined(self, other: TriageDecision) -> TriageDecision:
        status = max(self.status, other.status)
        if self.status[0] == other.status[0] and self.status != other.status:
            status = (status[0], OPEN, "")
        return TriageDecision(status, max(self.severity, other.severity))


class TriageDecisions:
    """Triage is a maximum over events, so it needs no ids: taking one twice changes nothing."""

    def __init__(self) -> None:
        self.scopes: dict[Scope, dict[str, TriageDecision]] = {}
        self._revisions: dict[Scope, int] = {}
        self._size = 0
        self.updates = 0
        self._changed: dict[Scope, set[int]] = {}

    def add(self, triage: Triage) -> bool:
        """Take a decision. False if the product has no room for another."""
        scope = (triage.release, triage.stage)
        held = self.scopes.get(scope, {}).get(triage.fault)
        if held is None:
            if self._size >= MAX_DECISIONS:
                return False
            self._size += 1
        given = TriageDecision()
        if triage.status is not None:
            original = (triage.duplicate_of or "") if triage.status == "duplicate" else ""
            given = given._replace(status=(triage.time, STATUSES.index(triage.status), original))
        if triage.severity is not None:
            given = given._replace(severity=(triage.time, RANK[triage.severity]))
        if (decision := given.joined(held or given)) != held:
            self.scopes.setdefault(scope, {})[triage.fault] = decision
            self._revisions[scope] = self._revisions.get(scope, 0) + 1
            self.updates += 1
            self._changed.setdefault(scope, set()).add(_piece(triage.fault))
        return True

    def revision(self, release: str, stage: str) -> int:
        """A number that grows whenever a decision for this release changes."""
        if not self._revisions:
            return 0
        return sum(self._revisions.get(scope, 0) for scope in _scopes(release, stage))

    def about(self, fault: str, release: str, stage: str) -> TriageDecision:
        """The winning decision about one fault, for one release."""
        given = (self.scopes.get(scope, {}).get(fault) for scope in _scopes(release, stage))
        return reduce(TriageDecision.joined, filter(None, given), TriageDecision())

    def holding_for(self, release: str, stage: str) -> dict[str, TriageDecision]:
        """The winning decision about each fault, for one release."""
        found: dict[str, TriageDecision] = {}
        for scope in _scopes(release, stage):
            decisions = self.scopes.get(scope, {})
            both = {fault: found[fault].joined(decisions[fault]) for fault in found.keys() & decisions.keys()}
            found |= decisions
            found |= both
        return found

    def changes(self) -> Iterator[tuple[Scope, int, dict[str, Any]]]:
        """The pieces that changed since the last call."""
        for scope, changed in self._changed.items():
            pieces: dict[int, list[Any]] = {piece: [] for piece in changed}
            for fault, decision in self.scopes[scope].items():
                if (piece := _piece(fault)) in pieces:
                    pieces[piece].append([fault, *decision])
            for piece, entries in pieces.items():
                yield scope, piece, {"revision": self._revisions[scope], "decisions": entries}
        self._changed = {}

    def load(self, scope: Scope, stored: dict[str, Any]) -> None:
        decisions = self.scopes.setdefault(scope, {})
        for fault, status, severity in stored["decisions"]:
            decisions[fault] = TriageDecision(tuple(status), tuple(severity))
        self._size += len(stored["decisions"])
        self._revisions[scope] = max(self._revisions.get(scope, 0), stored["revision"])


def _scopes(release: str, stage: str) -> tuple[Scope, ...]:
    return (None, None), (None, stage), (release, None), (release, stage)


def _piece(fault: str) -> int:
    return xxh3_64_intdigest(fault.encode()) % _PIECES
