"""Many releases' lines of Prometheus text, kept joined, so that a scrape has little left to join."""

from __future__ import annotations

from array import array
from collections.abc import Iterator, Sequence
from itertools import chain

from monitor.publish.exposition import head
from monitor.publish.metric_names import Metric

# Changing a line copies its block's text, and a scrape joins one text for each block and metric.
_BLOCK_SLOTS = 32
_NO_LENGTHS = array("I", [0] * _BLOCK_SLOTS)


class _Block:
    """For each metric: the lines of a few releases as one text, and the length of each release's part."""

    __slots__ = ("lengths", "texts")

    def __init__(self, metrics: int) -> None:
        self.texts = [b""] * metrics
        self.lengths = _NO_LENGTHS * metrics


class LineStore:
    """The lines of some `metrics`, with a slot for each release.

    >>> store = LineStore([Metric("faults", "", "Found.")])
    >>> store.put(store.take_slot(), [b'\\nfaults{release="1.0"} 3'])
    >>> b"".join(*store.families()).splitlines()[-1]
    b'faults{release="1.0"} 3'
    """

    def __init__(self, metrics: Sequence[Metric]) -> None:
        self.metrics = metrics
        self._blocks: list[_Block] = []
        self._free: list[int] = []

    def take_slot(self) -> int:
        if not self._free:
            first = len(self._blocks) * _BLOCK_SLOTS
            self._free += reversed(range(first, first + _BLOCK_SLOTS))
            self._blocks.append(_Block(len(self.metrics)))
        return self._free.pop()

    def free_slot(self, slot: int) -> None:
        self.put(slot, [b""] * len(self.metrics))
        self._free.append(slot)

    def put(self, slot: int, lines: Sequence[bytes]) -> None:
        """Replace a release's lines of each metric."""
        number, place = divmod(slot, _BLOCK_SLOTS)
        texts, lengths = self._blocks[number].texts, self._blocks[number].lengths
        for metric, new in enumerate(lines):
            at = metric * _BLOCK_SLOTS + place
            if new or lengths[at]:
                start, text = sum(lengths[at - place : at]), texts[metric]
                texts[metric] = b"".join((text[:start], new, text[start + lengths[at] :]))
                lengths[at] = len(new)

    def families(self) -> Iterator[list[bytes]]:
        """The pieces of each whole metric that has any line, as they stand at this call."""
        by_metric = list(zip(*(block.texts for block in self._blocks), strict=True))
        found = (one for one in zip(self.metrics, by_metric, strict=False) if any(one[1]))
        return (list(chain([head(metric)], texts, [b"\n"])) for metric, texts in found)
