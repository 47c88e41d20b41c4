"""Framed records, from Confluent's serializers to events, with no broker."""

import asyncio
import json
import random
from dataclasses import fields
from datetime import UTC, datetime
from decimal import Decimal
from types import SimpleNamespace

import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference, header_schema_id_serializer

from monitor.engine import journal
from monitor.events import validate
from monitor.events.avro_schema import avro_schema
from monitor.events.types import TYPES
from monitor.policy.feeds import Feeds
from monitor.runtime.kafka.client.settings import SetupError
from monitor.runtime.kafka.client.topic_metadata import PartitionId
from monitor.runtime.kafka.intake.batch import Batch
from monitor.runtime.kafka.journal.messages import OffsetRange
from monitor.runtime.kafka.registry import decoder, descriptors
from monitor.runtime.kafka.registry.client import Registry
from monitor.runtime.kafka.registry.settings import load_registry
from monitor.runtime.kafka.state.progress import Progress
from tests.support.apicurio import apicurio
from tests.support.events import T0, event, exposure, failure, triage
from tests.support.monitor import free_port
from tests.support.serializers import PROTO_FILES, Serializers, proto_classes
from tests.support.services import SchemaRegistry, TokenEndpoint

NOW = T0 + 3600
AT = datetime.fromtimestamp(T0, UTC)
EVENTS = [
    failure(1, "größe", count=2**35, severity="critical"),
    exposure(0, 60, 0),
    triage(2, "a", "fixed"),
    event("release", 3, state="shipped", planned="2026-04-01", phase_faults=[1, 2], rome={"a": 1}),
]
PATHS = {"product": "place.service", "release": "place.version", "time": "at", "start": "since"}
PATHS |= {"severity": "level", "count": "errors", "fault": "tags.kind", "message": "text"}
MAPPED = Feeds(mapping={"log": {"topics": "t", "fields": PATHS, "severities": {"LEVEL_NOISE": "ignore"}}})
PLACE = {"service": "shop", "version": "1.0"}
Event, Line = proto_classes()


@pytest.fixture
def registry():
    with SchemaRegistry() as running:
        yield running


@pytest.fixture
def write(registry):
    return Serializers(registry.url)


def records_of(values, headers=()):
    return [
        SimpleNamespace(topic="t", partition=0, offset=offset, value=value, headers=headers)
        for offset, value in enumerate(values)
    ]


async def read(values, url=None, feeds=None, headers=(), using=None):
    """What a worker gets of these records: the events, the dead letters' reasons, and the lost offsets."""
    feeds, records = feeds or Feeds(), records_of(values, headers)
    using = using or decoder.Decoder(url and Registry([url]), feeds)
    await using.wait_for_schemas(records)
    batch, progress = Batch(1, feeds, NOW, using), Progress("journal", 1)
    batch.add(OffsetRange(PartitionId("t", "id", 0), 0, len(values), [], 1), records)
    events = list(journal.decode(journal.encode(progress.admit(batch.shares[0]), NOW))[0])
    assert list(progress.marks.values()) == [len(values)]
    assert progress.admit(batch.shares[0]) == [], "a batch that comes again counts again"
    lost = [offset for loss in progress.losses for offset in range(loss.start, loss.end)]
    reasons = [json.loads(letter)["reason"] for letter in batch.dead_letters]
    return SimpleNamespace(events=events, reasons=reasons, lost=lost, unknown=batch.unknown)


def valid(events):
    return [validate(one, NOW) for one in events]


def record_schema(name, **types):
    return {"type": "record", "name": name, "fields": [{"name": n, "type": t} for n, t in types.items()]}


def avro_lines(write):
    """One critical failure, in a schema whose place is a reference that it uses twice."""
    place = json.dumps(record_schema("common.Place", service="string", version="string"))
    write.client.register_schema("common.Place", Schema(place, "AVRO"))
    schema = record_schema(
        "Line",
        place="common.Place",
        before=["null", "common.Place"],
        at={"type": "long", "logicalType": "timestamp-micros"},
        errors={"type": "bytes", "logicalType": "decimal", "precision": 4, "scale": 0},
        level="string",
        text="bytes",
    )
    line = {"place": PLACE, "before": PLACE, "at": AT, "errors": Decimal(3), "level": "fatal", "text": b"no"}
    return write.avro(schema, [line], [SchemaReference("common.Place", "common.Place", 1)])


