"""What was in Kafka already when a worker took a partition over."""

from __future__ import annotations

from collections.abc import Sequence

from monitor.engine.watermark import Watermark
from monitor.runtime.kafka.journal.messages import OffsetRange
from monitor.runtime.kafka.state.watermarks import EndOffsets


class InitialBacklog:
    """No verdict is given until all of it has been read, so its exposure has no reason to wait.

    Its end stands still. A doubt that followed the stream's end would never be over.
    """

    def __init__(self, number: int, watermark: Watermark, adopted_at: float) -> None:
        self._number = number
        self._watermark = watermark
        self._adopted_at = adopted_at
        self._ends: EndOffsets | None = None
        self._settles_at: float | None = None

    def observe(self, ends: EndOffsets) -> None:
        if self._ends is None and ends.at >= self._adopted_at:
            self._ends = ends

    def holds(self, offset: int, spans: Sequence[OffsetRange]) -> bool:
        """Whether the journal's record at `offset`, with these spans of the input, is part of it."""
        if self._ends is None or self._watermark.complete_to >= self._ends.at:
            return False
        if offset < self._ends.journal[self._number]:
            return True
        return bool(spans) and all(span.end <= self._ends.inputs.get(span.source, -1) for span in spans)

    def settles_at(self, since: float) -> float:
        """The `since` of its first record, which does for all: the others were in Kafka by then too."""
        if self._settles_at is None:
            self._settles_at = since
        return self._settles_at
