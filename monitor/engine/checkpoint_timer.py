"""When a runtime should store its next checkpoint."""

import time


class CheckpointTimer:
    """One is due every `interval` seconds, and ten times as soon after something went into the history.

    The journal can give back the ledger, but not what was said and when. Early checkpoints take at most a
    twentieth of the time, so a busy worker keeps to `interval`.
    """

    def __init__(self, interval: float) -> None:
        self._interval = interval
        self._began = self._ended = time.monotonic()

    def is_due(self, history_changed: bool) -> bool:
        waited, took = time.monotonic() - self._ended, self._ended - self._began
        return waited >= self._interval or (history_changed and waited >= max(self._interval / 10, 19 * took))

    def begin(self) -> None:
        self._began = time.monotonic()

    def end(self) -> None:
        self._ended = time.monotonic()
