"""When a runtime should store its next checkpoint."""

import time

from monitor.engine.fleet import Fleet


class CheckpointTimer:
    """One is due every `interval` seconds, and ten times as soon after something went into the history.

    The journal can give back the ledger, but not what was said and when. Early checkpoints take at most a
    twentieth of the time, so a busy worker keeps to `interval`, as does one that is behind a flood of events.
    """

    def __init__(self, fleet: Fleet, interval: float) -> None:
        self._fleet = fleet
        self._interval = interval
        self._began = self._ended = time.monotonic()

    def is_due(self) -> bool:
        waited, took = time.monotonic() - self._ended, self._ended - self._began
        if waited >= self._interval:
            return True
        return waited >= max(self._interval / 10, 19 * took) and self._is_wanted_early()

    def _is_wanted_early(self) -> bool:
        fleet = self._fleet
        history_changed = any(fleet.history(number).unstored for number in fleet.partitions)
        return history_changed and not fleet.backlog.is_behind_a_flood

    def begin(self) -> None:
        self._began = time.monotonic()

    def end(self) -> None:
        self._ended = time.monotonic()
