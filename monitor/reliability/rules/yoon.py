"""Yoon's Bayesian stopping rule."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from monitor.reliability.history import Floats, History
from monitor.reliability.models import MODELS
from monitor.reliability.rules.base import Goal, Outcome, Rule
from monitor.reliability.rules.settings import check_positive, check_probability, check_together
from monitor.reliability.rules.stretches import Stretches, figure, outcome_at, percent
from monitor.reliability.rules.yoon_curves import (
    GoelOkumoto,
    YoonCurve,
    fitted,
    fixed_estimates,
    refits,
    updated_estimates,
)

_OWN_MODEL = "exponential"


@dataclass(frozen=True)
class Yoon(Rule):
    """Stop once the rest of a guarantee period T will pass without a fault, with probability R.

    Step 1 waits for a quiet stretch of `t* = -ln(exp(-b T) - ln R / (a exp(-b s))) / b` after the fault at s.
    Step 2 stops at a fault where `t* <= 0`, and the revised step 2 also where `a <= k`, the faults found.
    a is its posterior mean under a gamma prior. T runs from the last fault and not from release, so the
    reliability of the coming period is always given too. Where there is no estimate yet, t* is T, its upper
    bound under any curve. Source: Yoon, "An Effective Stopping Rule for Software Reliability Testing".

    Args:
        period: T. By default the goal's MTBF.
        reliability: R. By default the goal's confidence.
        prior_shape, prior_rate: The gamma prior on a. By default the goal's prior, if it has one.
        detection: b, or where its updates start. By default the prior's, or else estimated.
        update_detection: Whether b is renewed at each fault. By default, unless `detection` is set.
        revised: Whether to use the revised step 2.
        model: A key of `MODELS`, for another curve than Goel-Okumoto's.

    >>> from monitor.reliability.datasets import NTDS
    >>> round(Yoon(prior_shape=15, prior_rate=0.5, detection=0.005).first_met(NTDS, Goal(mtbf=100)), 1)
    501.1
    """

    name: ClassVar[str] = "yoon"
    title: ClassVar[str] = "Yoon's rule"

    period: float | None = None
    reliability: float | None = None
    prior_shape: float | None = None
    prior_rate: float | None = None
    detection: float | None = None
    update_detection: bool | None = None
    revised: bool = False
    model: str = _OWN_MODEL

    def __post_init__(self) -> None:
        check_positive(self, "period", "prior_shape", "prior_rate", "detection")
        check_probability(self, "reliability")
        check_together(self, "prior_shape", "prior_rate")
        if self.model not in MODELS:
            raise ValueError(f"model is {self.model!r}: choose one of {', '.join(MODELS)}")
        if self.model != _OWN_MODEL and (self.detection, self.update_detection) != (None, None):
            raise ValueError(
                f"model {self.model!r} is fitted whole: leave out detection and update_detection, "
                f"which are for {_OWN_MODEL!r}"
            )

    def evaluate(self, history: History, goal: Goal) -> Outcome:
        period = self.period or goal.mtbf
        if period is None:
            return Outcome(None, "This rule needs a guarantee period: set period, or mtbf.")
        stretches = Stretches.of(history)
        rows, curve = next(self._curves(history, stretches, goal, latest=True))
        t_star, needed = (float(values[-1]) for values in self._waits(curve, stretches, rows, period, goal))
        start, exposure = float(stretches.start[-1]), history.exposure
        expected, basis = curve.expected(exposure, period), ""
        if math.isnan(expected):
            # The predictive chance under a constant rate with a flat prior.
            forward = (exposure / (exposure + period)) ** (history.faults + 1)
            basis = " at a constant rate, with no curve to go by"
        else:
            forward = math.exp(-expected)
        details = {"forward_reliability": forward, "t_star": t_star, "total": curve.total[-1]}
        if isinstance(curve, GoelOkumoto):
            details["detection"] = curve.detection[-1]
        if exposure >= start + needed:
            details["step"] = 1 if needed > 0 else 2
        promise = (
            f"{percent(self.reliability or goal.confidence)} reliability over a period of {figure(period)} "
            f"from {'the last fault' if history.faults else 'the start'}"
        )
        finding = (
            f"The {history.faults:,} faults found reach the estimated total of {figure(curve.total[-1])}"
            if needed < t_star
            else f"The quiet stretch is {figure(exposure - start)}, and {figure(needed)} gives {promise}"
        )
        finding += f" (reliability over the next {figure(period)}: {percent(forward)}{basis})"
        return outcome_at(exposure, start + needed, finding, exposure - start, needed, details)

    def first_met(self, history: History, goal: Goal) -> float | None:
        period = self.period or goal.mtbf
        if period is None:
            return None
        stretches = Stretches.of(history)
        due = np.full_like(stretches.start, np.inf)
        for rows, curve in self._curves(history, stretches, goal):
            due[rows] = stretches.start[rows] + self._waits(curve, stretches, rows, period, goal)[1]
            if np.any(due[rows] <= stretches.end[rows]):
                break
        return stretches.first_reached(due)

    def _curves(
        self, history: History, stretches: Stretches, goal: Goal, latest: bool = False
    ) -> Iterator[tuple[slice, YoonCurve]]:
        """Each run of stretches with the curve known at its start, or only the `latest` run."""
        prior = self._prior(goal)
        detection = self.detection or (goal.prior.detection if goal.prior else None)
        update = self.detection is None if self.update_detection is None else self.update_detection
        if self.model != _OWN_MODEL:
            for rows in refits(stretches)[-1 if latest else 0 :]:
                yield rows, fitted(self.model, history.until(stretches.start[rows.start]), *prior)
        elif update or detection is None:
            yield slice(None), updated_estimates(stretches, *prior, detection)
        else:
            yield slice(None), fixed_estimates(stretches, *prior, detection)

    def _prior(self, goal: Goal) -> tuple[float, float]:
        """The gamma's shape and rate. Both at 0 make eq. 18 the maximum-likelihood estimate."""
        if self.prior_shape is not None and self.prior_rate is not None:
            return self.prior_shape, self.prior_rate
        return (goal.prior.shape, goal.prior.rate) if goal.prior else (0.0, 0.0)

    def _waits(
        self, curve: YoonCurve, stretches: Stretches, rows: slice, period: float, goal: Goal
    ) -> tuple[Floats, Floats]:
        """t* for each stretch, and the quiet that the rule asks for: none where the revised step 2 stops."""
        allowance = -math.log(self.reliability or goal.confidence)
        t_star = curve.quiet_needed(stretches.start[rows], period, allowance)
        # Without a prior, a exceeds k in all but rounding.
        if self.revised and self._prior(goal)[1] > 0:
            return t_star, np.where(curve.total <= stretches.faults[rows], 0.0, t_star)
        return t_star, t_star
