"""The Faust app: its group shares out the partitions, its agent folds the journal, its tables hold state."""

from __future__ import annotations

import asyncio
import logging
import math
import os
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import faust
from faust.types import StreamT
from faust.types.auth import CredentialsT

from monitor.runtime.kafka.assessments.table import AssessmentsTable
from monitor.runtime.kafka.client.cluster import describe
from monitor.runtime.kafka.client.retry import steady
from monitor.runtime.kafka.client.settings import PREFIX, Settings, SetupError
from monitor.runtime.kafka.context import Context
from monitor.runtime.kafka.layout import ASSESSMENTS, CHECKPOINTS, Layout
from monitor.runtime.kafka.state.changelog import Changelog
from monitor.runtime.kafka.state.checkpoint_table import CheckpointTable

log = logging.getLogger(__name__)
_STOP_WITHIN = 20.0


class _App(faust.App):
    logger = logging.getLogger("faust")
    rebalance_began_at = math.inf

    def on_rebalance_start(self) -> None:
        self.rebalance_began_at = steady()
        super().on_rebalance_start()

    async def on_first_start(self) -> None:
        """Faust would make folders here, and nothing is kept on disk."""


class GroupMember:
    """This worker in its group. `offer` gets each journal record's partition, offset and value.

    Faust may repeat records, or drop them in a rebalance: its committed offsets are only a hint.
    `changelogs` are those of the partitions that are in memory, and so need no recovery.
    """

    def __init__(
        self,
        context: Context,
        layout: Layout,
        data: Path,
        changelogs: Mapping[int, Changelog],
        offer: Callable[[int, int, bytes | None], None],
    ) -> None:
        self._layout = layout
        self._failure: Exception | None = None
        self._app = app = _App(layout.names.group, datadir=data, **_options(context))
        raw: dict[str, Any] = {"key_type": bytes, "value_type": bytes, "recovery_buffer_size": 16}
        self.checkpoints = CheckpointTable(app, name=CHECKPOINTS, changelogs=changelogs, **raw)
        app.tables.add(self.checkpoints)
        self.assessments: AssessmentsTable | None = None
        if layout.with_assessments:
            self.assessments = AssessmentsTable(
                app, name=ASSESSMENTS, journal_partitions=layout.partitions, **raw
            )
            app.tables.add(self.assessments)

        async def fold(stream: StreamT[bytes]) -> None:
            async for event in stream.events():
                try:
                    offer(event.message.partition, event.message.offset, event.message.value)
                except Exception as error:
                    # Faust would acknowledge the record and carry on.
                    self._failure = self._failure or error

        app.agent(app.topic(layout.journal.name), name="fold")(fold)

    @property
    def settled(self) -> bool:
        return bool(self._app.rebalancing_count) and not self._app.rebalancing

    @property
    def recovered_at(self) -> float:
        """When Faust's recovery last gave a table some records."""
        return max(table.recovered_at for table in (self.checkpoints, self.assessments) if table is not None)

    def is_stuck(self, in_touch_since: float) -> bool:
        """Whether a rebalance has stood still for longer than any of Faust's requests may take.

        If a broker fails at the wrong moment, Faust's recovery can wait for ever, and raises nothing.
        """
        moved_at = max(self._app.rebalance_began_at, self.recovered_at, in_touch_since)
        return not self.settled and steady() - moved_at > self._app.conf.broker_request_timeout

    def partitions(self) -> set[int]:
        """Those that the latest rebalance gave to this worker."""
        journal, actives = self._layout.journal.name, self._app.assignor.assigned_actives()
        return {
            tp.partition for tp in actives if tp.topic == journal and tp.partition < self._layout.partitions
        }

    def forget_revoked(self) -> None:
        """Drop what the tables have recovered of partitions that are other workers'."""
        own = self.partitions()
        for number in self.checkpoints.recoveries.keys() - own:
            del self.checkpoints.recoveries[number]
        if self.assessments is not None:
            for number in self.assessments.ends.keys() - own:
                self.assessments.forget(number)

    def owners(self) -> dict[int, str]:
        """The URL of each partition's worker."""
        changelog = self._layout.changelog.name
        return {
            partition: url
            for url, topics in self._app.assignor.tables_metadata().items()
            for partition in topics.get(changelog, ())
        }

    async def run(self) -> None:
        """Raises ConnectionError as soon as Faust gives up. However it ends, `stop` must follow."""
        app = self._app
        starting = asyncio.create_task(app.start())
        try:
            while not (self._failure or app.should_stop or (starting.done() and starting.exception())):
                await asyncio.sleep(0.1)
            if self._failure:
                raise self._failure
            cause = app.crash_reason or (starting.exception() if starting.done() else None)
            if "InvalidSessionTimeout" in repr(cause):
                raise SetupError(f"the brokers do not allow this {PREFIX}SESSION_TIMEOUT; give a longer one")
            raise ConnectionError(f"Faust stopped ({describe(cause) if cause else 'with no reason'})")
        finally:
            starting.cancel()

    async def stop(self) -> None:
        """It can take long, and other workers get the partitions meanwhile, so drop those first."""
        # Faust waits for its consumer thread with the event loop blocked, so only a thread can bound that.
        watchdog = threading.Timer(_STOP_WITHIN, _abort, [self._app.crash_reason])
        watchdog.daemon = True
        watchdog.start()
        with suppress(Exception):
            await self._app.stop()
        watchdog.cancel()


def _abort(crash: BaseException | None) -> None:
    log.error(
        "Faust did not stop in %d s, so the worker exits; nothing is lost", _STOP_WITHIN, exc_info=crash
    )
    os._exit(1)


def _options(context: Context) -> dict[str, Any]:
    settings = context.settings
    return {
        "broker": [f"kafka://{server}" for server in context.client["bootstrap_servers"]],
        "broker_client_id": "relmon",
        "broker_credentials": _credentials(settings),
        "broker_session_timeout": settings.session_timeout,
        "broker_heartbeat_interval": min(settings.session_timeout / 4, 1.0),
        "broker_request_timeout": max(settings.request_timeout, 3 * settings.session_timeout),
        "broker_rebalance_timeout": 2 * settings.session_timeout,
        "canonical_url": context.url,
        "key_serializer": "raw",
        "value_serializer": "raw",
        "producer_request_timeout": settings.request_timeout,
        "recovery_consistency_check": False,
        "stream_buffer_maxsize": 256,
        "stream_wait_empty": False,
        "table_standby_replicas": 0,
        "topic_allow_declare": False,
        "topic_disable_leader": True,
        "web_enabled": False,
        # Variables such as BROKER_URL, meant for another program, would override these options.
        "env": {},
    }


def _credentials(settings: Settings) -> CredentialsT | None:
    if settings.tokens:
        return faust.OAuthCredentials(oauth_cb=settings.tokens, ssl_context=settings.ssl_context)
    if settings.login:
        mechanism, username, password = settings.login
        return faust.SASLCredentials(
            username=username, password=password, mechanism=mechanism, ssl_context=settings.ssl_context
        )
    return faust.SSLCredentials(settings.ssl_context) if settings.ssl_context else None
