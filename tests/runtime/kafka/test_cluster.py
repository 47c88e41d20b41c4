import asyncio

import pytest
from aiokafka.admin.config_resource import ConfigResource
from aiokafka.record.memory_records import MemoryRecords

from monitor.events import validate
from monitor.runtime.kafka.client import cluster, sender, topic_metadata, topics
from monitor.runtime.kafka.client.settings import Settings, SetupError
from monitor.runtime.kafka.client.topic_metadata import Topic
from tests.runtime.kafka.workers import PARTITIONS
from tests.support.events import T0, failure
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


def ensure(broker, name, config):
    broker.admin(lambda admin: topics.ensure_topic(admin, name, 3, None, config))


def test_a_refused_topic_setting_does_not_drop_the_others(broker, caplog):
    name, kept = unique("tuned"), {"segment.ms": "600000", "cleanup.policy": "compact", "retention.ms": "7"}
    ensure(broker, name, {"segment.bytes": "1"} | kept | {"not.offered": "1"})
    resource = ConfigResource("topic", name, dict.fromkeys(kept))
    [answer] = broker.admin(lambda admin: admin.describe_configs([resource]))
    assert {entry[0]: entry[1] for entry in answer.resources[0][-1]} == kept
    assert broker.partitions(name) == 3
    assert all(f"without {refused}=1" in caplog.text for refused in ("segment.bytes", "not.offered"))


@pytest.mark.parametrize(
    ("has", "needs"),
    [
        ("delete", "compact"),
        ("compact,delete", "compact"),
        ("compact", "delete"),
        ("delete,compact", "delete"),
    ],
)
def test_a_topic_with_the_wrong_cleanup_policy_is_refused(broker, has, needs):
    name = broker.create_topic(config={"cleanup.policy": has})
    with pytest.raises(SetupError, match=f"{name} has cleanup.policy={has}.*give it cleanup.policy={needs}"):
        ensure(broker, name, {"cleanup.policy": needs})


def test_a_worker_does_not_start_on_a_changelog_that_would_expire(group):
    group.broker.create_topic(group.changelog, PARTITIONS)
    worker = group.worker().start(wait=False)
    assert worker.process.wait(120) == 1
    assert f"{group.changelog} has cleanup.policy=delete" in worker.log


def test_a_compacted_input_needs_a_setting_and_send_never_writes_to_one(broker):
    name = broker.create_topic(config={"cleanup.policy": "compact"})
    with pytest.raises(SetupError, match="RELMON_KAFKA_ALLOW_COMPACTED_INPUT"):
        broker.admin(lambda admin: topics.ensure_input(admin, name, Settings()))
    broker.admin(lambda admin: topics.ensure_input(admin, name, Settings(allow_compacted_input=True)))
    with pytest.raises(SetupError, match="compaction would remove events"):
        sender.send(f"kafka://{broker.address}/{name}", [[validate(failure(1), T0)]])


@pytest.mark.parametrize(("codec", "bits"), [("", 3), ("none", 0), ("GZIP", 1), ("snappy", 2), ("zstd", 4)])
def test_send_compresses_as_it_is_told(broker, monkeypatch, codec, bits):
    monkeypatch.setenv("RELMON_KAFKA_COMPRESSION", codec)
    name = broker.create_topic()
    sender.send(f"kafka://{broker.address}/{name}", [[validate(failure(1), T0)] * 50])
    [segment] = broker.folder.glob(f"data/{name}-0/*.log")
    assert MemoryRecords(segment.read_bytes()).next_batch().compression_type == bits