def protobuf_lines(write, **settings):
    """The same failure, then a line with no errors and a line that the policy ignores."""
    line = {"place": PLACE, "at": AT, "text": {"value": "no"}, "tags": {"kind": "a"}}
    lines = [Line(**line, errors=3), Line(**line), Line(**line, errors=1, level="LEVEL_NOISE")]
    return write.protobuf(lines, **settings)


def assert_is_the_one_failure(got):
    assert got.reasons == []
    [one] = got.events
    assert (one.product, one.release, one.time, one.start) == ("shop", "1.0", T0, None)
    assert (one.count, one.severity, one.message) == (3, "critical", "no")


async def test_json_needs_no_setting_and_mixes_with_plain_records(write, registry):
    wide = [json.dumps(EVENTS[0]).encode(encoding) for encoding in ("utf-8", "utf-16-be", "utf-32-be")]
    values = write.json(EVENTS) + wide
    for url in (None, registry.url):
        assert (await read(values, url)).events == valid(EVENTS + [EVENTS[0]] * 3)


async def test_our_avro_schema_carries_every_type_of_event_and_of_time(write, registry):
    names = {field.name for name, kind in TYPES.items() if name != "restore" for field in fields(kind)}
    assert {field["name"] for field in avro_schema()["fields"]} == names - {"sighting", "refusal"}
    times = [failure(0) | {"time": time} for time in (AT, AT.isoformat(), int(T0))]
    got = await read(write.avro(avro_schema(), EVENTS + times), registry.url)
    assert got.events == valid(EVENTS + [failure(0)] * 3)
    assert got.unknown == set()


async def test_avro_with_references_and_logical_types_goes_through_a_mapping(write, registry):
    assert_is_the_one_failure(await read(avro_lines(write), registry.url, MAPPED))


@pytest.mark.parametrize(("schema", "encode"), [("string", str), ("bytes", str.encode)])
async def test_json_inside_an_avro_string_or_bytes_is_read(write, registry, schema, encode):
    values = write.avro({"type": schema}, [encode(json.dumps(EVENTS))])
    assert (await read(values, registry.url)).events == valid(EVENTS)


async def test_protobuf_keeps_large_counts_first_enum_values_and_zeros_that_mean_it(write, registry):
    place = {"product": "shop", "release": "1.0"}
    events = [
        Event(**place, time=T0 + 1, fault="größe", count=2**35, severity="SEVERITY_CRITICAL"),
        Event(**place, type="EXPOSURE", start=T0, time=T0 + 60),
        Event(**place, time=T0),
    ]
    got = await read(write.protobuf(events), registry.url)
    assert (got.events, got.unknown) == (valid([*EVENTS[:2], failure(0)]), set())


async def test_a_nested_protobuf_message_with_references_goes_through_a_mapping(write, registry):
    assert_is_the_one_failure(await read(protobuf_lines(write), registry.url, MAPPED))


async def test_a_schemas_guid_in_a_header_is_followed(write, registry):
    values = protobuf_lines(write, schema_id_serializer=header_schema_id_serializer)
    assert values[0][0] > 1
    assert_is_the_one_failure(await read(values, registry.url, MAPPED, write.headers[:1]))


