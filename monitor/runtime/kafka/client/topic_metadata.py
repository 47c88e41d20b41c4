"""Topics' ids, by which a topic that was deleted and made again is told from the old one.

aiokafka stops at version 5 of the Metadata request, and ids came with version 10 (Kafka 2.8, KIP-516).
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

from aiokafka import errors
from aiokafka.client import AIOKafkaClient
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.types import (
    Boolean,
    CompactArray,
    CompactString,
    Int16,
    Int32,
    Int64,
    Schema,
    TaggedFields,
)


class Topic(NamedTuple):
    """`id` is empty where the brokers have none."""

    name: str
    id: str
    partitions: int


class PartitionId(NamedTuple):
    """One partition of a topic: within it an offset names one record for ever."""

    topic: str
    id: str
    partition: int

    def __str__(self) -> str:
        return f"partition {self.partition} of {self.topic}"


def sources(topic: Topic) -> list[PartitionId]:
    return [PartitionId(topic.name, topic.id, number) for number in range(topic.partitions)]


_TEXT, _TAGS = CompactString("utf-8"), ("tags", TaggedFields)
_ID = ("id", Schema(("high", Int64), ("low", Int64)))
_PARTITION = (
    ("error", Int16),
    *((name, Int32) for name in ("index", "leader", "epoch")),
    *((name, CompactArray(Int32)) for name in ("replicas", "in_sync", "offline")),
    _TAGS,
)
_TOPIC = (
    ("error", Int16),
    ("name", _TEXT),
    _ID,
    ("internal", Boolean),
    ("partitions", CompactArray(*_PARTITION)),
    ("operations", Int32),
    _TAGS,
)


class _Answer(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = 3, 10
    SCHEMA = Schema(
        ("throttle", Int32),
        ("brokers", CompactArray(("node", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT), _TAGS)),
        ("cluster", _TEXT),
        ("controller", Int32),
        ("topics", CompactArray(*_TOPIC)),
        ("operations", Int32),
        _TAGS,
    )


class _Version10(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, FLEXIBLE_VERSION, RESPONSE_TYPE = 3, 10, True, _Answer
    SCHEMA = Schema(
        ("topics", CompactArray(_ID, ("name", _TEXT), _TAGS)),
        *((name, Boolean) for name in ("create", "cluster_operations", "topic_operations")),
        _TAGS,
    )


class _Question(Request[_Version10]):  # type: ignore[misc]
    API_KEY = 3

    def __init__(self, names: list[str]) -> None:
        self._names = names

    def build(self, version: type[_Version10]) -> _Version10:
        return version([((0, 0), name, {}) for name in self._names], False, False, False, {})

    def prepare(self, versions: dict[int, tuple[int, int]]) -> Any:
        try:
            return super().prepare(versions)
        except NotImplementedError:
            return MetadataRequest(self._names, allow_auto_topic_creation=False).prepare(versions)


async def look_up(client: AIOKafkaClient, names: Iterable[str]) -> dict[str, Topic]:
    """Those of the topics that exist."""
    answer = await client.send(client.get_random_node(), _Question(list(names)))
    found = {}
    for code, name, *details in answer.topics:
        error = errors.for_code(code)
        if error is errors.UnknownTopicOrPartitionError:
            continue
        if error is not errors.NoError:
            raise error(name)
        if isinstance(answer, _Answer):
            halves, _is_internal, partitions, *_ = details
        else:
            halves, (_is_internal, partitions) = (), details
        found[name] = Topic(name, "".join(f"{half % 2**64:016x}" for half in halves), len(partitions))
    return found
