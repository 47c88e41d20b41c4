"""Turns framed records into JSON, with schemas that are fetched in the background and kept."""

from __future__ import annotations

import asyncio
import importlib
import math
from collections.abc import Sequence
from uuid import UUID

from aiokafka import ConsumerRecord

from monitor.policy.feeds import Feeds, Mapped
from monitor.runtime.kafka.client.retry import steady
from monitor.runtime.kafka.client.settings import PREFIX
from monitor.runtime.kafka.registry.client import Registry
from monitor.runtime.kafka.registry.framing import unframe
from monitor.runtime.kafka.registry.schema import PayloadReader, UnknownSchema, Unreadable, Vocabulary

SchemaName = int | UUID
# Each has a function `reader`, and is imported when it is first needed.
_FORMATS = {"AVRO": "avro", "PROTOBUF": "protobuf"}
_RETRY_AFTER = 1.0
# A new schema takes a moment to reach each of the registry's servers.
_UNKNOWN_AFTER = 10.0
_ASK_AGAIN_AFTER = 60.0
_REQUESTS_AT_ONCE = 4
# In relmon's own events only these can be zero and mean it.
_MAY_BE_ZERO = {("exposure", "amount"), ("change", "lines"), ("requests", "served"), ("alert", "firing")}
_OWN_EVENTS = Vocabulary(lambda kind, name: (kind, name) not in _MAY_BE_ZERO, frozenset())


class Decoder:
    """Call `first_waiting` on fetched records, and `decode` only on those before the one that it names."""

    def __init__(self, registry: Registry | None, feeds: Feeds) -> None:
        self.trouble = ""
        self._registry = registry
        self._vocabularies = {
            topic: _vocabulary(feed) for feed in feeds.mapping.values() for topic in feed.topics
        }
        self._readers: dict[SchemaName, PayloadReader] = {}
        self._refusals: dict[SchemaName, str] = {}
        self._refused_at = -math.inf
        self._fetching: dict[SchemaName, asyncio.Task[None]] = {}
        self._turns = asyncio.Semaphore(_REQUESTS_AT_ONCE)

    def first_waiting(self, records: Sequence[ConsumerRecord]) -> tuple[int, SchemaName] | None:
        """The index of the first record whose schema has yet to come, and that schema. All are sent for."""
        if self._registry is None:
            return None
        first = None
        for index, record in enumerate(records):
            frame = None if record.value is None else unframe(record.value, record.headers)
            if frame is None or frame.schema in self._readers or frame.schema in self._refusals:
                continue
            if frame.schema not in self._fetching:
                self._fetching[frame.schema] = asyncio.create_task(self._fetch(self._registry, frame.schema))
            first = first or (index, frame.schema)
        return first

    async def wait_for_schemas(self, records: Sequence[ConsumerRecord]) -> None:
        """For a reader that has nothing else to do. Raises ConnectionError if the registry is away."""
        self.first_waiting(records)
        while self._fetching:
            if self.trouble:
                raise ConnectionError(self.trouble)
            await asyncio.sleep(0.01)

    def is_fetching(self, schema: SchemaName) -> bool:
        return schema in self._fetching

    def forget_refusals(self) -> None:
        """A schema that was missing may have been registered since. Call it between two fetches."""
        if steady() - self._refused_at > _ASK_AGAIN_AFTER:
            self._refusals.clear()

    def decode(self, record: ConsumerRecord) -> bytes:
        """A record's value with no framing, as JSON if it was Avro or Protobuf. Raises Unreadable."""
        frame = unframe(record.value, record.headers)
        if frame is None:
            return bytes(record.value)
        if read := self._readers.get(frame.schema):
            try:
                return read(frame.payload, self._vocabularies.get(record.topic, _OWN_EVENTS))
            except Unreadable as error:
                raise Unreadable(f"schema {frame.schema}: {error}") from None
        if frame.payload.lstrip().startswith((b"{", b"[")):
            return frame.payload
        unset = f"it is not JSON; for Avro or Protobuf, set {PREFIX}REGISTRY_URL"
        raise Unreadable(f"schema {frame.schema}: {self._refusals.get(frame.schema, unset)}")

    async def _fetch(self, registry: Registry, schema: SchemaName) -> None:
        try:
            try:
                await self._fetch_patiently(registry, schema)
            except UnknownSchema:
                await asyncio.sleep(_UNKNOWN_AFTER)
                await self._fetch_patiently(registry, schema)
        except Unreadable as error:
            self._refusals[schema], self._refused_at = str(error), steady()
        finally:
            del self._fetching[schema]

    async def _fetch_patiently(self, registry: Registry, schema: SchemaName) -> None:
        """Only the registry's own word makes a schema unreadable. Any other trouble is waited out."""
        async with self._turns:
            try:
                while schema not in self._readers:
                    try:
                        self._readers[schema] = await asyncio.to_thread(_load, registry, schema)
                    except Unreadable:
                        raise
                    except Exception as error:
                        self.trouble = f"records wait for schema {schema}: {error}"
                        await asyncio.sleep(_RETRY_AFTER)
            finally:
                self.trouble = ""


def _load(registry: Registry, name: SchemaName) -> PayloadReader:
    schema = registry.fetch(name)
    if schema.format == "JSON":
        return lambda payload, vocabulary: payload
    if schema.format not in _FORMATS:
        raise Unreadable(f"its format is {schema.format!r}; use JSON, Avro or Protobuf")
    read: PayloadReader = importlib.import_module(f"{__package__}.{_FORMATS[schema.format]}").reader(schema)
    return read


def _vocabulary(feed: Mapped) -> Vocabulary:
    """For a mapping a zero counts, except as a time or an id."""
    paths = (feed.fields.time, feed.fields.start, feed.fields.id)
    unset = {path.rpartition(".")[2] for path in paths if path}
    named = (*feed.types, *feed.severities, *feed.products, *feed.stages)
    return Vocabulary(lambda kind, name: name in unset, frozenset(word.lower() for word in named))
