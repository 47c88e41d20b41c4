"""Runs intake in a child process, so that validating takes a core of its own and never holds up an answer."""

from __future__ import annotations

import asyncio
import logging
import math
import os
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from monitor.engine.child_process import Child, Parent
from monitor.engine.garbage_collection import collect_less_often
from monitor.runtime.kafka.client import cluster
from monitor.runtime.kafka.client.retry import steady
from monitor.runtime.kafka.client.settings import load_settings
from monitor.runtime.kafka.client.topic_metadata import PartitionId
from monitor.runtime.kafka.intake.consumer import Intake, IntakeStatus
from monitor.runtime.kafka.layout import Layout

if TYPE_CHECKING:
    from monitor.runtime.kafka.context import Context

log = logging.getLogger(__name__)
_JOB = "read the input"
_ASK_EVERY = 0.05
_WARN_EVERY = 10.0
_STOP_WITHIN = 3.0
# The first answer waits for the child's imports, which are slow on a busy machine.
_ANSWER_WITHIN = 60.0


class IntakeProcess:
    """The worker's side: it keeps telling the child what its `share` is, and gets a report each time."""

    def __init__(self, context: Context, layout: Layout, share: Callable[[], dict[PartitionId, int]]) -> None:
        self._context = context
        self._layout = layout
        self._share = share
        self._warned_at = -math.inf

    async def run(self) -> None:
        await self._context.retries.keep(_JOB, self._supervise)

    async def _supervise(self) -> None:
        context = self._context
        child = await Child.start(__name__)
        try:
            brokers = ",".join(context.client["bootstrap_servers"])
            child.tell((brokers, self._layout, context.fleet.config.feeds))
            reading = 0
            while True:
                share = self._share()
                async with asyncio.timeout(max(context.settings.stuck_after, _ANSWER_WITHIN)):
                    self._take(await child.ask(share))
                if len(share) != reading:
                    reading = len(share)
                    log.info("intake reads %d partitions of the input", reading)
                await asyncio.sleep(_ASK_EVERY)
        except EOFError:
            raise ConnectionError("the intake process stopped") from None
        finally:
            await child.stop(_STOP_WITHIN)

    def _take(self, report: IntakeStatus) -> None:
        health, retries = self._context.health, self._context.retries
        health.accepted.inc(report.accepted)
        health.dead_letters.inc(report.dead_letters)
        health.warn_of_unknown(report.unknown)
        if report.dead_letters and steady() - self._warned_at > _WARN_EVERY:
            self._warned_at = steady()
            log.warning("bad events go to %s, such as %s", self._layout.names.dead_letters, report.example)
        for source in report.made_again:
            log.warning("%s or the journal was deleted and made again: reading it from the start", source)
        if report.trouble:
            retries.note(_JOB, ConnectionError(report.trouble))
        elif report.sound:
            retries.clear(_JOB)


async def _serve() -> None:
    parent = await Parent.connect()
    brokers, layout, feeds = await parent.receive()
    settings = load_settings()
    intake = Intake(settings, settings.client(brokers), layout, feeds)
    reading = asyncio.create_task(intake.run())
    with suppress(EOFError, BrokenPipeError):
        while not reading.done():
            intake.assign(await parent.receive())
            parent.answer(intake.report())
    intake.finish()
    await asyncio.wait([reading], timeout=_STOP_WITHIN / 2)
    # Whatever is still under way will be read again, and waiting for a broker that is away would never end.
    os._exit(0)


if __name__ == "__main__":
    cluster.quieten_libraries()
    collect_less_often()
    with suppress(EOFError):
        asyncio.run(_serve())
