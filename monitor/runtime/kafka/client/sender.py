"""Writes events to a topic, for `relmon send --to kafka://HOST:PORT/TOPIC`."""

from __future__ import annotations

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Iterator

from aiokafka.errors import KafkaError

from monitor.events import Event
from monitor.events.encoding import to_json
from monitor.runtime.kafka.client import cluster, topics
from monitor.runtime.kafka.client.settings import SetupError, load_settings

_RECORD = 2**18


def send(url: str, batches: Iterable[list[Event]]) -> None:
    """Return once the brokers hold every event, or raise OSError. A topic that is missing is created.

    Records are keyed by product, so that each product's events keep their order.
    """
    brokers, _, topic = url.removeprefix("kafka://").rstrip("/").partition("/")
    if not topic:
        raise SetupError("the address names no topic; write it as kafka://HOST:PORT/TOPIC")
    cluster.quieten_libraries()
    try:
        asyncio.run(_send(brokers, cluster.check_name("topic", topic), batches))
    except (KafkaError, TimeoutError) as error:
        raise OSError(f"Kafka did not take the events for {topic} ({cluster.describe(error)})") from None


async def _send(brokers: str, topic: str, batches: Iterable[list[Event]]) -> None:
    settings = load_settings()
    client = settings.client(brokers)
    await cluster.reach(client)
    async with cluster.administer(client) as admin:
        # These records share their keys, so compaction would leave only the last of each product.
        config = {"cleanup.policy": "delete"}
        await topics.ensure_topic(admin, topic, topics.INPUT_PARTITIONS, settings.replication_factor, config)
    compression = None if settings.compression == "none" else settings.compression
    async with cluster.producing(client, compression_type=compression) as producer:
        for batch in batches:
            async with asyncio.timeout(settings.request_timeout):
                await asyncio.gather(
                    *[await producer.send(topic, value, key) for key, value in _records(batch)]
                )


def _records(events: list[Event]) -> Iterator[tuple[bytes, bytes]]:
    """Keys, and values in JSON Lines."""
    pending: dict[str, bytearray] = defaultdict(bytearray)
    for event in events:
        line, value = to_json(event) + b"\n", pending[event.product]
        if value and len(value) + len(line) > _RECORD:
            yield event.product.encode(), bytes(value)
            value.clear()
        value += line
    yield from ((product.encode(), bytes(value)) for product, value in pending.items())
