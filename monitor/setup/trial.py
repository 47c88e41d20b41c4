"""Tries a Prometheus feed as the monitor would ask it, and stores nothing."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import aiohttp

from monitor.events.release_key import ReleaseKey
from monitor.policy.feeds import Query
from monitor.server.prometheus_api import ask_windows, call

WINDOWS = 15
TIMEOUT = aiohttp.ClientTimeout(total=60, sock_connect=5)


@dataclass(frozen=True)
class Server:
    """The Prometheus of a query, for other questions than the query's own."""

    session: aiohttp.ClientSession
    query: Query

    async def get(self, path: str, parameters: dict[str, str]) -> Any:
        """The `data` of the answer to `/api/v1/PATH`."""
        return await call(self.session, self.query, path, parameters, "GET")


@dataclass
class Traffic:
    """One release's use and failures, over the `seconds` in which it was in use."""

    exposure: float = 0.0
    failures: float = 0.0
    seconds: float = 0.0

    @property
    def pace(self) -> float:
        """Exposure a second, while it was in use."""
        return self.exposure / self.seconds if self.seconds else 0.0


@dataclass(frozen=True)
class Trial:
    """What a query found in the latest `seconds`, and what the monitor would have logged of it."""

    traffic: dict[ReleaseKey, Traffic]
    problems: list[str]
    seconds: float


async def try_query(session: aiohttp.ClientSession, query: Query, now: float) -> Trial:
    """Ask for the latest whole windows. `QueryFailed` or `OSError` says why there is no answer."""
    window = int(query.window)
    last = int((now - query.delay) // window) * window
    found = await ask_windows(session, query, range(last - (WINDOWS - 1) * window, last + 1, window))
    traffic: dict[ReleaseKey, Traffic] = defaultdict(Traffic)
    for place, counts in found.counts.items():
        release = traffic[ReleaseKey(place.product, place.release, place.stage)]
        release.exposure += counts.exposure
        release.failures += sum(counts.failures.values())
        release.seconds += window if counts.exposure else 0
    return Trial(dict(sorted(traffic.items())), sorted(found.problems), WINDOWS * window)
