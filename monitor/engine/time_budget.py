"""A share of the event loop's time for work that can wait."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class TimeBudget:
    """A token bucket of seconds: it earns `share` of the time that passes, and saves up `most` seconds.

    Once spent, it stays so until it is full again. Work that is done in runs can share what it reads.
    """

    def __init__(self, share: float, most: float, clock: Callable[[], float]) -> None:
        self._share = share
        self._most = most
        self._clock = clock
        self._left = most
        self._counted_at = clock()
        self._is_saving = False

    @property
    def is_spent(self) -> bool:
        now = self._clock()
        self._left = min(self._left + self._share * max(now - self._counted_at, 0.0), self._most)
        self._counted_at = now
        self._is_saving = self._left <= 0 or (self._is_saving and self._left < self._most)
        return self._is_saving

    @contextmanager
    def spending(self) -> Iterator[None]:
        """Charge the time that the work inside takes."""
        began = time.perf_counter()
        yield
        self._left -= time.perf_counter() - began
