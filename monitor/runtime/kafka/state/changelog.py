"""A partition's pieces in one partition of the table's changelog, changed all at once or not at all.

A checkpoint is some packs of changed pieces, then a manifest that lists the packs that count, oldest first.
Every record has a key of its own, so neither compaction nor a late write can replace one.

A manifest names the offset at which its writer expects it to land, and counts only if it did. That is a
compare-and-swap: the writer had seen every record before it, so a worker that wakes from a freeze cannot
commit, and what a manifest leaves out may be deleted at any later time.
"""

from __future__ import annotations

import asyncio
import os
import struct
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import orjson

from monitor.runtime.kafka.journal import framing
from monitor.runtime.kafka.state.piece_index import PieceIndex

_PACK_BYTES = 2**22
_SPARE_BYTES = 2**20
_SPARE_PACKS = 128
_LENGTHS = struct.Struct(">Ii")
_MANIFEST = b"manifest/"
_WHAT = "a changelog record"

Changes = Mapping[str, bytes | None]


class Superseded(Exception):
    """The partition is not as this writer left it, so the partition has to be restored anew."""


class Log(Protocol):
    """One partition of the changelog."""

    async def append(self, records: Sequence[tuple[bytes, bytes | None]]) -> list[int]:
        """Write keys and values in order, and return their offsets."""

    async def read(self, start: int, end: int) -> list[bytes | None]:
        """The values that are left at these offsets."""


@dataclass
class Recovery:
    """The records of a partition that have not been deleted, by key, read up to the offset `end`."""

    records: dict[bytes, tuple[int, bytes]] = field(default_factory=dict)
    end: int = 0

    def add(self, offset: int, key: bytes | None, value: bytes | None) -> None:
        if offset < self.end:
            return
        self.end = offset + 1
        if key is None:
            return
        content = framing.unframe(value, _WHAT)
        if value is None:
            self.records.pop(key, None)
        elif content is not None:
            self.records[key] = offset, content

    def packs(self) -> list[tuple[int, int]] | None:
        """Where the latest checkpoint's packs start and end. None if there is none, or it is not whole."""
        offsets = {offset for offset, _ in self.records.values()}
        for key, (offset, content) in reversed(self.records.items()):
            manifest = orjson.loads(content) if key.startswith(_MANIFEST) else None
            if manifest and manifest["offset"] == offset:
                packs = [(start, end) for start, end in manifest["packs"]]
                return packs if all(offsets.issuperset(range(*pack)) for pack in packs) else None
        return None


class _Pack(NamedTuple):
    start: int
    keys: list[bytes]
    size: int


