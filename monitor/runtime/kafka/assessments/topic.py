"""Whether this worker may use the assessments topic. Nothing depends on it, so a worker goes on without."""

from __future__ import annotations

import asyncio
import logging

from aiokafka import TopicPartition, errors

from monitor.events.release_key import ReleaseKey
from monitor.runtime.kafka.assessments.records import encode_key
from monitor.runtime.kafka.client import cluster, topics
from monitor.runtime.kafka.client.settings import SetupError
from monitor.runtime.kafka.client.topic_metadata import look_up
from monitor.runtime.kafka.context import Context
from monitor.runtime.kafka.layout import COMPACTED, Layout

log = logging.getLogger(__name__)
# No event can name this release.
_NO_RELEASE = encode_key(ReleaseKey("", "", ""))


async def can_use_topic(context: Context, layout: Layout) -> bool:
    """Create the topic if it is missing, and try it. If that is refused, log why and return False."""
    name = layout.names.assessments
    try:
        await _ensure(context, name, layout.journal.partitions)
        async with asyncio.timeout(context.settings.request_timeout):
            await _write_and_read(context, name)
    except (SetupError, errors.TopicAuthorizationFailedError) as error:
        cause = str(error) if isinstance(error, SetupError) else "this user may not read it, or write to it"
        log.warning(
            "going on without the topic %s, so assessments are not published: %s. Once it exists, "
            "compacted and with %d partitions, and the ACLs allow Read and Write on it, restart the workers",
            *(name, cause, layout.journal.partitions),
        )
        return False
    return True


async def _ensure(context: Context, name: str, partitions: int) -> None:
    config = {setting: str(value) for setting, value in COMPACTED.items()}
    async with cluster.administer(context.client) as admin, cluster.connected(context.client) as connection:
        # A user who may create topics may still not see this one, which only asking for it by name tells.
        await look_up(connection, [name])
        await topics.ensure_topic(admin, name, partitions, context.settings.replication_factor, config)
        found = (await topics.partition_counts(admin, [name])).get(name, partitions)
    if found != partitions:
        raise SetupError(f"it has {found} partitions")


async def _write_and_read(context: Context, name: str) -> None:
    """Faust would stop at a refusal, and a client cannot list its own rights. So a tombstone tries them."""
    async with cluster.producing(context.client) as producer:
        written = await producer.send_and_wait(name, None, _NO_RELEASE, 0)
    async with cluster.consuming(context.client) as consumer:
        consumer.assign([place := TopicPartition(name, 0)])
        consumer.seek(place, written.offset)
        await consumer.getone()
