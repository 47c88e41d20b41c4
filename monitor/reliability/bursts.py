"""What is known of a release's bursts of new faults, beside what its own history shows."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from monitor.reliability.history import History


@dataclass(frozen=True, eq=False)
class KnownBursts:
    """How many new faults come at once on average, or else the releases to learn that from.

    Args:
        size: At least 1, which says that faults come singly. By default bursts are learned.
        earlier: The histories of earlier releases to learn from, by name, in the same unit of exposure.

    >>> from monitor.reliability.rules.default import watch
    >>> watch(History(2500), mtbf=100).met, watch(History(2500), mtbf=100, bursts=KnownBursts(size=4)).met
    (True, False)
    """

    size: float | None = None
    earlier: Mapping[str, History] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.size is not None and not 1 <= self.size < math.inf:
            raise ValueError(f"the size of a burst must be finite and at least 1, got {self.size}")


NOTHING_KNOWN = KnownBursts()
