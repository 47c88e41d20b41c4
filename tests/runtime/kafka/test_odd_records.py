"""Records that are more than plain JSON, through a broker and a worker: framed, or undecodable."""

import asyncio
import json
from unittest.mock import patch

import pytest
from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.consumer.fetcher import READ_COMMITTED, PartitionRecords
from aiokafka.errors import CorruptRecordException
from aiokafka.record.default_records import DefaultRecordBatchBuilder, _DefaultRecordBatchBuilderPy
from aiokafka.record.util import calc_crc32c

from monitor.events.avro_schema import avro_schema
from monitor.runtime.kafka.intake import salvage
from tests.runtime.kafka.workers import Group, comes_to, logs, release
from tests.support.events import T0, failure, steady
from tests.support.monitor import eventually
from tests.support.prometheus import scrape
from tests.support.serializers import Serializers, proto_classes
from tests.support.services import SchemaRegistry


class Latin1(str):
    def encode(self, encoding):
        return super().encode("latin-1")


NOT_UTF8 = [(Latin1("träce"), b"1")]


@pytest.fixture(scope="module")
def registry():
    with SchemaRegistry() as running:
        yield running


@pytest.fixture(scope="module")
def group(broker, registry, tmp_path_factory):
    """One worker for these tests. The last leaves it in doubt of everything."""
    env = {"RELMON_KAFKA_REGISTRY_URL": registry.url}
    with Group(broker, tmp_path_factory.mktemp("odd"), policy="mtbf = 10\nlateness = 0", env=env) as made:
        made.worker().start()
        yield made


def dead_letters(group):
    return [json.loads(record.value) for record in group.broker.consume(f"{group.name}-dead-letters")]


def produce_with_headers(group, records, codec=None):
    """In one batch, built by aiokafka's uncompiled code, which asks a header's name for its bytes."""

    async def write():
        options = {"bootstrap_servers": group.broker.address, "compression_type": codec, "linger_ms": 100}
        async with AIOKafkaProducer(**options) as producer:
            for value, headers in records:
                await producer.send(group.topic, json.dumps(value).encode(), partition=0, headers=headers)

    builder = {"DefaultRecordBatchBuilder": _DefaultRecordBatchBuilderPy}
    with (
        patch.multiple("aiokafka.producer.message_accumulator", **builder),
        patch.multiple("aiokafka.producer.producer", **builder),
    ):
        asyncio.run(write())


def test_a_registry_that_is_away_holds_the_verdict_and_makes_no_dead_letters(group, registry):
    [worker], write, (Event, _) = group.workers, Serializers(registry.url), proto_classes()
    use, crashes = steady(5, 1000), [failure(1, "avro", severity="critical"), failure(0, "protobuf")]
    values = write.avro(avro_schema(), crashes[:1])
    values += write.protobuf([Event(product="shop", release="1.0", time=T0, fault="protobuf")])
    group.produce(write.json(use), partition=1)
    release(worker, "ready", product="shop")
    registry.outage = 503
    group.produce([ahead := failure(2, "ahead"), *values, behind := failure(3, "behind")], partition=0)
    group.produce([beside := failure(4, "beside")], partition=1)
    release(worker, "unknown", f"partition 0 of {group.topic}", {"failures": 2}, product="shop")
    logs(worker, f"the schema registry at {registry.url} answers 503")
    registry.outage = None
    comes_to(worker, [*use, *crashes, ahead, behind, beside], product="shop")
    assert dead_letters(group) == []


@pytest.mark.parametrize("codec", [None, "snappy", "zstd"])
def test_a_failure_with_a_header_that_is_not_utf8_leaves_a_stray_and_its_neighbours_go_on(group, codec):
    product = f"packed-{codec}"
    first, last = steady(2, 1000, product=product)
    crash = failure(1, "crash", severity="critical", product=product)
    produce_with_headers(group, [(first, [("sound", b"1")]), (crash, NOT_UTF8), (last, None)], codec)
    release(group.workers[0], "unknown", "stray", {"exposure": 2000}, product=product)
    # The journal may have its share of a batch before the dead letters have theirs.
    letter = eventually(lambda: next((one for one in dead_letters(group) if product in one["event"]), None))
    assert json.loads(letter["event"]) == crash
    assert "b'tr\\xe4ce' is not UTF-8" in letter["reason"]


def test_a_cloudevent_with_no_data_is_no_tombstone(group):
    attributes = {"specversion": "1.0", "type": "x.failure", "id": "1", "source": "s", "product": "bare"}
    headers = [(f"ce_{name}", value.encode()) for name, value in (attributes | {"release": "1"}).items()]
    group.produce([None], key=b"bare", headers=headers)
    assert release(group.workers[0], product="bare")["failures"] == 1


def test_an_undecodable_record_of_no_known_product_holds_every_verdict_and_intake_goes_on(group):
    [worker] = group.workers
    group.produce(steady(5, 1000, product="other"))
    release(worker, "ready", product="other")
    produce_with_headers(group, [("junk", NOT_UTF8)])
    release(worker, "unknown", "RELMON_KAFKA_ACCEPT_LOSS", product="other")
    assert eventually(lambda: scrape(worker).value("relmon_missed_records")) == 1
    group.produce([failure(1, product="other")], partition=0)
    release(worker, having={"failures": 1}, product="other")
    assert dead_letters(group)[-1]["event"] == '"junk"'
    assert worker.get("/healthz").status == 200


def batch_at(offset, codec=0):
    builder = DefaultRecordBatchBuilder(2, codec, False, -1, -1, -1, 2**20)
    for number in range(2):
        builder.append(number, 0, None, b"value" * 50, [])
    return bytearray(offset.to_bytes(8)) + builder.build()[8:]


def unpacked(*batches):
    data = salvage._Batches(b"".join(batches))
    records = PartitionRecords(TopicPartition("t", 0), data, [], 0, None, None, True, READ_COMMITTED)
    return {record.offset: getattr(record.value, "problem", None) for record in records}


def test_a_batch_that_fails_its_checksum_twice_is_given_up():
    damaged = batch_at(0)
    damaged[-5] ^= 1
    with pytest.raises(CorruptRecordException):
        unpacked(damaged, batch_at(2))
    problem = "its batch fails its checksum"
    assert unpacked(damaged, batch_at(2), batch_at(4)[:-1]) == {0: problem, 1: problem, 2: None, 3: None}


def test_a_batch_that_cannot_be_decompressed_is_given_up():
    damaged = batch_at(0, codec=1)
    damaged[61] ^= 1
    damaged[17:21] = calc_crc32c(bytes(damaged[21:])).to_bytes(4)
    problems = unpacked(damaged, batch_at(2))
    assert [bool(problems[offset]) for offset in range(4)] == [True, True, False, False]
