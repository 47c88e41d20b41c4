"""Runs intake in a child process, so that validating takes a core of its own and never holds up an answer.

The two talk over the child's standard streams. It ends when they close, so it cannot outlive its worker.
"""

from __future__ import annotations

import asyncio
import logging
import math
import os
import pickle
import signal
import struct
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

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
_LENGTH = struct.Struct("<I")
_ASK_EVERY = 0.05
_WARN_EVERY = 10.0
_STOP_WITHIN = 3.0


class IntakeProcess:
    """The worker's side: it keeps telling the child what its `share` is, and gets a report each time."""

    def __init__(self, context: Context, layout: Layout, share: Callable[[], dict[PartitionId, int]]) -> None:
        self._context = context
        self._layout = layout
        self._share = share
        self._warned_at = -math.inf

    async def run(self) -> None:
        await self._context.stalls.keep(_JOB, self._supervise)

    async def _supervise(self) -> None:
        context = self._context
        child = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", __name__),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
        )
        assert child.stdin
        assert child.stdout
        try:
            brokers = ",".join(context.client["bootstrap_servers"])
            child.stdin.write(_encoded((brokers, self._layout, context.fleet.config.feeds)))
            while True:
                child.stdin.write(_encoded(self._share()))
                async with asyncio.timeout(max(context.settings.stuck_after, 60)):
                    self._take(await _receive(child.stdout))
                await asyncio.sleep(_ASK_EVERY)
        except EOFError:
            raise ConnectionError("the intake process stopped") from None
        finally:
            child.stdin.close()
            try:
                await asyncio.wait([asyncio.ensure_future(child.wait())], timeout=_STOP_WITHIN)
            finally:
                with suppress(ProcessLookupError):
                    child.kill()

    def _take(self, report: IntakeStatus) -> None:
        health, stalls = self._context.health, self._context.stalls
        health.accepted.inc(report.accepted)
        health.dead_letters.inc(report.dead_letters)
        health.warn_of_unknown(report.unknown)
        if report.dead_letters and steady() - self._warned_at > _WARN_EVERY:
            self._warned_at = steady()
            log.warning("bad events go to %s, such as %s", self._layout.names.dead_letters, report.example)
        for source in report.made_again:
            log.warning("%s or the journal was deleted and made again: reading it from the start", source)
        if report.trouble:
            stalls.note(_JOB, ConnectionError(report.trouble))
        elif report.sound:
            stalls.clear(_JOB)


def _encoded(message: object) -> bytes:
    content = pickle.dumps(message)
    return _LENGTH.pack(len(content)) + content


async def _receive(stream: asyncio.StreamReader) -> Any:
    (length,) = _LENGTH.unpack(await stream.readexactly(_LENGTH.size))
    return pickle.loads(await stream.readexactly(length))


async def _serve() -> None:
    orders, answers, sys.stdout = asyncio.StreamReader(), sys.stdout.buffer, sys.stderr
    await asyncio.get_running_loop().connect_read_pipe(
        lambda: asyncio.StreamReaderProtocol(orders), sys.stdin
    )
    brokers, layout, feeds = await _receive(orders)
    settings = load_settings()
    intake = Intake(settings, settings.client(brokers), layout, feeds)
    reading = asyncio.create_task(intake.run())
    with suppress(EOFError, BrokenPipeError):
        while not reading.done():
            intake.assign(await _receive(orders))
            answers.write(_encoded(intake.report()))
            answers.flush()
    intake.finish()
    await asyncio.wait([reading], timeout=_STOP_WITHIN / 2)
    # Whatever is still under way will be read again, and waiting for a broker that is away would never end.
    os._exit(0)


if __name__ == "__main__":
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    cluster.quieten_libraries()
    collect_less_often()
    with suppress(EOFError):
        asyncio.run(_serve())
