"""Di Bucchianico's Bayesian one-stage certification, which learns from the recorded history."""

from __future__ import annotations

from dataclasses import dataclass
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
from monitor.reliability.rules.stretches import Stretches, figure, outcome_at, percent

_DEFAULT_HITS = 2.0


@dataclass(frozen=True)
class CertificationBayes(CertificationRule):
    """Certify after k quiet test runs, where k follows from how hard the m faults so far were to find.

    In the worst case one fault is left. The posterior of phi is then its prior times
    `phi^W prod_{j=2..m+1} (1 - phi^j)`, where W adds up the runs that each fault escaped, and k is the least
    with `E[phi^k] <= 1 - confidence` (eq. 8). `exact = false` drops the product (eq. 10), which asks for far
    more runs. Assumes that every fault is as easy to detect as any other.
    Source: Di Bucchianico, Groote, van Hee and Kruidhof, section 5.

    Args:
        detection_low, detection_high: A uniform prior on the chance that a run detects a given fault.
        prior_hits, prior_misses: A beta prior on it. By default, one from the goal's prior or MTBF.
        confidence: By default the goal's.
        exact: Whether to keep the product.

    >>> history = History.from_times([3, 10], exposure=100)
    >>> outcome = CertificationBayes().evaluate(history, Goal(mtbf=10, unit="test_runs"))
    >>> outcome.met, int(outcome.threshold)
    (True, 44)
    """

    name: ClassVar[str] = "certification_bayes"
    title: ClassVar[str] = "Di Bucchianico Bayesian certification"

    def evaluate(self, history: History, goal: Goal) -> Outcome:
        belief = self._belief(goal)
        if belief is None:
            return not_applicable(goal)
        stretches = Stretches.of(history)
        rates, weights = self._posterior(belief, stretches.faults[-1], _escapes(stretches)[-1])
        runs = self._critical_runs(rates, weights, goal)
        start = float(stretches.start[-1])
        quiet = history.exposure - start
        details = {
            "detection": float(weights @ -np.expm1(-rates)),
            "risk": float(weights @ np.exp(-quiet * rates)),
        }
        finding = (
            f"{figure(quiet)} test runs in a row found no new fault, and after the {history.faults:,} found "
            f"so far, {figure(runs)} show with {percent(1 - self._risk(goal))} confidence that none is left"
        )
        return outcome_at(history.exposure, start + runs, finding, quiet, runs, details)

    def first_met(self, history: History, goal: Goal) -> float | None:
        belief = self._belief(goal)
        if belief is None:
            return None
        stretches = Stretches.of(history)
        escapes = _escapes(stretches)
        quiet = stretches.end - stretches.start + np.spacing(stretches.end)
        # The rate's posterior lies below a shifted gamma and below the prior's upper end. Each gives a floor
        # on the risk in closed form, which rules out nearly every stretch without an integral.
        low, high = belief.rates
        shape = max(belief.hits, 1.0) + (stretches.faults if self.exact else 0)
        floor = np.maximum(-quiet * low - shape * np.log1p(quiet / (escapes + belief.misses)), -quiet * high)
        for row in np.flatnonzero((quiet >= 1) & (np.exp(floor) <= self._risk(goal) * 1.001)):
            rates, weights = self._posterior(belief, stretches.faults[row], escapes[row])
            due = float(stretches.start[row]) + self._critical_runs(rates, weights, goal)
            if due <= stretches.end[row]:
                return due
        return None

    def _belief(self, goal: Goal) -> Belief | None:
        if goal.unit != UNIT:
            return None
        theta = detection_of_prior(goal) or detection_at_target(goal)
        vague = Belief(_DEFAULT_HITS, _DEFAULT_HITS * (1 - theta) / theta) if theta else None
        return self._stated_belief() or vague

    def _posterior(self, belief: Belief, faults: float, escapes: float) -> tuple[Floats, Floats]:
        left, repeats = _blocks(faults if self.exact else 0)
        return belief.weighed(
            lambda rates: np.log(-np.expm1(-np.outer(rates, left))) @ repeats - escapes * rates
        )

    def _critical_runs(self, rates: Floats, weights: Floats, goal: Goal) -> float:
        return fewest_runs(lambda k: float(weights @ np.exp(-k * rates)), self._risk(goal))


def _escapes(stretches: Stretches) -> Floats:
    """The paper's `(m + 1) w - v` before each stretch.

    A counted fault is taken to come at the end of its interval, which asks for the most runs.
    """
    found = np.diff(stretches.faults, prepend=0)
    clean_runs = np.cumsum(np.maximum(np.diff(stretches.start, prepend=0) - found, 0))
    return np.asarray(np.cumsum(found * clean_runs) + clean_runs)


def _blocks(faults: float) -> tuple[Floats, Floats]:
    """j = 2..faults + 1 as middles and sizes of blocks 3% wide, over which `1 - phi^j` hardly bends."""
    last = faults + 2
    edges = np.unique(np.append(np.floor(np.exp(np.arange(np.log(2.01), np.log(last), 0.03))), last))
    return (edges[:-1] + edges[1:] - 1) / 2, np.diff(edges)
