"""A product's failures that were refused, each kept until its corrected copy comes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import orjson

from monitor.events import Event, Failure, Stray
from monitor.events.encoding import to_json
from monitor.events.refusals import witness_of
from monitor.events.refused_decisions import decision_witnesses
from monitor.events.types import Refusal
from monitor.ledger.faults import FAULT, FIRST, KEPT_MESSAGE, LAST, RANK
from monitor.ledger.release import ReleaseLedger, id_hash

MAX_PENDING = 2000
# Time zones differ from UTC by whole quarters of an hour, up to 14 hours.
_ZONE_STEP, _WIDEST_ZONE = 900, 14 * 3600

Releases = Mapping[tuple[str, str], ReleaseLedger]


class Refusals:
    """A refused failure is known again by its id, or else by its release, fault and time.

    The two may come in either order, as far back as the release remembers ids and exact times. Where that is
    not far enough the stray stays, which errs toward holding the release.

    `pending` has the strays of single failures, and `unread` those of input that could not be read at all.
    """

    def __init__(self) -> None:
        self.pending: dict[str, Stray] = {}
        self.unread: dict[str, Stray] = {}
        self.revision = 0
        self._settled: dict[str, None] = {}
        self._by_clue: dict[Hashable, dict[str, None]] = defaultdict(dict)

    def add(self, stray: Stray, releases: Releases) -> bool:
        """Take the stray of a refusal. False if there is no room: it is then a stray like any other."""
        refusal = _refusal_of(stray)
        if refusal.get("unread"):
            self._add_unread(stray)
            return True
        name = _name_of(stray)
        if name in self._settled:
            return True
        if refusal.get("withdrawn"):
            if name in self.pending:
                self._remove(name)
            self._settle(name)
            return True
        if held := self.pending.get(name):
            # The first refusal dates it, so that a sender that keeps trying does not reopen a triage.
            stray = min(held, stray, key=lambda one: (-RANK[one.severity], one.time, to_json(one)))
            self._remove(name)
        elif self._has_come(stray, releases):
            self._settle(name)
            return True
        elif len(self.pending) >= MAX_PENDING:
            return False
        self._file(name, replace(stray, message=stray.message and stray.message[:KEPT_MESSAGE]))
        return True

    def note_accepted(self, event: Event, releases: Releases) -> Stray | None:
        """End what `event`, which is about to be folded, is the copy of. Returns that failure's stray."""
        if ("witness", event.time) in self._by_clue:
            self._end_unread(event.time, {witness_of(event)})
        if witnesses := decision_witnesses(event):
            self._end_unread(None, witnesses)
        if self.pending and (event.type == "failure" or event.type == "stray"):
            is_new = _is_new_fault(event, releases)
            for name in self._candidates(event, is_new):
                if _is_copy(event, stray := self.pending[name], is_new):
                    self._remove(name)
                    self._settle(name)
                    return stray
        return None

    def _end_unread(self, time: float | None, witnesses: set[str]) -> None:
        for name in list(self._by_clue.get(("witness", time), ())):
            if _refusal_of(self.unread[name]).get("witness") in witnesses:
                self._remove(name)

    def _candidates(self, event: Failure | Stray, is_new: bool) -> Iterator[str]:
        subject, second = _subject(event), int(event.time)
        clues: list[Hashable] = [("id", event.id)]
        clues += (("second", (second + step) % _ZONE_STEP) for step in (0, -1, 1))
        for release in (getattr(event, "release", None), None):
            clues += [("timeless", subject, release), *([("guessed", subject, release)] if is_new else [])]
        for clue in clues:
            yield from self._by_clue.get(clue, ())

    def _has_come(self, stray: Stray, releases: Releases) -> bool:
        """Whether the release has this failure already, as when a batch is sent again with a bad event."""
        refusal = _refusal_of(stray)
        named = releases.get((refusal.get("release", ""), refusal.get("stage", "default")))
        if "key" not in refusal:
            suspects = list(releases.values()) if "release" not in refusal else filter(None, [named])
            return any(id_hash("failure", stray.id or "") in one.ids for one in suspects)
        # Of equal failures in one request, the release can be seen to have only the first.
        is_first_copy = refusal["key"].endswith("-1")
        return named is not None and is_first_copy and _has_failure(named, stray)

    def _add_unread(self, stray: Stray) -> None:
        """Those of one feed that no event can end are one, at the latest time."""
        if len(self.unread) >= MAX_PENDING:
            stray = replace(stray, refusal=Refusal(unread=True))
        name = _name_of(stray := replace(stray, id=None))
        if held := self.unread.get(name):
            stray = max(held, stray, key=lambda one: (one.time, one.message or ""))
        self._file(name, stray)

    def _file(self, name: str, stray: Stray) -> None:
        (self.unread if _refusal_of(stray).get("unread") else self.pending)[name] = stray
        for clue in _clues(stray):
            self._by_clue[clue][name] = None
        self.revision += 1

    def _remove(self, name: str) -> None:
        for clue in _clues((self.pending if name in self.pending else self.unread).pop(name)):
            del self._by_clue[clue][name]
            if not self._by_clue[clue]:
                del self._by_clue[clue]
        self.revision += 1

    def _settle(self, name: str) -> None:
        self._settled[name] = None
        if len(self._settled) > MAX_PENDING:
            del self._settled[next(iter(self._settled))]
        self.revision += 1

    def events(self) -> list[dict[str, Any]]:
        """The strays that are left."""
        return [orjson.loads(to_json(stray)) for stray in (*self.pending.values(), *self.unread.values())]

    def dump(self) -> dict[str, Any]:
        return {"revision": self.revision, "strays": self.events(), "settled": list(self._settled)}

    def load(self, stored: dict[str, Any]) -> None:
        for fields in stored["strays"]:
            stray = Stray(**fields)
            self._file(_name_of(stray), stray)
        self._settled = dict.fromkeys(stored["settled"])
        self.revision = stored["revision"]


