"""How much worse is too much, and how sure a comparison must be."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Terms:
    """The settings of a comparison.

    Args:
        tolerance: A failure rate this many times the baseline's is too much.
        margin: Extra failures per unit of exposure that are too few to matter.
        confidence: How sure each answer must be, however often it is asked for.
        tests: Whether each period is a run of a test suite. A new fault that fails in most runs is then a
            broken test, which no margin excuses.
    """

    tolerance: float = 1.25
    margin: float = 0.0001
    confidence: float = 0.95
    tests: bool = False

    def __post_init__(self) -> None:
        if not (self.tolerance > 1 and self.margin > 0 and 0 < self.confidence < 1):
            raise ValueError("tolerance must be above 1, margin above 0, and confidence between 0 and 1")

    @property
    def threshold(self) -> float:
        """The log e-value that decides. By Ville's inequality, chance reaches it with the stated risk."""
        return -math.log1p(-self.confidence)

    def margin_rules(self, rate: float) -> bool:
        """Whether the margin allows more than the tolerance does, over a baseline that fails at `rate`."""
        return self.margin > (self.tolerance - 1) * rate
