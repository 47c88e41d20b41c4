"""When a feed was heard: the spans of time over which it was alive, and so the silences between them."""

from __future__ import annotations

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from monitor.reliability.history import Floats

# A heartbeat from this source says the opposite: from `start` to `time`, relmon could not have heard.
OUTAGE = "relmon-outage"
# A heartbeat from this source records, as its stage, a product of nearly the same name in another partition.
NAMESAKE = "relmon-namesake"
# After the name of a Prometheus query, this names the source of its failures.
POLLED_FAILURES = ":failures"

_LEAST_GAP = 1.0
_SHORT_GAP = 300.0
_SHORT_GAPS_LAST, _LONG_GAPS_LAST = 64, 1000


class Hearing:
    """The union of a feed's times and spans, which is the same in whatever order they came.

    To bound the memory, a gap is forgotten once it is a 1,000th of its age, or, if it is under five minutes,
    a 64th. Any part of such a gap is shorter and no younger, so a late event cannot bring it back.
    """

    __slots__ = ("_edges", "_room")

    def __init__(self, edges: Iterable[float]) -> None:
        # The start and end of each span in turn.
        self._edges = array("d", edges)
        self._room = 2 * len(self._edges) + 256

    @property
    def latest(self) -> float:
        return self._edges[-1]

    def add(self, start: float, end: float) -> None:
        edges = self._edges
        if edges[-2] <= start <= edges[-1] + _LEAST_GAP:
            if end > edges[-1]:
                edges[-1] = end
            return
        low, high = bisect_left(edges, start), bisect_right(edges, end)
        # An even position lies between spans, so the new one has an edge of its own there.
        edges[low:high] = array("d", [edge for edge, at in ((start, low), (end, high)) if at % 2 == 0])
        if len(edges) > self._room:
            self._edges = array("d", self.spans().tobytes())
            self._room = 2 * len(self._edges) + 256

    def spans(self) -> Floats:
        """A row of start and end for each span, in order."""
        edges = np.array(self._edges)
        gaps = edges[1:-1].reshape(-1, 2)
        age = edges[-1] - gaps[:, 1]
        forgotten = np.maximum(np.clip(age / _SHORT_GAPS_LAST, _LEAST_GAP, _SHORT_GAP), age / _LONG_GAPS_LAST)
        kept = gaps[gaps[:, 1] - gaps[:, 0] > forgotten]
        return np.concatenate([edges[:1], kept.ravel(), edges[-1:]]).reshape(-1, 2)


def joined_spans(feeds: NDArray[np.intp], starts: Floats, ends: Floats) -> Iterator[tuple[int, float, float]]:
    """Fewer spans, as (feed, start, end), from which a `Hearing` learns the same as from all of these."""
    order = np.lexsort((starts, feeds))
    feeds, starts, ends = feeds[order], starts[order], ends[order]
    is_apart = (feeds[1:] != feeds[:-1]) | (starts[1:] - ends[:-1] > _LEAST_GAP)
    heads = np.flatnonzero(np.append(True, is_apart))
    joined = (feeds[heads], starts[heads], np.maximum.reduceat(ends, heads))
    return zip(*(column.tolist() for column in joined), strict=True)


def union(tables: Iterable[Floats]) -> Floats:
    """The spans that lie in any of `tables`, in order and apart."""
    spans = np.concatenate([np.empty((0, 2)), *tables])
    if len(spans) < 2:
        return spans
    spans = spans[np.argsort(spans[:, 0])]
    reached = np.maximum.accumulate(spans[:, 1])
    is_first = np.append(True, spans[1:, 0] > reached[:-1])
    is_last = np.append(is_first[1:], True)
    return np.column_stack([spans[is_first, 0], reached[is_last]])
