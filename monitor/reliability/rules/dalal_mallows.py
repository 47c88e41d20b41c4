"""Dalal and Mallows' economic stopping rule."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import exprel, gammainccinv

from monitor.reliability.history import Floats, History
from monitor.reliability.rules.base import Goal, Outcome, Rule
from monitor.reliability.rules.decay import likeliest_decay, mean_share
from monitor.reliability.rules.settings import (
    check_between,
    check_exclusive,
    check_positive,
    check_together,
)
from monitor.reliability.rules.stretches import Stretches, figure, lowest, outcome_at

# exp() of more would overflow, and nothing is left long before.
_GREATEST_DECAY = 700.0


@dataclass(frozen=True)
class DalalMallows(Rule):
    """Stop as soon as `f (exp(m t) - 1) / (m c) >= K(t)`, with K(t) faults found by exposure t.

    f is the cost of a unit of testing, c the extra cost of a fault that escapes, and m the rate at which each
    fault is detected. The faults left are then Poisson with mean `f / (m c)`, which may be stated in place of
    the costs. With neither, `f / c = 1 / mtbf`: the rule stops when the fitted MTBF reaches the target.
    Assumes many faults, all equally easy to find. Source: Dalal, Lyu and Mallows, "Software Reliability",
    section 5.

    Args:
        testing_cost, fault_cost: f and c.
        remaining_mean: In place of the costs, the mean number of faults that may be left.
        remaining_at_most: Or the most that may be left, at the goal's confidence.
        detection: m. By default it is estimated.
        min_faults: The faults needed before m is estimated.

    >>> from monitor.reliability.datasets import NTDS
    >>> DalalMallows(testing_cost=1, fault_cost=100).evaluate(NTDS, Goal()).met
    True
    """

    name: ClassVar[str] = "dalal_mallows"
    title: ClassVar[str] = "Dalal-Mallows rule"

    testing_cost: float | None = None
    fault_cost: float | None = None
    remaining_mean: float | None = None
    remaining_at_most: int | None = None
    detection: float | None = None
    min_faults: int = 10

    def __post_init__(self) -> None:
        check_positive(self, "testing_cost", "fault_cost", "remaining_mean", "detection", "min_faults")
        check_between(self, -1, math.inf, "remaining_at_most")
        check_together(self, "testing_cost", "fault_cost")
        check_exclusive(self, "testing_cost", "remaining_mean", "remaining_at_most")

    def evaluate(self, history: History, goal: Goal) -> Outcome:
        limit = self._limit(goal)
        if limit is None:
            return Outcome(
                None, "This rule needs a target: set mtbf, both costs, or the faults that may remain."
            )
        stretches = Stretches.of(history)
        faults, time_sum, exposure = stretches.faults[-1:], stretches.time_sum[-1:], history.exposure
        if self.detection is None and (history.faults < self.min_faults or time_sum[0] == 0):
            return Outcome(
                None,
                f"Estimating the detection rate takes {self.min_faults} faults, not all at exposure 0, and "
                f"there are {history.faults:,}: set detection to use this rule sooner.",
            )
        due = float(self._due(faults, time_sum, limit)[0])
        rate = self.detection or likeliest_decay(float(time_sum[0] / faults[0]), exposure) / exposure
        if rate * exposure == 0:
            finding = "New faults are not thinning out yet, so those left cannot be estimated"
            return outcome_at(exposure, due, finding, math.nan, math.nan, {})
        remaining = max(history.faults, 1) / math.expm1(min(rate * exposure, _GREATEST_DECAY))
        allowed = limit / rate if self._by_cost else limit
        details = {"detection": rate}
        if allowed > 0:
            details["further_testing"] = max(math.log(remaining) - math.log(allowed), 0.0) / rate
        finding = f"About {figure(remaining)} faults are left, and testing may stop at {figure(allowed)}"
        return outcome_at(exposure, due, finding, remaining, allowed, details)

    def first_met(self, history: History, goal: Goal) -> float | None:
        limit = self._limit(goal)
        if limit is None:
            return None
        stretches = Stretches.of(history)
        applies = (stretches.faults >= self.min_faults) & (stretches.time_sum > 0) | bool(self.detection)
        due = np.full(len(applies), np.inf)
        due[applies] = self._due(stretches.faults[applies], stretches.time_sum[applies], limit)
        return stretches.first_reached(due)

    @property
    def _by_cost(self) -> bool:
        return self.remaining_mean is None and self.remaining_at_most is None

    def _limit(self, goal: Goal) -> float | None:
        """`f / c` where the rule goes by cost, or else the mean number of faults that may remain."""
        if self.remaining_at_most is not None:
            return float(gammainccinv(self.remaining_at_most + 1, goal.confidence))
        if self.testing_cost is not None and self.fault_cost is not None:
            return self.testing_cost / self.fault_cost
        return self.remaining_mean or (1 / goal.mtbf if goal.mtbf else None)

    def _due(self, faults: Floats, time_sum: Floats, limit: float) -> Floats:
        """The exposure from which the rule holds. An estimate of m grows with the quiet stretch."""
        if self.detection is not None:
            # With no fault found the formula would stop before any testing, so it reckons with one.
            allowed = limit / self.detection if self._by_cost else limit
            return np.log1p(np.maximum(faults, 1) / allowed) / self.detection
        mean_time = time_sum / faults
        if not self._by_cost:
            return mean_time / mean_share(np.log1p(faults / limit))
        # The intensity K m / (exp(m t) - 1) is (K / s) mean_share(x) / exprel(x), which falls with x = m t.
        level = limit * mean_time / faults
        decay = lowest(
            lambda x: mean_share(x) / exprel(x) <= level,
            np.full_like(level, 1e-6),
            np.full_like(level, _GREATEST_DECAY),
        )
        return np.where(
            np.isfinite(decay), mean_time / mean_share(np.minimum(decay, _GREATEST_DECAY)), np.inf
        )
