"""One example of each fault, for whoever has to find the bug."""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import orjson
from xxhash import xxh3_64_intdigest

from monitor.fingerprint.text import shortened_stack

MAX_SAMPLES = 2000
_PIECES = 64
_IN_AN_EVENT = 16


class Sample(NamedTuple):
    """One failure of a fault. Any part may be missing, but not all."""

    stack: str | None
    route: str | None
    trace_id: str | None


class Samples:
    """A release's samples, by the fault's name.

    The choice depends on their content alone, never on which came first: the fullest sample of a fault is
    kept, and past `MAX_SAMPLES` faults those whose names have the highest hashes.
    """

    def __init__(self) -> None:
        self.by_fault: dict[str, Sample] = {}
        self._by_hash: list[tuple[int, str]] = []
        self._changed: set[int] = set()

    def offer(self, fault: str, sample: Sample) -> None:
        """Keep `sample` unless `fault` has a better one."""
        if sample.stack:
            sample = sample._replace(stack=shortened_stack(sample.stack))
        held = self.by_fault.get(fault)
        if held is not None and _preference(held) <= _preference(sample):
            return
        self.by_fault[fault] = sample
        self._changed.add(_hash(fault) % _PIECES)
        if held is None:
            heapq.heappush(self._by_hash, (_hash(fault), fault))
        if len(self.by_fault) > MAX_SAMPLES:
            lowest, evicted = heapq.heappop(self._by_hash)
            del self.by_fault[evicted]
            self._changed.add(lowest % _PIECES)

    def export(self) -> Iterator[dict[str, list[str | None]]]:
        """Every sample, in parts that each fit in a `restore` event."""
        faults = sorted(self.by_fault)
        for at in range(0, len(faults), _IN_AN_EVENT):
            yield {fault: list(self.by_fault[fault]) for fault in faults[at : at + _IN_AN_EVENT]}

    def restore(self, part: Mapping[str, Sequence[str | None]]) -> None:
        """Take a part that `export` gave."""
        for fault, sample in part.items():
            self.offer(fault, Sample(*sample))

    def changes(self) -> Iterator[tuple[int, bytes]]:
        """The pieces that changed since the last call."""
        if not self._changed:
            return
        pieces: dict[int, dict[str, list[str | None]]] = {number: {} for number in self._changed}
        for name_hash, fault in self._by_hash:
            if name_hash % _PIECES in pieces:
                pieces[name_hash % _PIECES][fault] = list(self.by_fault[fault])
        self._changed = set()
        yield from ((number, orjson.dumps(piece)) for number, piece in pieces.items())

    @classmethod
    def load(cls, pieces: dict[int, bytes]) -> Samples:
        """The samples that `changes` wrote."""
        samples = cls()
        for piece in pieces.values():
            samples.by_fault |= {fault: Sample(*parts) for fault, parts in orjson.loads(piece).items()}
        samples._by_hash = sorted((_hash(fault), fault) for fault in samples.by_fault)
        return samples


def _hash(fault: str) -> int:
    return xxh3_64_intdigest(fault.encode())


def _preference(sample: Sample) -> tuple[bool, bool, bool, str, str, str]:
    """Lower is better. One with a route is most often from the span of a request that did fail."""
    stack, route, trace_id = sample
    return not stack, not trace_id, not route, trace_id or "", stack or "", route or ""
