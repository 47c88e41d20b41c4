"""The growth curves that Yoon's rule reads: his own Goel-Okumoto estimates, or any fitted model."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from monitor.reliability.history import Floats, History
from monitor.reliability.models import MODELS, Fit, FitError
from monitor.reliability.rules.stretches import Stretches, lowest

_REFIT_GROWTH = math.log(1.02)


@dataclass(frozen=True, eq=False)
class GoelOkumoto:
    """`total (1 - exp(-detection t))`, with a pair of estimates for each stretch, or NaN for none."""

    total: Floats
    detection: Floats

    def quiet_needed(self, start: Floats, period: float, allowance: float) -> Floats:
        """t* of eq. 25, in logs so that it neither overflows nor cancels."""
        known = (self.total > 0) & (self.detection > 0)
        a, b = np.where(known, self.total, 1.0), np.where(known, self.detection, 1.0)
        log_ratio = math.log(allowance) - np.log(a) + b * start
        needed = np.where(
            b * period < 1,
            period - np.logaddexp(0, log_ratio + b * period) / b,
            -np.logaddexp(-b * period, log_ratio) / b,
        )
        return np.where(known, np.clip(needed, 0, period), period)

    def expected(self, exposure: float, period: float) -> float:
        """The faults that the last estimates expect in the `period` after `exposure`."""
        a, b = float(self.total[-1]), float(self.detection[-1])
        return a * math.exp(-b * exposure) * -math.expm1(-b * period) if a > 0 else math.nan


@dataclass(frozen=True, eq=False)
class Fitted:
    """A model's fit, times the `scale` that takes its total to the Bayes estimate."""

    fit: Fit
    scale: float

    @property
    def total(self) -> Floats:
        return np.array([math.nan if self.fit.total is None else self.scale * self.fit.total])

    def quiet_needed(self, start: Floats, period: float, allowance: float) -> Floats:
        """The least t at which the rest of the period expects at most `allowance` faults: eq. 24."""

        def enough(quiet: Floats) -> NDArray[np.bool_]:
            return self.scale * self.fit.quiet_hazard(start + quiet, start + period) <= allowance

        none = np.zeros_like(start)
        return np.where(enough(none), 0.0, np.minimum(lowest(enough, none, none + period), period))

    def expected(self, exposure: float, period: float) -> float:
        return self.scale * float(self.fit.quiet_hazard(exposure, exposure + period))


YoonCurve = GoelOkumoto | Fitted


def fixed_estimates(stretches: Stretches, shape: float, rate: float, detection: float) -> GoelOkumoto:
    """The posterior mean of a (eq. 18) before each stretch, for a known b."""
    weight = rate - np.expm1(-detection * stretches.start)
    total = (shape + stretches.faults) / np.where(weight > 0, weight, np.nan)
    return GoelOkumoto(total, np.full_like(total, detection))


def updated_estimates(
    stretches: Stretches, shape: float, rate: float, detection: float | None
) -> GoelOkumoto:
    """a and b before each stretch: a from the b before (eq. 18), then b from that a (eq. 19).

    Without a `detection` to start from, b starts at one over the exposure of the first fault.
    """
    totals, detections = [], []
    b = detection or math.nan
    columns = (stretches.faults.tolist(), stretches.start.tolist(), stretches.time_sum.tolist())
    for faults, last, time_sum in zip(*columns, strict=True):
        if time_sum == 0:
            a = (shape + faults) / rate if rate else math.nan
        else:
            decay = 1.0 if math.isnan(b) else max(b * last, 1e-12)
            a = (shape + faults) / (rate - math.expm1(-decay))
            b = (_likeliest_root(faults, time_sum / last, a) or decay) / last
        totals.append(a)
        detections.append(b)
    return GoelOkumoto(np.array(totals), np.array(detections))


def refits(stretches: Stretches) -> list[slice]:
    """The runs of stretches that share a fit.

    A model is refitted whenever the faults or the exposure pass a step of 2%. That is each of the first 50
    faults, and keeps a replay linear in the size of the history.
    """
    steps = np.log([stretches.faults[1:], stretches.start[1:] / stretches.start[1:2]]) // _REFIT_GROWTH
    edges = [0, *(1 + np.flatnonzero(np.diff(steps, prepend=-1).any(axis=0))).tolist(), len(stretches.start)]
    return [slice(*pair) for pair in pairwise(edges)]


def fitted(model: str, history: History, shape: float, rate: float) -> YoonCurve:
    """`model` on `history`. Eq. 18 holds for any curve with a total, at the share of it found so far."""
    try:
        fit = MODELS[model].fit(history)
    except FitError:
        return GoelOkumoto(np.array([math.nan]), np.array([math.nan]))
    if fit.total is None:
        return Fitted(fit, 1.0)
    return Fitted(fit, (shape + history.faults) / (rate * fit.total + history.faults))


def _likeliest_root(k: float, u: float, a: float) -> float | None:
    """The root `x = b S_k` of eq. 19 with the greatest likelihood, where `u = sum(S_i) / S_k`.

    Times x, the equation is `k - u x - a x exp(-x) = 0`: convex below x = 2 and concave above. It has at most
    one maximum of the likelihood on each side, which Newton's method reaches from that side's far end.
    """
    ends = (_newton_root(k, u, a, 0.0, side=-1), _newton_root(k, u, a, k / u, side=1))
    roots = [x for x in ends if x is not None]
    return max(roots, key=lambda x: k * math.log(x) - u * x + a * math.exp(-x), default=None)


def _newton_root(k: float, u: float, a: float, x: float, side: int) -> float | None:
    """The maximum that Newton's method reaches from `x`, staying below 2 (`side` -1) or above it (1)."""
    for _ in range(100):
        left = a * math.exp(-x)
        slope = -u - left * (1 - x)
        # At a root, this slope has the sign of the likelihood's second derivative.
        if slope >= 0 or side * (x - 2) < -1e-6:
            return None
        step = (k - (u + left) * x) / slope
        x -= step
        if x <= 0:
            return None
        if abs(step) <= 1e-9 * x:
            return x
    return None
