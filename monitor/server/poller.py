"""Polls Prometheus for exposure and failures. The ledgers are its memory of how far it has come."""

import asyncio
import logging
import math
from collections.abc import Iterator

import aiohttp

from monitor.engine.errors import Unavailable
from monitor.engine.time_slices import in_slices
from monitor.events import Event
from monitor.events.release_key import ReleaseKey
from monitor.feeds.live.prometheus import Counts, Reporter, Window, Windows
from monitor.ledger.hearing import OUTAGE
from monitor.policy.feeds import Query
from monitor.server.muted_alerts import MutedAlerts
from monitor.server.products import NamesakeCopies
from monitor.server.prometheus_api import QueryFailed, ask_windows
from monitor.server.site import Site

log = logging.getLogger(__name__)
_MOST_WINDOWS = 240
_LONGEST_PAUSE = 15.0
# A pause that lasts this much longer than it should means that the process stood still.
_FROZEN_AFTER = 5.0
_IDLE = "it finds no traffic; if there was some, check the query, and that a window spans several scrapes"


async def poll(site: Site) -> None:
    """Ask Prometheus, Alertmanager and the other workers until cancelled. OSError if a secret is missing."""
    feeds = site.fleet.config.feeds
    # A monitor that ran on without Sentry's secret would count exposure and turn its failures away.
    feeds.sentry.secret()
    feeds.alertmanager.secret()
    for query in feeds.prometheus:
        query.secret()
    async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=60, sock_connect=5)) as session:
        pollers = (Poller(site, query, session).run() for query in feeds.prometheus)
        await asyncio.gather(*pollers, MutedAlerts(site, session).run(), NamesakeCopies(site).run())


class Poller:
    """One query. Windows end at whole multiples of their length, so every worker asks for the same ones.

    A worker reports only the products that it owns, and only what lies after a release's latest report. That
    holds where ids do not: after they are forgotten, and after the window's length has changed.

    Windows from before the monitor was last away are made up for, and marked as an outage: the failures that
    other feeds sent meanwhile may be gone.
    """

    def __init__(self, site: Site, query: Query, session: aiohttp.ClientSession) -> None:
        self._site = site
        self._query = query
        self._session = session
        self._window = int(query.window)
        # Use from before the monitor ran comes without its failures.
        self._began = math.ceil((site.fleet.clock() - query.backfill) / self._window) * self._window
        self._started = self._away_until = site.fleet.clock()
        self._had_been_polled: dict[str, bool] = {}
        self._credit: dict[object, float] = {}
        self._done_until: int | None = None
        self._partitions: list[int] = []
        self._foreign: set[str] = set()
        self._at_once = _MOST_WINDOWS
        self._said: set[str] = set()
        self._found_use = False

    async def run(self) -> None:
        clock = self._site.fleet.clock
        while True:
            if not await self.step():
                paused_at = clock()
                pause = min(self._window - (paused_at - self._query.delay) % self._window, _LONGEST_PAUSE)
                await asyncio.sleep(pause)
                if clock() > paused_at + pause + _FROZEN_AFTER:
                    self._away_until = clock()

    async def step(self) -> bool:
        """Report the next windows that are due. False if there were none, or if they must be tried again."""
        try:
            if not self._is_serving() or not (ends := self._due()):
                return False
            found = await ask_windows(self._session, self._query, ends)
            if not await self._store(found):
                return False
        except Unavailable:
            self._away_until = self._site.fleet.clock()
            return False
        except QueryFailed as error:
            # It may have asked for more samples than Prometheus allows.
            self._at_once = max(self._at_once // 4, 1)
            self._site.health.poll_errors.inc()
            self._say({f"{error} (it is tried again)"})
            return False
        self._done_until, self._at_once = ends[-1], min(2 * self._at_once, _MOST_WINDOWS)
        self._found_use = self._found_use or bool(found.counts)
        if found.problems:
            self._site.health.poll_errors.inc()
        self._say(found.problems or (set() if self._found_use else {_IDLE}))
        return True

    def _is_serving(self) -> bool:
        if self._site.runtime.unready():
            self._away_until = self._site.fleet.clock()
            return False
        return True

    async def _store(self, found: Windows) -> bool:
        """Submit the windows in one batch. False if this worker's products have changed since it asked."""
        reporter = Reporter(self._query, self._credit)
        events: list[Event] = []
        async for window in in_slices(sorted(found.counts)):
            events += self._unreported(window, found.counts[window], reporter)
        if not self._is_serving() or self._site.fleet.partitions != self._partitions:
            return False
        if events:
            # Should a large batch be folded in parts, no part has exposure without its failures.
            await self._site.runtime.submit(sorted(events, key=lambda event: event.type == "exposure"))
        self._credit = reporter.credit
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

    def _unreported(self, window: Window, counts: Counts, reporter: Reporter) -> Iterator[Event]:
        if self._site.runtime.owner(window.product) is not None:
            self._foreign.add(window.product)
            return
        entry = self._site.fleet.get(ReleaseKey(window.product, window.release, window.stage))
        series = entry.release.exposure.get(self._query.name) if entry else None
        start = max(window.end - self._query.window, series.latest if series else 0.0)
        if start < window.end:
            if self._is_made_up(window.product, start):
                yield from reporter.span(OUTAGE, window, start)
            yield from reporter.events(window, counts, start)

    def _is_made_up(self, product: str, start: float) -> bool:
        """Whether a window began before the monitor was last away. The first poll's backfill is no outage."""
        if product not in self._had_been_polled:
            fleet, source = self._site.fleet, self._query.name
            ledgers = (fleet.ledger(partition).products for partition in fleet.partitions)
            feeds = (feed for products in ledgers if product in products for feed in products[product].feeds)
            self._had_been_polled[product] = any(name == source for name, _ in feeds)
        is_backfill = self._began <= start < self._started and not self._had_been_polled[product]
        return start < self._away_until and not is_backfill

    def _say(self, problems: set[str]) -> None:
        """Log each problem when it begins."""
        for problem in sorted(problems - self._said):
            log.warning("the query %s: %r", self._query.name, problem)
        self._said = problems
