"""The monitor as one of a group of Faust workers."""

from __future__ import annotations

import ipaddress
import socket
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from monitor.engine.errors import Unavailable
from monitor.engine.fleet import Fleet
from monitor.events import Event
from monitor.feeds import live
from monitor.publish.health import Health
from monitor.runtime.kafka.assessments.topic import can_use_topic
from monitor.runtime.kafka.client import cluster
from monitor.runtime.kafka.client.reader import Reader, Readers
from monitor.runtime.kafka.client.retry import PASSING, Retries
from monitor.runtime.kafka.client.settings import load_settings
from monitor.runtime.kafka.context import Context
from monitor.runtime.kafka.layout import Changed, Names, prepare
from monitor.runtime.kafka.registry.settings import load_registry
from monitor.runtime.kafka.session import JOIN, Session
from monitor.server.lifecycle import Address


class KafkaRuntime:
    """Everything that matters is in Kafka, so after any trouble with it a worker can simply start over."""

    def __init__(
        self,
        fleet: Fleet,
        health: Health,
        address: Address,
        brokers: str,
        topics: Sequence[str],
        group: str,
        data: Path,
    ) -> None:
        cluster.quieten_libraries()
        settings = load_settings()
        # Intake's process uses it. A bad setting must stop the worker here.
        load_registry()
        url = (settings.advertise or _reachable(address).url).rstrip("/")
        self._context = Context(fleet, health, settings, settings.client(brokers), url, Retries())
        self._names = Names(group, tuple(dict.fromkeys([*topics, *live.topics(fleet.config.feeds)])))
        self._data = data
        self._session: Session | None = None
        health.lag.set_function(self._lag)
        health.lag_records.set_function(self._lag_records)

    def _lag(self) -> float:
        return self._session.tracker.lag() if self._session else 0

    def _lag_records(self) -> float:
        return self._session.tracker.lag_records() if self._session else 0

    async def run(self) -> None:
        await self._context.retries.keep(JOIN, self._take_part, (*PASSING, Changed))

    async def _take_part(self) -> None:
        context = self._context
        await cluster.reach(context.client)
        layout = await prepare(context.client, context.settings, self._names)
        layout = replace(layout, with_assessments=await can_use_topic(context, layout))
        timeout = context.settings.request_timeout
        async with (
            cluster.consuming(context.client) as journal,
            cluster.consuming(context.client) as changelogs,
        ):
            readers = Readers(Reader(journal, timeout), Reader(changelogs, timeout))
            self._session = Session(context, layout, readers, self._data)
            try:
                await self._session.run()
            finally:
                self._session = None

    def _current(self) -> Session:
        if self._session is None:
            raise Unavailable(self._context.retries.longer_than(0) or "connecting to Kafka")
        return self._session

    async def submit(self, events: Sequence[Event]) -> None:
        await self._current().submit(events)

    def peers(self) -> Sequence[str]:
        return self._current().peers()

    def owner(self, product: str) -> str | None:
        return self._current().owner(product)

    def unhealthy(self) -> str | None:
        stalled = self._context.retries.longer_than(self._context.settings.stuck_after)
        return stalled or (self._session.unhealthy() if self._session else None)

    def unready(self) -> str | None:
        try:
            return self._current().unready()
        except Unavailable as error:
            return str(error)


def _reachable(address: Address) -> Address:
    """For a worker that listens on every interface, the address of its host's name."""
    if not ipaddress.ip_address(address.host).is_unspecified:
        return address
    name = socket.gethostname()
    try:
        return replace(address, host=socket.gethostbyname(name))
    except OSError:
        return replace(address, host=name)
