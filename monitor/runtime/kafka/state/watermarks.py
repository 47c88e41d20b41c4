"""A journal partition's watermark on Kafka: the last time by which it has had all that was in any topic."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from monitor.engine.watermark import Watermark
from monitor.policy import Config
from monitor.runtime.kafka.client.retry import steady
from monitor.runtime.kafka.client.topic_metadata import PartitionId, Topic
from monitor.runtime.kafka.state.progress import Progress

# With no word from the brokers for this long, they are away or the worker was frozen.
SILENCE = 5.0
_MOST_KEPT = 64


def patience_of(config: Config) -> float:
    """How far behind the input may be: the policy's least `lateness`, but more than a worker's own delays."""
    given = [match.lateness for match in config.matches if "lateness" in match.model_fields_set]
    return max(min([config.policy("", "", "").lateness, *given]), SILENCE)


@dataclass(frozen=True)
class EndOffsets:
    """Where every partition ended, no earlier than the time `at`. Open transactions are included."""

    at: float
    inputs: Mapping[PartitionId, int]
    journal: Mapping[int, int]


@dataclass
class BrokerView:
    """What the brokers last said: which of the `wanted` input topics exist, and where everything ends."""

    wanted: tuple[str, ...]
    patience: float
    inputs: dict[str, Topic] = field(default_factory=dict)
    latest: EndOffsets = field(default_factory=lambda: EndOffsets(-math.inf, {}, {}))

    @property
    def in_touch(self) -> bool:
        return steady() - self.latest.at < SILENCE


class InputWatermark(Watermark):
    """It advances to the `steady` time of some end offsets, once `progress` has reached them all."""

    def __init__(self, journal: PartitionId, progress: Progress, view: BrokerView) -> None:
        super().__init__(complete_to=-math.inf)
        self._journal = journal
        self._progress = progress
        self._view = view
        self._ahead: list[EndOffsets] = []

    def observe(self, ends: EndOffsets) -> None:
        if len(self._ahead) >= _MOST_KEPT:
            del self._ahead[1::2]
        self._ahead.append(ends)

    def advance(self) -> None:
        for index in reversed(range(len(self._ahead))):
            if self._short_of(self._ahead[index]) is None:
                self.complete_to = self._ahead[index].at
                del self._ahead[: index + 1]
                return

    def holdup(self) -> PartitionId | None:
        """A partition of the input or the journal that keeps the watermark from advancing."""
        return self._short_of(self._ahead[0]) if self._ahead else None

    def _short_of(self, ends: EndOffsets) -> PartitionId | None:
        if self._progress.cursor < ends.journal[self._journal.partition]:
            return self._journal
        marks = self._progress.marks
        return next((source for source, end in ends.inputs.items() if marks.get(source, 0) < end), None)

    def why_incomplete(self) -> str | None:
        view, losses = self._view, self._progress.losses
        if losses:
            return str(max(losses, key=lambda loss: loss.noticed))
        if not view.in_touch:
            return (
                "this worker has not heard from Kafka lately, so failures may be missing: check the brokers"
            )
        if missing := [name for name in view.wanted if name not in view.inputs]:
            return f"the topic {missing[0]} does not exist, so failures may be missing: create it"
        if self.caught_up and steady() - self.complete_to <= view.patience:
            return super().why_incomplete()
        return (
            f"the monitor has not caught up with {self.holdup() or 'Kafka'}, so failures may be missing: "
            "wait, or look for an open transaction or a stuck worker"
        )
