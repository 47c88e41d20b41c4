import asyncio

from monitor.runtime.kafka.client import cluster, topic_metadata
from monitor.runtime.kafka.client.topic_metadata import Topic
from tests.support.kafka import unique


def look_up(broker, *names):
    async def ask():
        async with cluster.connected({"bootstrap_servers": broker.address}) as connection:
            return await topic_metadata.look_up(connection, names)

    return asyncio.run(ask())


def test_a_topic_keeps_its_id_until_it_is_made_again(broker):
    name = broker.create_topic(partitions=2)
    first = look_up(broker, name, "no-such-topic")
    broker.add_partitions(name, 3)
    assert look_up(broker, name) == {name: first.pop(name)._replace(partitions=3)}
    assert first == {}
    before = look_up(broker, name)[name].id
    broker.delete_topic(name)
    assert look_up(broker, broker.create_topic(name))[name].id not in ("", before)


def test_brokers_that_have_no_topic_ids_still_give_partitions(broker, monkeypatch):
    monkeypatch.setattr(topic_metadata._Version10, "API_VERSION", 999)
    name = broker.create_topic(partitions=2)
    assert look_up(broker, name, "no-such-topic") == {name: Topic(name, "", 2)}


def test_a_topic_is_created_even_where_its_tuning_is_refused(broker):
    name, config = unique("tuned"), {"cleanup.policy": "compact", "segment.bytes": "1"}
    assert broker.admin(lambda admin: cluster.ensure_topic(admin, name, 3, None, config)) == 3
