"""The garbage collector's settings for a process that events stream through."""

import gc
import math
import time

_OLDEST_GENERATION = 2
_LONG_PAUSE = 0.05
_THAW_AFTER = 3600.0


def collect_less_often() -> None:
    """Events are short-lived and form no cycles, yet by default the collector takes a third of the time."""
    gc.freeze()
    gc.set_threshold(25_000, 1, 1)
    gc.callbacks.append(_Freezer())


class _Freezer:
    """Keeps full collections short while a fleet grows: what outlives a long one is left out of the next.

    Frozen objects are still freed when nothing refers to them. Cycles among them wait for the hourly thaw.
    """

    def __init__(self) -> None:
        self._began = 0.0
        self._thaw_at = math.inf

    def __call__(self, phase: str, info: dict[str, int]) -> None:
        if info["generation"] != _OLDEST_GENERATION:
            return
        now = time.monotonic()
        if phase == "start":
            if now > self._thaw_at:
                gc.unfreeze()
                self._thaw_at = math.inf
            self._began = now
        elif now - self._began > _LONG_PAUSE:
            gc.freeze()
            self._thaw_at = min(self._thaw_at, now + _THAW_AFTER)
