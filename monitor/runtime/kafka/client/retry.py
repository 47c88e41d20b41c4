"""Work that keeps failing: it is retried, logged without a flood, and in the end fails the health check."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from aiokafka.errors import KafkaError

from monitor.runtime.kafka.client.cluster import describe
from monitor.runtime.kafka.client.settings import SetupError

log = logging.getLogger(__name__)
PASSING = (KafkaError, OSError)
_PAUSE = 0.5
_LOG_EVERY = 30.0
# The monotonic clock of Linux stands still while the machine is suspended.
_CLOCK = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)


def steady() -> float:
    """Seconds on a clock that is never set back."""
    return time.clock_gettime(_CLOCK)


@dataclass
class _FailingJob:
    since: float
    cause: str = ""
    logged_at: float | None = None


class Retries:
    """A job is named by what it does, as in "read the input"."""

    def __init__(self) -> None:
        self._failing: dict[str, _FailingJob] = {}

    def note(self, job: str, error: BaseException) -> None:
        """The job has failed once more. That is logged at most every half minute."""
        now = steady()
        failing = self._failing.setdefault(job, _FailingJob(now))
        failing.cause = str(error) if type(error) is ConnectionError else describe(error)
        if failing.logged_at is None or now - failing.logged_at > _LOG_EVERY:
            failing.logged_at = now
            log.warning("cannot %s, and will keep trying: %s", job, failing.cause)
        log.debug("cannot %s", job, exc_info=error)

    def clear(self, job: str) -> None:
        if self._failing.pop(job, None):
            log.info("can %s again", job)

    def longer_than(self, seconds: float) -> str | None:
        """A job that has kept failing for this long, with the cause."""
        lasting = (
            (job, failing) for job, failing in self._failing.items() if steady() - failing.since >= seconds
        )
        return next((f"cannot {job}: {failing.cause}" for job, failing in lasting), None)

    async def keep(
        self, job: str, work: Callable[[], Awaitable[None]], passing: tuple[type[Exception], ...] = PASSING
    ) -> None:
        """Run `work` again and again. It calls `clear` once it gets somewhere."""
        while True:
            try:
                await work()
            except SetupError:
                raise
            except passing as error:
                self.note(job, error)
                await asyncio.sleep(_PAUSE)
