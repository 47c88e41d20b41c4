"""What every stopping rule takes and gives."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

from monitor.reliability.bursts import NOTHING_KNOWN, KnownBursts
from monitor.reliability.history import History


@dataclass(frozen=True)
class Prior:
    """What is believed of a release before its first failure.

    Its total number of faults is Gamma(`shape`, `rate`). `detection` is Goel-Okumoto's `b`, where known.
    """

    shape: float
    rate: float
    origin: str
    detection: float | None = None


@dataclass(frozen=True)
class Goal:
    """What a release must show, and what is known of it beside its history.

    Args:
        mtbf: The target, in exposure per new fault.
        confidence: How sure a rule must be.
        unit: What exposure is counted in. The certification rules need `test_runs`.
        prior: What was believed of its faults before the first failure.
        bursts: What is known of how many new faults come at once.
    """

    mtbf: float | None = None
    confidence: float = 0.95
    unit: str = "units"
    prior: Prior | None = None
    bursts: KnownBursts = NOTHING_KNOWN


@dataclass(frozen=True)
class Outcome:
    """A rule's answer at the end of a history. `met` is None where the rule does not apply.

    `more_exposure` is the further failure-free exposure that would meet the rule. `reason` is one plain
    sentence; it also explains each value that is None. `details` holds the rule's other figures, all finite.
    """

    met: bool | None
    reason: str
    statistic: float | None = None
    threshold: float | None = None
    more_exposure: float | None = None
    details: Mapping[str, float] = field(default_factory=dict)


class Rule(ABC):
    """A stopping rule: a frozen dataclass whose fields, all with defaults, are its keys in the policy.

    >>> from monitor.reliability.rules import RULES
    >>> RULES["mixture"]().evaluate(History.from_times([3, 40], exposure=2500), Goal(mtbf=100)).met
    True
    """

    name: ClassVar[str]
    title: ClassVar[str]

    @abstractmethod
    def evaluate(self, history: History, goal: Goal) -> Outcome:
        """The rule's answer at the end of `history`."""

    @abstractmethod
    def first_met(self, history: History, goal: Goal) -> float | None:
        """The first exposure at which `evaluate` would have been met, never looking ahead."""