async def test_protobuf_as_text_may_import_what_a_registry_knows_by_heart(registry):
    text = """syntax = "proto3";
        import "confluent/meta.proto"; import "confluent/type/decimal.proto"; import "google/type/date.proto";
        message Use {
          confluent.type.Decimal amount = 1 [(confluent.field_meta) = {params: [{key: "scale", value: "1"}]}];
          google.type.Date day = 2;
        }"""
    registry.register("use", text, "PROTOBUF")
    registry.register("broken", "message {", "PROTOBUF")
    using = decoder.Decoder(Registry([registry.url]), Feeds())
    use, broken = b"\0\0\0\0\1\0" + b"\x0a\x05\x0a\x01\x7b\x18\x01", b"\0\0\0\0\2\0"
    assert "not valid Protobuf" in (await read([use, broken], using=using)).reasons[1]
    assert json.loads(using.decode(records_of([use])[0])) == {"amount": 12.3}


async def test_all_three_formats_come_through_a_real_registry(tmp_path, monkeypatch):
    monkeypatch.setattr(decoder, "_UNKNOWN_AFTER", 0)
    with apicurio(tmp_path) as url, SchemaRegistry() as other:
        write = Serializers(url)
        values = write.json(EVENTS) + write.avro(avro_schema(), EVENTS)
        assert (await read(values, url)).events == valid(EVENTS * 2)
        assert_is_the_one_failure(await read(avro_lines(write), url, MAPPED))
        junk = [b"\0\0\0\1\0junk", b"\0\xff\xff\xff\xffjunk", b"\1" * 20]
        assert (await read(junk, url)).lost == [0, 1, 2]
        # This registry takes Protobuf as text alone, as Java's serializer sends it. Python's cannot.
        write.client.register_schema("place", Schema(PROTO_FILES["common/place.proto"], "PROTOBUF"))
        references = [SchemaReference("common/place.proto", "place", 1)]
        number = write.client.register_schema(
            "shop", Schema(PROTO_FILES["shop.proto"], "PROTOBUF", references)
        )
        values = [b"\0" + number.to_bytes(4) + value[5:] for value in protobuf_lines(Serializers(other.url))]
        assert_is_the_one_failure(await read(values, url, MAPPED))


async def test_a_schema_is_fetched_once_and_from_the_next_url_if_one_is_away(write, registry):
    values = write.avro(avro_schema(), EVENTS * 50)
    registry.requests.clear()
    using = decoder.Decoder(Registry([f"http://127.0.0.1:{free_port()}", registry.url]), Feeds())
    for _ in range(2):
        assert len((await read(values, using=using)).events) == len(values)
    assert len(registry.requests) == 1


@pytest.mark.parametrize("status", [503, 401, 404, 302, 200])
async def test_records_wait_while_the_registry_gives_no_schema(write, registry, monkeypatch, status):
    monkeypatch.setattr(decoder, "_RETRY_AFTER", 0.01)
    monkeypatch.setattr(decoder, "_UNKNOWN_AFTER", 0)
    values = [b"{}", *write.avro(avro_schema(), EVENTS)]
    using, registry.outage, registry.requests = decoder.Decoder(Registry([registry.url]), Feeds()), status, []
    while len(registry.requests) < 4:
        assert using.first_waiting(records_of(values)) == (1, 1)
        await asyncio.sleep(0.01)
    assert f"{registry.url} answers {status}" in using.trouble
    assert not any("elsewhere" in path for _, path, _ in registry.requests)
    registry.outage = None
    while using.trouble:
        await asyncio.sleep(0.01)
    assert (await read(values[1:], using=using)).events == valid(EVENTS)


async def test_records_wait_for_the_extra_that_their_schema_needs(registry, monkeypatch):
    registry.register("text", 'syntax = "proto3"; message A {}', "PROTOBUF")
    descriptors._built_in()
    monkeypatch.setattr(descriptors, "find_spec", lambda name: None)
    using = decoder.Decoder(Registry([registry.url]), Feeds())
    while not using.trouble:
        assert using.first_waiting(records_of([b"\0\0\0\0\1\0"]))
        await asyncio.sleep(0.01)
    assert "extra `protobuf`" in using.trouble


