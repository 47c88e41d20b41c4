"""A monitor's parts on its real store, in the test's own process."""

import asyncio
import time
from contextlib import asynccontextmanager, suppress

from monitor.engine.fleet import Fleet
from monitor.policy import Config
from monitor.publish.health import Health
from monitor.runtime.embedded.runtime import EmbeddedRuntime
from monitor.server.site import Access, Site


@asynccontextmanager
async def running_site(folder, feeds, clock=time.time, write_token=None):
    fleet, health = Fleet(Config({"feeds": feeds}), clock), Health()
    runtime = EmbeddedRuntime(fleet, health, folder)
    task = asyncio.create_task(runtime.run())
    await asyncio.sleep(0)
    try:
        yield Site(fleet, runtime, None, health, Access(write_token))
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task
