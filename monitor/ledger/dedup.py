"""The ids that a release has seen lately, as 64-bit hashes."""

from __future__ import annotations

from array import array
from bisect import bisect_left
from collections.abc import Iterator

import numpy as np

REMEMBERED = 100_000
_CHUNK = 2048
_KEPT_CHUNKS = -(-REMEMBERED // _CHUNK)
# Looking up this many one by one is quicker than calling numpy.
_FEW = 6


class SeenIds:
    """At least the latest `REMEMBERED` hashes, at 16 bytes each; with `forever`, all of them."""

    __slots__ = ("_chunks", "_open", "_saved", "_size", "_sorted")

    def __init__(self, forever: bool = False) -> None:
        self._size = 0 if forever else _CHUNK
        self._open: set[int] = set()
        self._chunks: dict[int, bytes] = {}
        self._sorted = array("Q")
        # The length at which each chunk was last stored.
        self._saved: dict[int, int] = {}

    def __contains__(self, value: int) -> bool:
        at = bisect_left(self._sorted, value)
        return value in self._open or (at < len(self._sorted) and self._sorted[at] == value)

    def add(self, value: int) -> bool:
        """Remember a hash. False if it is known already."""
        if value in self._open:
            return False
        if known := self._sorted:
            at = bisect_left(known, value)
            if at < len(known) and known[at] == value:
                return False
        self._open.add(value)
        if len(self._open) == self._size:
            self._seal()
        return True

    def add_all(self, values: list[int]) -> bool:
        """Remember hashes as `add` would in turn. False, with none taken, if any is known or comes twice."""
        fresh = set(values)
        if len(fresh) < len(values) or not fresh.isdisjoint(self._open) or self._any_sealed(values):
            return False
        taken = 0
        while self._size and len(self._open) + len(values) - taken >= self._size:
            room = self._size - len(self._open)
            self._open.update(values[taken : taken + room])
            self._seal()
            taken += room
        self._open.update(values[taken:] if taken else fresh)
        return True

    def _any_sealed(self, values: list[int]) -> bool:
        if not self._sorted:
            return False
        if len(values) <= _FEW:
            return any(map(self.__contains__, values))
        known, wanted = np.frombuffer(self._sorted, np.uint64), np.array(values, np.uint64)
        return bool((known.take(known.searchsorted(wanted), mode="clip") == wanted).any())

    def _seal(self) -> None:
        number, chunk = self._open_chunk()
        self._chunks[number] = chunk
        self._chunks.pop(number - _KEPT_CHUNKS, None)
        self._open = set()
        self._index()

    def _open_chunk(self) -> tuple[int, bytes]:
        return max(self._chunks, default=-1) + 1, np.fromiter(self._open, "<u8", len(self._open)).tobytes()

    def _index(self) -> None:
        hashes = np.frombuffer(b"".join(self._chunks.values()), "<u8").astype(np.uint64)
        hashes.sort()
        self._sorted = array("Q", hashes.tobytes())

    def chunks(self) -> dict[int, bytes]:
        """Every hash, oldest chunk first, little-endian."""
        return self._chunks | dict([self._open_chunk()] if self._open else [])

    def changes(self) -> Iterator[tuple[int, bytes | None]]:
        """The chunks that changed since the last call; None for one that is forgotten."""
        chunks = self.chunks()
        yield from ((number, None) for number in self._saved.keys() - chunks.keys())
        yield from ((n, chunk) for n, chunk in chunks.items() if self._saved.get(n) != len(chunk))
        self._saved = {number: len(chunk) for number, chunk in chunks.items()}

    @classmethod
    def load(cls, chunks: dict[int, bytes]) -> SeenIds:
        ids = cls()
        for number, chunk in sorted(chunks.items()):
            ids._saved[number] = len(chunk)
            if len(chunk) == 8 * _CHUNK:
                ids._chunks[number] = chunk
            else:
                ids._open = set(np.frombuffer(chunk, "<u8").tolist())
        if ids._chunks:
            ids._index()
        return ids
