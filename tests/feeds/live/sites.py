"""A monitor's parts on its real store, in the test's own process."""

import asyncio
import io
import json
import time
from contextlib import asynccontextmanager, suppress

from aiohttp.test_utils import TestClient, TestServer

from monitor.engine.fleet import Fleet
from monitor.feeds.parsed import MAX_BODY
from monitor.policy import Config
from monitor.publish.health import Health
from monitor.runtime.embedded.runtime import EmbeddedRuntime
from monitor.server import ingest, webhooks
from monitor.server.app import build_app
from monitor.server.site import Access, Site


@asynccontextmanager
async def running_site(folder, feeds, clock=time.time, write_token=None, **policy):
    fleet, health = Fleet(Config({"feeds": feeds} | policy), clock), Health()
    runtime = EmbeddedRuntime(fleet, health, folder)
    task = asyncio.create_task(runtime.run())
    await asyncio.sleep(0)
    try:
        yield Site(fleet, runtime, None, health, Access(write_token))
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


class Served:
    """The routes that take events, on a site whose clock stands still at `now`."""

    def __init__(self, site, client):
        self.site, self.client = site, client

    async def post(self, body, path="/api/v1/events", **headers):
        """The status and the answer."""
        data = body if isinstance(body, bytes) else json.dumps(body).encode()
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        reply = await self.client.post(path, data=io.BytesIO(data), headers=named)
        return reply.status, await reply.text()

    def of(self, product="shop", release="1.0"):
        entry = self.site.fleet.find(product, release)[0]
        return self.site.fleet.assessment(entry)


@asynccontextmanager
async def served(folder, now, feeds=None, **policy):
    async with running_site(folder, feeds or {}, lambda: now, **{"mtbf": 100} | policy) as site:
        app = build_app(site, MAX_BODY)
        app.add_routes([*ingest.routes, *webhooks.routes])
        server = TestServer(app)
        await server.start_server(auto_decompress=False)
        async with TestClient(server) as client:
            yield Served(site, client)