class Changelog:
    """Only an index of the pieces is kept. An old pack is read back, for its live pieces to move on."""

    def __init__(self, log: Log) -> None:
        self.end = 0
        self._log = log
        self._packs: deque[_Pack] = deque()
        self._index = PieceIndex()
        self._obsolete: list[bytes] = []
        self._to_delete: list[bytes] = []

    def restore(self, recovery: Recovery) -> Iterator[tuple[str, bytes]]:
        """The pieces of the latest checkpoint, if there is one. Once all are read, commits build on them.

        They are unpacked a pack at a time, the newest first, so they are never all in memory.
        """
        self.end = recovery.end
        by_offset = {offset: (key, content) for key, (offset, content) in recovery.records.items()}
        for start, end in reversed(recovery.packs() or ()):
            keys, chunks = zip(*(by_offset.pop(offset) for offset in range(start, end)), strict=True)
            changes = _unpack(list(chunks))
            self._packs.appendleft(_Pack(start, list(keys), _total_size(changes)))
            sizes = {name: 0 if piece is None else _size(name, piece) for name, piece in changes.items()}
            for name in self._index.claim(start, sizes):
                piece = changes[name]
                if piece is not None:
                    yield name, piece
        self._index.forget_empty()
        self._obsolete = [key for key, _ in by_offset.values()]

    async def commit(self, changes: Changes) -> None:
        """Store the changed pieces; None deletes one. After any error, this object is of no more use."""
        # 1. Empty the oldest packs, and delete the records that the last manifest left out.
        await asyncio.to_thread(self._index.forget, changes)
        moved = await self._clear_oldest(_total_size(changes))
        await self._append([(key, None) for key in self._to_delete])
        # 2. Write the changes, with what was still live in those packs.
        for group in _groups({**moved, **changes}):
            chunks = await asyncio.to_thread(_pack, group)
            keys = [b"pack/" + _new_name() for _ in chunks]
            await asyncio.to_thread(self._add, self.end, keys, group)
            await self._append([(key, framing.frame(chunk)) for key, chunk in zip(keys, chunks, strict=True)])
        # 3. Write the manifest, which makes them count.
        packs = [(pack.start, pack.start + len(pack.keys)) for pack in self._packs]
        key, manifest = _MANIFEST + _new_name(), orjson.dumps({"offset": self.end, "packs": packs})
        await self._append([(key, framing.frame(manifest))])
        self._to_delete, self._obsolete = self._obsolete, [key]

    async def _append(self, records: Sequence[tuple[bytes, bytes | None]]) -> None:
        if await self._log.append(records) != list(range(self.end, self.end + len(records))):
            raise Superseded("another writer came between")
        self.end += len(records)

    def _add(self, start: int, keys: list[bytes], changes: Changes) -> None:
        self._packs.append(_Pack(start, keys, _total_size(changes)))
        self._index.claim(
            start, {name: _size(name, piece) for name, piece in changes.items() if piece is not None}
        )

    async def _clear_oldest(self, incoming: int) -> dict[str, bytes | None]:
        """Keep the packs within twice the live size, and return the live pieces of those that go.

        The oldest goes first, and its deletions with it. The work is in proportion to the `incoming` bytes.
        """
        moved: dict[str, bytes | None] = {}
        live = self._index.live.total() + incoming
        stored = sum(pack.size for pack in self._packs)
        allowance = 2 * (incoming + _PACK_BYTES)
        while self._packs:
            oldest = self._packs[0]
            if self._index.live[oldest.start]:
                too_many = len(self._packs) > _SPARE_PACKS + 2 * live // _PACK_BYTES
                too_large = stored > 2 * live + _SPARE_BYTES
                if allowance <= 0 or not (too_many or too_large):
                    break
                allowance -= oldest.size
                moved |= await asyncio.to_thread(self._take_live, oldest.start, await self._read(oldest))
            stored -= oldest.size
            del self._index.live[oldest.start]
            self._obsolete += self._packs.popleft().keys
        return moved

    def _take_live(self, start: int, changes: Changes) -> Changes:
        live = {name: piece for name, piece in changes.items() if self._index.pack_of(name) == start}
        self._index.forget(live)
        return live

    async def _read(self, pack: _Pack) -> Changes:
        values = await self._log.read(pack.start, pack.start + len(pack.keys))
        chunks = [chunk for value in values if (chunk := framing.unframe(value, _WHAT))]
        if len(chunks) != len(pack.keys):
            raise Superseded("some of its records are gone")
        return await asyncio.to_thread(_unpack, chunks)


def _new_name() -> bytes:
    return os.urandom(12).hex().encode()


def _size(name: str, piece: bytes | None) -> int:
    return len(name) + len(piece or b"")


def _total_size(changes: Changes) -> int:
    return sum(_size(name, piece) for name, piece in changes.items())


def _groups(changes: Changes) -> Iterator[Changes]:
    group: dict[str, bytes | None] = {}
    size = 0
    for name, piece in changes.items():
        group[name], size = piece, size + _size(name, piece)
        if size >= _PACK_BYTES:
            yield group
            group, size = {}, 0
    if group:
        yield group


def _pack(changes: Changes) -> list[bytes]:
    """Each piece as two lengths, its name and its content. A length of -1 deletes it."""
    parts = []
    for name, piece in changes.items():
        label = name.encode()
        parts += [_LENGTHS.pack(len(label), -1 if piece is None else len(piece)), label, piece or b""]
    return framing.cut(b"".join(parts))


def _unpack(chunks: list[bytes]) -> Changes:
    content, at = framing.join(chunks), 0
    changes: dict[str, bytes | None] = {}
    while at < len(content):
        label, length = _LENGTHS.unpack_from(content, at)
        start = at + _LENGTHS.size + label
        at = start + max(length, 0)
        changes[content[start - label : start].decode()] = None if length < 0 else content[start:at]
    return changes
