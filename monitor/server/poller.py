"""Polls Prometheus for exposure. The ledgers are its memory of how far it has come."""

import asyncio
import base64
import logging
import math
from dataclasses import replace
from typing import Any

import aiohttp
import orjson

from monitor.engine.errors import Unavailable
from monitor.events import Exposure
from monitor.events.release_key import ReleaseKey
from monitor.feeds.live.prometheus import promql, windows_of
from monitor.policy.feeds import Query
from monitor.server.site import Site

log = logging.getLogger(__name__)
MAX_ANSWER = 32 * 2**20
_MOST_WINDOWS = 240
_LONGEST_PAUSE = 15.0


class QueryFailed(Exception):
    """Prometheus gave no usable answer. The message says why."""


async def poll(site: Site) -> None:
    """Run the policy's exposure queries until cancelled. An OSError if a secret of any feed is missing."""
    feeds = site.fleet.config.feeds
    # A monitor that ran on without Sentry's secret would count exposure and turn its failures away.
    feeds.sentry.secret()
    for query in feeds.prometheus:
        query.secret()
    async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=60, sock_connect=5)) as session:
        await asyncio.gather(*(Poller(site, query, session).run() for query in feeds.prometheus))


class Poller:
    """One query. Windows end at whole multiples of their length, so every worker asks for the same ones.

    A worker reports only the products that it owns, and only what lies after a release's latest report. That
    holds where ids do not: after they are forgotten, and after the window's length has changed.
    """

    def __init__(self, site: Site, query: Query, session: aiohttp.ClientSession) -> None:
        self._site = site
        self._query = query
        self._session = session
        self._window = int(query.window)
        # Use from before the monitor ran comes without its failures.
        self._began = math.ceil((site.fleet.clock() - query.backfill) / self._window) * self._window
        self._done_until: int | None = None
        self._partitions: list[int] = []
        self._foreign: set[str] = set()
        self._at_once = _MOST_WINDOWS
        self._said: set[str] = set()
        self._found_use = False

    async def run(self) -> None:
        while True:
            if not await self.step():
                due = self._window - (self._site.fleet.clock() - self._query.delay) % self._window
                await asyncio.sleep(min(due, _LONGEST_PAUSE))

    async def step(self) -> bool:
        """Report the next windows that are due. False if there were none, or if they must be tried again."""
        site = self._site
        try:
            if site.runtime.unready() or not (ends := self._due()):
                return False
            found = windows_of(await self._ask(ends), self._query, ends)
            if site.runtime.unready() or site.fleet.partitions != self._partitions:
                return False
            if reports := [new for report in found.reports if (new := self._unreported(report))]:
                await site.runtime.submit(reports)
        except Unavailable:
            return False
        except (QueryFailed, KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
            # It may have asked for more samples than Prometheus allows.
            self._at_once = max(self._at_once // 4, 1)
            problem = (
                str(error) if isinstance(error, QueryFailed) else "its answer is not a matrix; check url"
            )
            site.health.poll_errors.inc()
            self._say({f"{problem} (it is tried again)"})
            return False
        self._done_until, self._at_once = ends[-1], min(2 * self._at_once, _MOST_WINDOWS)
        site.health.poll_errors.inc(bool(found.problems))
        self._found_use |= bool(found.reports)
        idle = {"it finds no use; if there is some, check the query, and that a window spans several scrapes"}
        self._say(found.problems or (set() if self._found_use else idle))
        return True

    def _due(self) -> range:
        """The ends of the windows to ask for."""
        fleet, window = self._site.fleet, self._window
        gained = any(self._site.runtime.owner(product) is None for product in self._foreign)
        if self._done_until is None or gained or fleet.partitions != self._partitions:
            self._partitions, self._foreign = fleet.partitions, set()
            self._done_until = min(map(self._reached, self._partitions), default=self._began)
        last = int((fleet.clock() - self._query.delay) // window) * window
        if self._done_until < (earliest := last - int(self._query.catch_up // window) * window):
            log.warning("the query %s leaves out what is older than its catch_up", self._query.name)
            self._done_until = earliest
        first = self._done_until + window
        return range(first, min(last + 1, first + self._at_once * window), window)

    def _reached(self, partition: int) -> int:
        """How far a partition's former owner had come. It stored the windows in order, and each one whole."""
        source, releases = self._query.name, self._site.fleet.ledger(partition).releases()
        ends = [release.exposure[source].latest for release in releases if source in release.exposure]
        return int(max(ends, default=self._began) // self._window) * self._window

    def _unreported(self, report: Exposure) -> Exposure | None:
        if self._site.runtime.owner(report.product) is not None:
            self._foreign.add(report.product)
            return None
        entry = self._site.fleet.get(ReleaseKey(report.product, report.release, report.stage))
        series = entry.release.exposure.get(report.source) if entry else None
        if series is None or (share := (report.time - series.latest) / self._window) >= 1:
            return report
        return replace(report, start=series.latest, amount=report.amount * share) if share > 0 else None

    async def _ask(self, ends: range) -> Any:
        query = self._query
        form = {"query": promql(query), "start": ends[0], "end": ends[-1], "step": self._window}
        try:
            async with self._session.post(
                f"{query.url}/api/v1/query_range", data=form, headers=self._headers(), allow_redirects=False
            ) as response:
                body = bytearray()
                async for chunk in response.content.iter_any():
                    body += chunk
                    if len(body) > MAX_ANSWER:
                        raise QueryFailed("its answer is over 32 MiB; sum by product, release and stage")
        except (aiohttp.ClientError, OSError) as error:
            raise QueryFailed(f"{query.url} cannot be asked: {str(error) or 'it timed out'}") from None
        if response.status != 200:
            raise QueryFailed(
                f"{query.url} answered {response.status}: {body[:300].decode(errors='replace')}"
            )
        return orjson.loads(body)["data"]["result"]

    def _headers(self) -> dict[str, str]:
        query = self._query
        headers = {"X-Scope-OrgID": query.tenant} if query.tenant else {}
        if secret := query.secret():
            basic = base64.b64encode(f"{query.user}:{secret}".encode()).decode()
            headers["Authorization"] = f"Basic {basic}" if query.user else f"Bearer {secret}"
        return headers

    def _say(self, problems: set[str]) -> None:
        """Log each problem when it begins."""
        for problem in sorted(problems - self._said):
            log.warning("the query %s: %r", self._query.name, problem)
        self._said = problems
