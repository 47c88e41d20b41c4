"""Gets aiokafka past records that it cannot decode.

It raises on such a record at every fetch, and has no way to skip one. So intake's process puts these classes
in the place of its reader of batches. A sound batch still goes through aiokafka's compiled code.
"""

from __future__ import annotations

import struct
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from aiokafka import codec
from aiokafka.consumer import fetcher
from aiokafka.record.default_records import DefaultRecordBase
from aiokafka.record.memory_records import MemoryRecords
from aiokafka.record.util import decode_varint

_OFFSET_AND_LENGTH = struct.Struct(">qi")
_MAGIC_AT = 16
_CODECS = {0: bytes, 1: codec.gzip_decode, 2: codec.snappy_decode, 3: codec.lz4_decode, 4: codec.zstd_decode}
# Batches whose checksum has failed once. A second failure is the disk's, and not the network's.
_suspects: deque[int] = deque(maxlen=1024)


class Undecodable(bytes):
    """What is left of a record's value. `problem` says why the record could not be decoded."""

    problem: str


class _Record(NamedTuple):
    offset: int
    value: bytes | None
    headers: tuple[tuple[str, bytes | None], ...] = ()
    key: None = None
    timestamp: int = 0
    timestamp_type: int = 0
    checksum: None = None


def install() -> None:
    """From here on, each record that this process cannot decode comes with an `Undecodable` value.

    Records also come as they stand in their batch, with `offset`, `value` and `headers` but no topic or
    partition. Copying each into a `ConsumerRecord` would take a sixth of intake's time.
    """
    fetcher.MemoryRecords = _Batches
    fetcher.PartitionRecords._consumer_record = staticmethod(lambda _, record: record)


class _Batches:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = 0

    def size_in_bytes(self) -> int:
        return len(self._data)

    def has_next(self) -> bool:
        """A fetch may end in the middle of a batch."""
        return self._at + _OFFSET_AND_LENGTH.size <= len(self._data) and self._end() <= len(self._data)

    def next_batch(self) -> Any:
        start, self._at = self._at, self._end()
        data = self._data[start : self._at]
        batch = MemoryRecords(data).next_batch()
        # The formats before Kafka 0.11 have no headers.
        return _Batch(batch, data) if data[_MAGIC_AT] >= 2 else batch

    def _end(self) -> int:
        _, length = _OFFSET_AND_LENGTH.unpack_from(self._data, self._at)
        return self._at + _OFFSET_AND_LENGTH.size + int(length)


class _Batch:
    def __init__(self, batch: Any, data: bytes) -> None:
        self._batch = batch
        self._data = data
        self._damaged = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)

    def validate_crc(self) -> bool:
        if not self._batch.validate_crc():
            self._damaged = hash(self._data) in _suspects
            _suspects.append(hash(self._data))
            return self._damaged
        return True

    def __next__(self) -> Any:
        """How aiokafka reads the marker of a transaction."""
        return next(self._batch)

    def __iter__(self) -> Iterator[Any]:
        if self._damaged:
            return self._all_lost("its batch fails its checksum")
        # Each codec has errors of its own.
        with suppress(Exception):
            return iter(list(self._batch))
        try:
            return iter(list(self._one_by_one()))
        except MemoryError:
            raise
        except Exception as error:
            return self._all_lost(f"its batch cannot be unpacked ({type(error).__name__})")

    def _all_lost(self, problem: str) -> Iterator[_Record]:
        value = _undecodable(b"", problem)
        return (_Record(offset, value) for offset in range(self.base_offset, self.next_offset))

    def _one_by_one(self) -> Iterator[_Record]:
        body = self._data[DefaultRecordBase.HEADER_STRUCT.size :]
        records = _Fields(_CODECS[self._batch.compression_type](body))
        while not records.at_end:
            yield _record(_Fields(records.take_bytes() or b""), self.base_offset)


class _Fields:
    """Reads the varints and byte strings that a record is made of."""

    def __init__(self, data: bytes) -> None:
        self._data = bytearray(data)
        self._at = 0

    @property
    def at_end(self) -> bool:
        return self._at >= len(self._data)

    def take_number(self) -> int:
        number, self._at = decode_varint(self._data, self._at)
        return int(number)

    def take_bytes(self) -> bytes | None:
        length = self.take_number()
        if length < 0:
            return None
        start, self._at = self._at, self._at + length
        if self._at > len(self._data):
            raise EOFError
        return bytes(self._data[start : self._at])


def _record(fields: _Fields, base_offset: int) -> _Record:
    _attributes, _time = fields.take_number(), fields.take_number()
    offset = base_offset + fields.take_number()
    _key, value = fields.take_bytes(), fields.take_bytes()
    headers = []
    for _ in range(fields.take_number()):
        name, content = fields.take_bytes() or b"", fields.take_bytes()
        try:
            headers.append((name.decode(), content))
        except UnicodeDecodeError:
            value = _undecodable(value or b"", f"the name of its header {name[:64]!r} is not UTF-8")
    return _Record(offset, value, tuple(headers))


def _undecodable(content: bytes, problem: str) -> Undecodable:
    value = Undecodable(content)
    value.problem = problem
    return value
