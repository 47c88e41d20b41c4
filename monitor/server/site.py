"""What the routes need of the monitor behind them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from aiohttp import web

from monitor.engine.cache_entry import CacheEntry
from monitor.engine.fitter import Result
from monitor.engine.fleet import Fleet
from monitor.events import Event
from monitor.publish.health import Health


class Runtime(Protocol):
    """Makes events durable, and folds them into the fleet."""

    async def run(self) -> None:
        """Work until cancelled, then save and close. It raises if it cannot go on."""

    async def submit(self, events: Sequence[Event]) -> None:
        """Return once `events` are durable, or raise `Unavailable`."""

    def peers(self) -> Sequence[str]:
        """The base URLs of the other workers that own releases. `Unavailable` while that is not known."""

    def owner(self, product: str) -> str | None:
        """The base URL of the worker that owns a product, None for this one. `Unavailable` as for `peers`."""

    def unhealthy(self) -> str | None:
        """Why this worker is stuck, if it is."""

    def unready(self) -> str | None:
        """Why this worker should not be sent requests yet, if so."""


class Background(Protocol):
    """Slow work, kept off the event loop."""

    async def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Run a module-level function in another process. `Unavailable` if that fails."""

    async def estimate(self, entry: CacheEntry) -> None:
        """Bring an entry's estimates up to date, ahead of the queue."""


@dataclass(frozen=True)
class Access:
    """Bearer tokens, where set. `loopback` is whether the monitor listens on loopback alone."""

    write_token: str | None = None
    read_token: str | None = None
    loopback: bool = True


@dataclass(frozen=True)
class Site:
    fleet: Fleet
    runtime: Runtime
    background: Background
    health: Health
    access: Access


SITE = web.AppKey("site", Site)
