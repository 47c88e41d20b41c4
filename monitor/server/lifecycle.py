"""Puts a monitor together, and runs it until it is told to stop."""

from __future__ import annotations

import asyncio
import logging
import signal
import socket
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from aiohttp import web

from monitor.engine.fleet import Fleet
from monitor.engine.garbage_collection import collect_less_often
from monitor.engine.scheduler import Scheduler
from monitor.feeds.parsed import MAX_BODY
from monitor.policy import Config
from monitor.publish.health import Health
from monitor.server import ingest, webhooks
from monitor.server.app import build_app
from monitor.server.poller import poll
from monitor.server.site import Access, Runtime, Site

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Address:
    """Where the monitor listens."""

    host: str
    port: int

    @property
    def url(self) -> str:
        return f"http://[{self.host}]:{self.port}" if ":" in self.host else f"http://{self.host}:{self.port}"


MakeRuntime = Callable[[Fleet, Health, Address], Runtime]
Companion = Callable[[Site, Address], Awaitable[None]]


def bind(host: str, port: int) -> socket.socket:
    """The listening socket, taken first so that a port in use is the first thing a user hears of."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=1024)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise OSError(f"cannot listen on {host}:{port} ({cause}); give another --listen") from None


async def serve(
    listener: socket.socket, config: Config, access: Access, make_runtime: MakeRuntime, *companions: Companion
) -> None:
    """Serve until SIGINT or SIGTERM. If any part fails, all stop and its error is raised."""
    collect_less_often()
    address = Address(*listener.getsockname()[:2])
    fleet, health = Fleet(config), Health()
    runtime, scheduler = make_runtime(fleet, health, address), Scheduler(fleet, health)
    site = Site(fleet, runtime, scheduler, health, access)
    health.healthy.set_function(lambda: runtime.unhealthy() is None)
    app = build_app(site, MAX_BODY)
    app.add_routes([*ingest.routes, *webhooks.routes])
    # server.body decompresses: aiohttp would refuse some encodings before a route could leave a doubt.
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=5, auto_decompress=False)
    await runner.setup()

    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    parts = [
        runtime.run(),
        scheduler.run(),
        poll(site),
        *(companion(site, address) for companion in companions),
    ]
    tasks = [asyncio.ensure_future(part) for part in parts]

    def stop_if_failed(task: asyncio.Future[None]) -> None:
        if not task.cancelled() and task.exception() is not None:
            stop.set()

    for task in tasks:
        task.add_done_callback(stop_if_failed)
    try:
        await web.SockSite(runner, listener).start()
        log.info("listening on %s", address.url)
        await stop.wait()
    finally:
        # Requests under way finish first, so that nothing is written and then not acknowledged.
        await runner.cleanup()
        await webhooks.drain(site)
        for task in tasks:
            task.cancel()
        results = await asyncio.gather(*tasks, return_exceptions=True)
    for result in results:
        if isinstance(result, Exception):
            raise result
