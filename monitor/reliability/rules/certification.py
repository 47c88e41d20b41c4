"""Di Bucchianico's sequential certification that no fault is left."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from monitor.reliability.history import Floats, History
from monitor.reliability.rules.base import Goal, Outcome
from monitor.reliability.rules.detection import (
    UNIT,
    Belief,
    CertificationRule,
    detection_at_target,
    detection_of_prior,
    fewest_runs,
    not_applicable,
)
from monitor.reliability.rules.settings import check_exclusive, check_probability
from monitor.reliability.rules.stretches import Stretches, figure, outcome_at, percent

# Euler's pentagonal series: 1 - prod(1 - u^j) = u + u^2 - u^5 - u^7 + u^12 + ...
_TERMS = np.concatenate([np.arange(1, 26), -np.arange(1, 26)])
_POWERS, _SIGNS = _TERMS * (3 * _TERMS - 1) / 2, np.where(_TERMS % 2, 1.0, -1.0)


@dataclass(frozen=True)
class Certification(CertificationRule):
    """Certify after k test runs in a row without a new fault.

    k is the least with `1 - prod_j (1 - phi^(j k)) <= 1 - confidence`, averaged over the prior where theta
    is not known. That bounds the chance of ever stopping with a fault left, however many there were.
    `exact = false` takes the paper's bound on the product instead. Assumes that every fault is as easy to
    detect as any other. Source: Di Bucchianico, Groote, van Hee and Kruidhof, sections 3 and 4.

    Args:
        detection: Theta, the chance that a run detects a given fault. By default 1 / the goal's MTBF.
        detection_low, detection_high: A uniform prior on theta, in place of `detection`.
        prior_hits, prior_misses: A beta prior on theta, likewise.
        confidence: By default the goal's.
        exact: Whether to use the product itself.

    >>> history = History.from_times([3, 10], exposure=100)
    >>> outcome = Certification(detection=0.1).evaluate(history, Goal(unit="test_runs"))
    >>> outcome.met, int(outcome.threshold)
    (True, 29)
    """

    name: ClassVar[str] = "certification"
    title: ClassVar[str] = "Di Bucchianico certification"

    detection: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_probability(self, "detection")
        check_exclusive(self, "detection", "detection_high", "prior_hits")

    def evaluate(self, history: History, goal: Goal) -> Outcome:
        belief = self._belief(goal)
        if belief is None:
            return not_applicable(goal)
        runs, lower_bound = _critical_runs(belief, self._risk(goal), self.exact)
        start = float(Stretches.of(history).start[-1])
        details = {"k0": lower_bound}
        finding = (
            f"{figure(history.exposure - start)} test runs in a row found no new fault, and {figure(runs)} "
            f"show with {percent(1 - self._risk(goal))} confidence that none is left"
        )
        if belief.low == belief.high and math.isfinite(runs):
            details |= {
                "detection": belief.high,
                "expected_tests": _expected_tests(belief.rates[1], runs, history.faults),
            }
            finding += f" that a run detects with a chance of {belief.high:.3g}"
        return outcome_at(history.exposure, start + runs, finding, history.exposure - start, runs, details)

    def first_met(self, history: History, goal: Goal) -> float | None:
        belief = self._belief(goal)
        if belief is None:
            return None
        runs, _ = _critical_runs(belief, self._risk(goal), self.exact)
        stretches = Stretches.of(history)
        return stretches.first_reached(stretches.start + runs)

    def _belief(self, goal: Goal) -> Belief | None:
        if goal.unit != UNIT:
            return None
        theta = self.detection or detection_at_target(goal) or detection_of_prior(goal)
        return self._stated_belief() or (Belief(low=theta, high=theta) if theta else None)


@lru_cache(maxsize=256)
def _critical_runs(belief: Belief, risk: float, exact: bool) -> tuple[float, float]:
    """k, and its lower bound k0, which reckons with one fault only."""
    rates, weights = belief.weighed()
    early_stop = _early_stop if exact else _early_stop_bound
    return (
        fewest_runs(lambda k: float(weights @ early_stop(k * rates)), risk),
        fewest_runs(lambda k: float(weights @ np.exp(-k * rates)), risk),
    )


def _early_stop(x: Floats) -> Floats:
    """`1 - prod_j (1 - u^j)` at `u = exp(-x)`: eq. 3. Below x = 0.04 the product is under 1e-16."""
    return np.asarray(np.exp(-np.outer(np.maximum(x, 0.04), _POWERS)) @ _SIGNS)


def _early_stop_bound(x: Floats) -> Floats:
    """The bound of eq. 5 on `_early_stop`."""
    u = np.exp(-x)
    return np.asarray(-np.expm1(u * (1 + 2 * u) / np.expm1(-2 * np.maximum(x, 1e-9))))


def _expected_tests(rate: float, runs: float, faults: int) -> float:
    """The paper's E(S_I): the runs that the whole procedure takes, on average, with `faults` to find."""
    # With more left than this, a run is as good as certain to find one.
    slow = min(faults, math.ceil(40 / rate))
    summed = min(slow, 1_000_000)
    left = rate * np.arange(summed, 0, -1)
    reached = np.cumprod(np.append(1.0, -np.expm1(-runs * left)))
    tests = reached[:-1] @ (np.expm1(-(runs + 1) * left) / np.expm1(-left)) + (runs + 1) * reached[-1]
    if slow > summed:  # the integral of 1 / (1 - exp(-rate n)) stands for the rest of the sum
        tests += math.log(math.expm1(rate * (slow + 0.5)) / math.expm1(rate * (summed + 0.5))) / rate
    return float(tests) + faults - slow
