"""A record of what was said: each change of a release's verdict or advice, its triage and its shipping.

It is stored with the ledger's checkpoints, so it is always of the same moment as the ledger. Folding an event
again, or deciding again what has been recorded, adds nothing.
"""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Iterable, Sequence
from operator import itemgetter
from typing import Any, TypeVar

import orjson

from monitor.assessment.result import Assessment
from monitor.events import Event, Release, Triage
from monitor.events.history import (
    MAX_CHANGES,
    MAX_STATES,
    MAX_TEXT,
    MAX_TRIAGE,
    Action,
    Evidence,
    ReleaseHistory,
    VerdictChange,
)
from monitor.events.release_key import ReleaseKey
from monitor.ledger.faults import name_of
from monitor.ledger.ledger import Ledger
from monitor.ledger.product import EXPORT, NO_RELEASE
from monitor.ledger.release import ReleaseLedger

log = logging.getLogger(__name__)
_CHANGES, _STATES, _TRIAGE = "changes", "states", "triage-history"
_KEPT_MESSAGE = 500
_MOST_LOGGED = 20
_Entry = TypeVar("_Entry", Action, VerdictChange)


class History:
    """One partition's record. `version` grows with it, and `stored_version` follows with the checkpoints."""

    def __init__(self, ledger: Ledger) -> None:
        self.version = 0
        self.stored_version = 0
        self._ledger = ledger

    @property
    def unstored(self) -> bool:
        return self.stored_version < self.version

    def of(self, release: ReleaseLedger) -> ReleaseHistory:
        """With the triage that names this release, or that holds for it and is about a fault of its own."""
        key, faults = release.key, set(map(name_of, release.faults.keys))
        triage = [
            action
            for action in self.triage(key.product)
            if action["stage"] in (None, key.stage)
            and (
                action["release"] == key.release or (action["release"] is None and action["fault"] in faults)
            )
        ]
        own = self.without_triage(key)
        return ReleaseHistory(changes=own["changes"], actions=_by_time([*own["actions"], *triage]))

    def without_triage(self, key: ReleaseKey) -> ReleaseHistory:
        return ReleaseHistory(changes=self._read(key, _CHANGES), actions=self._read(key, _STATES))

    def triage(self, product: str) -> list[Action]:
        return self._read(ReleaseKey(product, *NO_RELEASE), _TRIAGE)

    def note_verdict(self, key: ReleaseKey, said: Assessment, now: float) -> None:
        """Record the verdict and the advice, unless they are those that were recorded last."""
        changes: list[VerdictChange] = self._read(key, _CHANGES)
        verdict, advice = said["verdict"], said["advice"]
        if changes and (changes[-1]["verdict"], changes[-1]["advice"]) == (verdict, advice):
            return
        # Every release starts by waiting, which is not worth a line.
        if changes or advice != "wait":
            log.info("%r is %s, advice %s: %r", tuple(key), verdict, advice, said["reason"])
        # A new owner's clock may be behind the last one's.
        time = max(now, changes[-1]["time"]) if changes else now
        changes.append(
            VerdictChange(time=time, verdict=verdict, advice=advice, reason=said["reason"][:MAX_TEXT])
        )
        self._write(key, _CHANGES, changes[-MAX_CHANGES:])

    def note_events(self, events: Iterable[Event]) -> list[ReleaseKey]:
        """Record the triage, states and histories among folded events. Returns what has newly shipped."""
        actions: dict[tuple[ReleaseKey, str], list[Action]] = defaultdict(list)
        for event in events:
            if event.type == "restore" and event.history is not None:
                key = ReleaseKey(event.product, event.release, event.stage)
                self._merge(key, _CHANGES, event.history["changes"], MAX_CHANGES)
                for action in event.history["actions"]:
                    actions[_place(key, action)].append(action)
            elif (event.type == "triage" or event.type == "release") and (done := _action_of(event)):
                key = ReleaseKey(event.product, event.release or "", event.stage or "")
                actions[_place(key, done)].append(done)
        new = [
            (key, action)
            for (key, kind), given in actions.items()
            for action in self._merge(key, kind, given, MAX_TRIAGE if kind == _TRIAGE else MAX_STATES)
        ]
        for key, action in new[:_MOST_LOGGED]:
            told = {
                name: value for name, value in action.items() if value and name not in ("evidence", "kind")
            }
            log.info("%s in %r: %r", action["kind"], key.product, told)
        return [key for key, action in new if _lacks_evidence(action)]

    def note_evidence(self, key: ReleaseKey, said: Assessment) -> None:
        """Keep how the release stands with its latest shipping."""
        states: list[Action] = self._read(key, _STATES)
        if shipped := [action for action in states if _lacks_evidence(action)]:
            shipped[-1]["evidence"] = _evidence_of(said)
            self._write(key, _STATES, states)

    def _merge(self, key: ReleaseKey, kind: str, given: Sequence[_Entry], most: int) -> list[_Entry]:
        """Add those of `given` that are not there, and return them. Past `most`, the oldest go."""
        product = self._ledger.products.get(key.product)
        if product is None or (kind != _TRIAGE and key[1:] not in product.releases):
            # Its event went over a limit.
            return []
        held: list[_Entry] = self._read(key, kind)
        known = set(map(_identity, held))
        new = [
            entry
            for identity, entry in {_identity(one): one for one in given}.items()
            if identity not in known
        ]
        if new:
            self._write(key, kind, _by_time(held + new)[-most:])
        return new

    def _read(self, key: ReleaseKey, kind: str) -> list[Any]:
        entries: list[Any] = orjson.loads(self._ledger.attached(key, kind) or b"[]")
        return entries

    def _write(self, key: ReleaseKey, kind: str, entries: Sequence[object]) -> None:
        self._ledger.attach(key, kind, orjson.dumps(entries))
        self.version += 1


def _action_of(event: Triage | Release) -> Action | None:
    """None for what an export repeats, and for facts about a release other than its state."""
    state = event.state if event.type == "release" else None
    triage = event if event.type == "triage" else None
    if event.source == EXPORT or not (state or triage):
        return None
    return Action(
        time=event.time,
        kind=event.type,
        by=event.by,
        message=event.message and event.message[:_KEPT_MESSAGE],
        release=event.release,
        stage=event.stage,
        state=state,
        evidence=None,
        fault=triage.fault if triage else None,
        status=triage.status if triage else None,
        severity=triage.severity if triage else None,
        duplicate_of=triage.duplicate_of if triage else None,
    )


def _evidence_of(said: Assessment) -> Evidence:
    return Evidence(
        verdict=said["verdict"],
        advice=said["advice"],
        reason=said["reason"][:MAX_TEXT],
        exposure=said["exposure"],
        unit=said["unit"],
        faults=said["faults"],
        failures=said["failures"],
        checks={check["name"]: check["reason"][:MAX_TEXT] for check in said["checks"]},
    )


def _lacks_evidence(action: Action) -> bool:
    return action["state"] == "shipped" and action["evidence"] is None


def _place(key: ReleaseKey, action: Action) -> tuple[ReleaseKey, str]:
    """Triage may hold for many releases, or for one that is still to come, so it is kept by product."""
    return (ReleaseKey(key.product, *NO_RELEASE), _TRIAGE) if action["kind"] == "triage" else (key, _STATES)


def _identity(entry: Action | VerdictChange) -> tuple[object, ...]:
    return tuple(value for name, value in sorted(entry.items()) if name != "evidence")


def _by_time(entries: list[_Entry]) -> list[_Entry]:
    return sorted(entries, key=itemgetter("time"))