async def test_what_cannot_be_read_is_a_dead_letter_and_a_loss(write, registry, monkeypatch):
    monkeypatch.setattr(decoder, "_UNKNOWN_AFTER", 0)
    [good], [line, *_] = write.avro(avro_schema(), EVENTS[:1]), protobuf_lines(write)
    values = [good[:-9], good, good + b"\0", b"\0\0\0\1\0abc", good, line[:-1], line[:5] + b"\2\x7e"]
    got = await read(values, registry.url)
    assert (got.events, got.lost) == (valid(EVENTS[:1] * 2), [0, 2, 3, 5, 6])
    causes = ["not fit its Avro", "bytes are left", "no schemas/ids/256", "not fit its Proto", "no message"]
    assert all(cause in reason for cause, reason in zip(causes, got.reasons, strict=True))
    unset = await read([good])
    assert (unset.lost, "RELMON_KAFKA_REGISTRY_URL" in unset.reasons[0]) == ([0], True)


async def test_no_damage_to_a_record_stops_intake_or_goes_unreported(write, registry):
    chance = random.Random(1)
    sound = write.avro(avro_schema(), EVENTS[:1]) + write.protobuf([Event(product="a", release="1", time=T0)])
    using = decoder.Decoder(Registry([registry.url]), Feeds())
    for _ in range(1000):
        value = bytearray(chance.choice(sound))
        at = chance.randrange(5, len(value))
        value[at : at + chance.randrange(3)] = chance.randbytes(chance.randrange(12))
        got = await read([bytes(value)], using=using)
        assert got.events or got.reasons


def set_variables(monkeypatch, variables):
    for name, value in variables.items():
        monkeypatch.setenv(f"RELMON_KAFKA_{name}", str(value))


def test_each_login_reaches_the_registry_and_a_file_is_read_anew(registry, monkeypatch, tmp_path):
    def sent(**variables):
        with monkeypatch.context() as patch:
            set_variables(patch, {"REGISTRY_URL": registry.url + "/"} | variables)
            client = load_registry()
        (tmp_path / "secret").write_text("rotated\n")
        client.fetch(1)
        return registry.requests[-1][2]

    registry.register("any", '"string"')
    (tmp_path / "secret").write_text("first\n")
    assert sent(REGISTRY_TOKEN_FILE=tmp_path / "secret")["Authorization"] == "Bearer rotated"
    assert (
        sent(REGISTRY_USERNAME="key", REGISTRY_PASSWORD="secret")["Authorization"] == "Basic a2V5OnNlY3JldA=="
    )
    with TokenEndpoint("id", "secret") as endpoint:
        oauth = {"OAUTH_TOKEN_URL": endpoint.url, "OAUTH_CLIENT_ID": "id", "OAUTH_CLIENT_SECRET": "secret"}
        headers = sent(REGISTRY_OAUTH="true", REGISTRY_HEADERS="target-sr-cluster=lsrc-1", **oauth)
    assert (headers["Authorization"], headers["target-sr-cluster"]) == (
        f"Bearer {endpoint.issued[0]}",
        "lsrc-1",
    )


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"REGISTRY_URL": "https://me:hunter2@registry"}, "REGISTRY_URL: keep the login out"),
        ({"REGISTRY_URL": "registry:8081"}, "starts with https"),
        ({"REGISTRY_PASSWORD": "hunter2"}, "needs RELMON_KAFKA_REGISTRY_URL"),
        ({"REGISTRY_URL": "http://r", "REGISTRY_PASSWORD": "hunter2"}, "go together"),
        ({"REGISTRY_URL": "http://r", "REGISTRY_TOKEN": "hunter2", "REGISTRY_OAUTH": "1"}, "only one"),
        ({"REGISTRY_URL": "http://r", "REGISTRY_HEADERS": "hunter2"}, "NAME=VALUE"),
        ({"REGISTRY_URL": "http://r", "REGISTRY_CA_FILE": "no.pem"}, "REGISTRY_CA_FILE: no certificate"),
    ],
)
def test_a_bad_setting_of_the_registry_is_named_without_the_secret(monkeypatch, variables, words):
    set_variables(monkeypatch, variables)
    with pytest.raises(SetupError, match=words) as refused:
        load_registry()
    assert "hunter2" not in str(refused.value)
