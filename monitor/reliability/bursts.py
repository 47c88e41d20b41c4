"""What is known of a release's bursts of new faults, beside what its own history shows."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from monitor.reliability.history import History


@dataclass(frozen=True, eq=False)
class KnownBursts:
    """`size` states how many new faults come at once on average, and then nothing is learned.

    Without it, bursts are learned from the release's own history and from those of the `earlier` releases,
    which are keyed by name and have the same unit of exposure.

        watch(history, mtbf=100, bursts=KnownBursts(size=4))
        watch(history, mtbf=100, bursts=KnownBursts(earlier={"1.0": last_history}))
    """

    size: float | None = None
    earlier: Mapping[str, History] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.size is not None and not 1 <= self.size < math.inf:
            raise ValueError(f"the size of a burst must be finite and at least 1, got {self.size}")


NOTHING_KNOWN = KnownBursts()
