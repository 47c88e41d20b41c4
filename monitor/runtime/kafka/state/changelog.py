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
        if key is not None and value is None:
            self.records.pop(key, None)
        elif key is not None and (content := framing.unframe(value, _WHAT)) is not None:
            self.records[key] = offset, content

    def packs(self) -> list[tuple[int, int]] | None:
        """Where the latest checkpoint's packs start and end. None if there is none, or it is not whole."""
        offsets = {offset for offset, _ in self.records.values()}
        for key, (offset, content) in reversed(self.records.items()):
            if key.startswith(_MANIFEST) and (manifest := orjson.loads(content))["offset"] == offset:
                packs = [(start, end) for start, end in manifest["packs"]]
                return packs if all(offsets.issuperset(range(*pack)) for pack in packs) else None
        return None


class _Pack(NamedTuple):
    start: int
    keys: list[bytes]
    size: int


class Changelog:
    """Only an index is kept in memory. An old pack is read back, for its live pieces to move on."""

    def __init__(self, log: Log) -> None:
        self.end = 0
        self._log = log
        self._packs: deque[_Pack] = deque()
        # For each piece, the start of its pack and its size.
        self._index: dict[str, tuple[int, int]] = {}
        self._live = 0
        self._obsolete: list[bytes] = []
        self._to_delete: list[bytes] = []

    def restore(self, recovery: Recovery) -> dict[str, bytes]:
        """The pieces of the shelf's latest checkpoint, if it has one. Later commits build on them."""
        self.end = recovery.end
        by_offset = {offset: (key, content) for key, (offset, content) in recovery.records.items()}
        pieces: dict[str, bytes] = {}
        for start, end in recovery.packs() or ():
            keys, chunks = zip(*(by_offset.pop(offset) for offset in range(start, end)), strict=True)
            changes = _unpack(list(chunks))
            self._add(start, list(keys), changes)
            for name, piece in changes.items():
                if piece is None:
                    pieces.pop(name, None)
                else:
                    pieces[name] = piece
        self._obsolete = [key for key, _ in by_offset.values()]
        return pieces

    async def commit(self, changes: Changes) -> None:
        """After any error, this object is of no more use."""
        moved = await self._clear_oldest(changes)
        await self._append([(key, None) for key in self._to_delete])
        for group in _groups({**moved, **changes}):
            chunks = await asyncio.to_thread(_pack, group)
            keys = [b"pack/" + _new_name() for _ in chunks]
            self._add(self.end, keys, group)
            await self._append([(key, framing.frame(chunk)) for key, chunk in zip(keys, chunks, strict=True)])
        packs = [(pack.start, pack.start + len(pack.keys)) for pack in self._packs]
        key, manifest = _MANIFEST + _new_name(), orjson.dumps({"offset": self.end, "packs": packs})
        await self._append([(key, framing.frame(manifest))])
        self._to_delete, self._obsolete = self._obsolete, [key]

    async def _append(self, records: Sequence[tuple[bytes, bytes | None]]) -> None:
        if await self._log.append(records) != list(range(self.end, self.end + len(records))):
            raise Superseded("another writer came between")
        self.end += len(records)

    def _add(self, start: int, keys: list[bytes], changes: Changes) -> None:
        self._packs.append(_Pack(start, keys, sum(map(_size, changes.items()))))
        for name, piece in changes.items():
            self._live -= self._index.pop(name, (0, 0))[1]
            if piece is not None:
                self._index[name] = start, _size((name, piece))
                self._live += self._index[name][1]

    async def _clear_oldest(self, changes: Changes) -> dict[str, bytes | None]:
        """Keep the packs within twice the live size. The oldest goes first, and its deletions with it."""
        moved: dict[str, bytes | None] = {}
        stored = sum(pack.size for pack in self._packs)
        allowance = 2 * (sum(map(_size, changes.items())) + _PACK_BYTES)
        needed = {start for name, (start, _) in self._index.items() if name not in changes}
        while self._packs:
            oldest = self._packs[0]
            if oldest.start in needed:
                crowded = len(self._packs) > _SPARE_PACKS + 2 * self._live // _PACK_BYTES
                if allowance <= 0 or not (crowded or stored > 2 * self._live + _SPARE_BYTES):
                    break
                allowance -= oldest.size
                for name, piece in (await self._read(oldest)).items():
                    if name in self._index and self._index[name][0] == oldest.start:
                        moved[name] = piece
            stored -= oldest.size
            self._obsolete += self._packs.popleft().keys
        return moved

    async def _read(self, pack: _Pack) -> Changes:
        values = await self._log.read(pack.start, pack.start + len(pack.keys))
        chunks = [chunk for value in values if (chunk := framing.unframe(value, _WHAT))]
        if len(chunks) != len(pack.keys):
            raise Superseded("some of its records are gone")
        return await asyncio.to_thread(_unpack, chunks)


def _new_name() -> bytes:
    return os.urandom(12).hex().encode()


def _size(change: tuple[str, bytes | None]) -> int:
    return len(change[0]) + len(change[1] or b"")


def _groups(changes: Changes) -> Iterator[Changes]:
    group: dict[str, bytes | None] = {}
    size = 0
    for name, piece in changes.items():
        group[name], size = piece, size + _size((name, piece))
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
