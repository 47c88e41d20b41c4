"""Holds events on disk until all are read, and gives them out in an order that is safe to watch."""

import pickle
from collections import Counter
from collections.abc import Iterator
from typing import IO

from monitor.events import Event
from monitor.events.release_key import ReleaseKey

BATCH = 4000
# What can hold a release back goes first, then what can lift a hold, then what can make it ready.
FAILURES, DECISIONS, EXPOSURE = range(3)
_TURN = {"triage": DECISIONS, "heartbeat": DECISIONS, "release": DECISIONS, "exposure": EXPOSURE}


class Spool:
    """`file` is a private temporary file. `restored` names the releases that came from `relmon export`."""

    def __init__(self, file: IO[bytes]) -> None:
        self.restored: set[ReleaseKey] = set()
        self.sizes = [0, 0, 0]
        self.ids: Counter[tuple[str, str, str]] = Counter()
        self._file = file
        self._open: list[list[Event]] = [[], [], []]
        self._offsets: list[list[int]] = [[], [], []]

    def add(self, event: Event) -> None:
        if event.type == "restore":
            self.restored.add(ReleaseKey(event.product, event.release, event.stage))
        elif event.type == "failure" or event.type == "exposure" or event.type == "change":
            self.ids[event.product, event.release, event.stage] += 1
        turn = _TURN.get(event.type, FAILURES)
        self.sizes[turn] += 1
        self._open[turn].append(event)
        if len(self._open[turn]) == BATCH:
            self._offsets[turn].append(self._file.tell())
            pickle.dump(self._open[turn], self._file)
            self._open[turn] = []

    def batches(self, last_turn: int = EXPOSURE) -> Iterator[list[Event]]:
        """The events of each turn in the order in which they came, and no batch with two turns in it."""
        for turn in range(last_turn + 1):
            for offset in self._offsets[turn]:
                self._file.seek(offset)
                yield pickle.load(self._file)
            if self._open[turn]:
                yield self._open[turn]