def _refusal_of(stray: Stray) -> Refusal:
    return stray.refusal or Refusal()


def _name_of(stray: Stray) -> str:
    """What is the same when the same thing is refused again."""
    refusal = _refusal_of(stray)
    if refusal.get("unread"):
        names = ["unread", stray.fault, refusal.get("time"), refusal.get("witness")]
    else:
        names = [stray.id or refusal.get("key"), refusal.get("release"), refusal.get("stage", "default")]
    return orjson.dumps(names).decode()


def _subject(event: Failure | Stray) -> str:
    return event.fault or (event.message or "")[:KEPT_MESSAGE]


def _clues(stray: Stray) -> list[Hashable]:
    """Where a stray is looked up, so that an event is held against few of them."""
    refusal = _refusal_of(stray)
    if refusal.get("unread"):
        return [("witness", refusal.get("time"))]
    if "key" not in refusal:
        return [("id", stray.id or "")]
    about = (_subject(stray), refusal.get("release"))
    if "time" not in refusal:
        return [("timeless", *about)]
    by_time = ("second", int(refusal["time"]) % _ZONE_STEP)
    return [by_time, ("guessed", *about)] if refusal.get("guessed") else [by_time]


def _is_copy(event: Failure | Stray, stray: Stray, is_new: bool) -> bool:
    """Whether `event` agrees with all that could be read of the refused one."""
    refusal = _refusal_of(stray)
    if any(refusal.get(name) not in (None, getattr(event, name, None)) for name in ("release", "stage")):
        return False
    if "key" not in refusal:
        return event.id == stray.id
    if event.count < stray.count or RANK[event.severity] < RANK[refusal.get("severity", "minor")]:
        return False
    is_same_fault = _subject(event) == _subject(stray)
    if _is_same_time(event.time, refusal):
        # The fault may be the very field that was wrong.
        return is_same_fault or (
            stray.fault is None and (event.message or "").startswith(stray.message or "")
        )
    # A known fault at another time is one more failure, which must not pass for the refused one.
    return is_same_fault and ("time" not in refusal or (is_new and refusal.get("guessed", False)))


def _is_same_time(time: float, refusal: Refusal) -> bool:
    if "time" not in refusal:
        return False
    apart = abs(time - refusal["time"])
    if not refusal.get("guessed"):
        return apart == 0
    return apart <= _WIDEST_ZONE + 1 and (apart + 1) % _ZONE_STEP <= 2


def _is_new_fault(event: Failure | Stray, releases: Releases) -> bool:
    if event.fault is None:
        return bool(event.message)
    release = releases.get((event.release, event.stage)) if event.type == "failure" else None
    return release is None or event.fault not in release.traces.closed.index


def _has_failure(release: ReleaseLedger, stray: Stray) -> bool:
    """Whether a bucket of the stray's fault begins or ends at the time that the refused event gave."""
    faults, time = release.traces.closed, _refusal_of(stray).get("time")
    number = faults.index.get(stray.fault or "")
    if number is None or time is None or faults.severities[number] < RANK[stray.severity] or stray.count > 1:
        return False
    rows = faults.rows()
    low, high = np.searchsorted(rows[:, FAULT], [number, number + 1])
    return bool((np.abs(rows[low:high][:, [FIRST, LAST]] - time) < 1e-3).any())
