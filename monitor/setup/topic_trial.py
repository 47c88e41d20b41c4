"""Reads the latest records of Kafka topics as the monitor would, in no consumer group, and stores nothing."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from monitor.feeds import live
from monitor.feeds.parsed import Parsed, Rejected
from monitor.policy.feeds import Feeds
from monitor.runtime.kafka.client import cluster, topics
from monitor.runtime.kafka.client.settings import load_settings
from monitor.runtime.kafka.registry.decoder import Decoder
from monitor.runtime.kafka.registry.schema import Unreadable
from monitor.runtime.kafka.registry.settings import load_registry

_RECORDS_A_PARTITION = 100


async def try_topics(brokers: str, feeds: Feeds, now: float) -> dict[str, Parsed | None]:
    """What the latest records of each feed's topic come to; None for a topic that does not exist."""
    cluster.quieten_libraries()
    settings = load_settings()
    client = settings.client(brokers)
    await cluster.reach(client)
    async with cluster.administer(client) as admin:
        partitions = await topics.partition_counts(admin, list(feeds.by_topic))
    found = {topic: Parsed() for topic in partitions}
    places = [TopicPartition(topic, number) for topic, count in partitions.items() for number in range(count)]
    if places:
        async with asyncio.timeout(settings.request_timeout), cluster.consuming(client) as consumer:
            records = [record async for record in _latest(consumer, places)]
        decoder = Decoder(load_registry(), feeds)
        await decoder.wait_for_schemas(records)
        for record in records:
            try:
                value = record.value and decoder.decode(record)
            except Unreadable as error:
                found[record.topic].rejected.append(Rejected(str(error)))
            else:
                live.parse_record(record.topic, value, record.headers, feeds, now, found[record.topic])
    return {topic: found.get(topic) for topic in feeds.by_topic}


async def _latest(consumer: AIOKafkaConsumer, places: list[TopicPartition]) -> AsyncIterator[ConsumerRecord]:
    consumer.assign(places)
    firsts, ends = await consumer.beginning_offsets(places), await consumer.end_offsets(places)
    for place in places:
        consumer.seek(place, max(firsts[place], ends[place] - _RECORDS_A_PARTITION))
    for place in places:
        while await consumer.position(place) < ends[place]:
            for record in (await consumer.getmany(place, timeout_ms=200)).get(place, ()):
                yield record
