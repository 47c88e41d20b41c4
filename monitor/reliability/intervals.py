"""What a fit says of the present, with profile-likelihood intervals."""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from monitor.reliability.history import Floats, History
from monitor.reliability.models import Fit
from monitor.reliability.models.maximum_likelihood import NO_END, grid_of, profile
from monitor.reliability.models.sample import Sample, sample_of
from monitor.reliability.models.search import IMPOSSIBLE, Peak, climb, columns, run

__all__ = ["Estimate", "Measures", "measure"]

_TOLERANCE = 1e-4
_DIED_OUT = 1e-12
_LOG_TINY = -700.0
_BARRIERS = (0.5, 0.05)
"""Weights of a penalty that keeps the first climbs off the region's bent edge, where they would crawl."""


@dataclass(frozen=True)
class Estimate:
    """A value and its two-sided interval. None stands for unbounded."""

    value: float | None
    low: float | None
    high: float | None


@dataclass(frozen=True)
class Measures:
    """At the end of a history: new faults per unit of exposure and its inverse, the expected number of
    faults left, and the chance of no new fault during the mission."""

    intensity: Estimate
    mtbf: Estimate
    remaining: Estimate
    reliability: Estimate


def measure(fit: Fit, history: History, confidence: float, mission: float) -> Measures:
    """The measures of `fit`, which must be a fit to `history`, over a `mission` of further exposure.

    An interval holds every value whose profile log-likelihood is within `z^2 / 2` of the maximum. It assumes
    that the model is true. A curve that has died out would claim certainty, so the upper intensity is at
    least `z^2 / 2T`, the bound for an exposure `T` with no fault at all, and the upper number of faults left
    is at least `1 - confidence`.

    Args:
        fit: A model's fit to `history`.
        history: The faults so far.
        confidence: That of the two-sided intervals, such as 0.95.
        mission: The exposure over which reliability is given.

    Returns:
        The intensity, MTBF, faults left and reliability at the end of the history, each with its interval.

    >>> from monitor.reliability.datasets import DATA1
    >>> from monitor.reliability.models import MODELS
    >>> mtbf = measure(MODELS["exponential"].fit(DATA1), DATA1, confidence=0.95, mission=10).mtbf
    >>> round(mtbf.value), round(mtbf.low), round(mtbf.high)
    (22, 9, 61)
    """
    if not 0 < confidence < 1 or not 0 <= mission < math.inf:
        raise ValueError(
            "confidence must be between 0 and 1, and mission finite and not negative, "
            f"got {confidence} and {mission}"
        )
    allowance = NormalDist().inv_cdf((1 + confidence) / 2) ** 2 / 2
    sample = sample_of(history)
    with np.errstate(all="ignore"):
        extents = _Region(fit, sample, mission / sample.unit, allowance).extents()
    rate, during, left = extents.rate, extents.during_mission, extents.left
    rate_with_no_fault = allowance / history.exposure
    value, low = rate.value / sample.unit, rate.least / sample.unit
    high = max(rate.most / sample.unit, rate_with_no_fault)
    remaining = Estimate(None, None, None)
    if left is not None:
        limit = (NO_END - 1) * history.faults
        most = max(left.most, 1 - confidence)
        remaining = Estimate(fit.remaining, min(left.least, limit), most if most <= limit else None)
    worst = math.exp(-max(during.most, rate_with_no_fault * mission))
    best = math.exp(-during.least)
    return Measures(
        intensity=Estimate(value, low, high if high < math.inf else None),
        mtbf=Estimate(_mtbf(value, history), 1 / high, _mtbf(low, history)),
        remaining=remaining,
        reliability=Estimate(math.exp(-during.value), math.nextafter(worst, 0), math.nextafter(best, 1)),
    )


def _mtbf(intensity: float, history: History) -> float | None:
    return 1 / intensity if intensity * history.exposure > _DIED_OUT else None


@dataclass(frozen=True)
class _Extent:
    """A measure at the best fit, and the least and most that it is over a `_Region`."""

    value: float
    least: float
    most: float


@dataclass(frozen=True)
class _Extents:
    """Of the intensity, the faults during the mission and, if the model has a total, the faults left."""

    rate: _Extent
    during_mission: _Extent
    left: _Extent | None = None


@dataclass(frozen=True)
class _Region:
    """The parameters whose log-likelihood is within `allowance` of the fit's.

    Every measure is the scale times a function of the shape. For a given shape the extreme scales have a
    closed form, so each end of an interval is one climb over shapes.
    """

    fit: Fit
    sample: Sample
    mission: float
    allowance: float

    def extents(self) -> _Extents:
        """How far each measure reaches in the region. Arrays hold logarithms, with a column a measure."""
        # 1. Scan the grid of shapes for the one that takes each measure furthest, down and up.
        seeds = np.concatenate([columns([self.fit.state]), grid_of(self.fit.curve.axes)], axis=1)
        loglik, logs = self._at(seeds)
        at_fit, floor = logs[0], loglik[0, 0] - self.allowance
        scanned = seeds[:, self._ends(loglik - floor, logs, 0.0).argmax(axis=0), 0].T.tolist()

        # 2. Climb from the fit, and from the scan too: the region may have a second lobe.
        inner = [list(self.fit.state)] * len(scanned)
        for barrier in _BARRIERS:
            inner = [peak.x for peak in self._climbed(inner, floor, barrier)]
        peaks = self._climbed(inner + scanned, floor, 0.0)
        minus_least, most = np.reshape([peak.value for peak in peaks], (2, 2, -1)).max(axis=0)

        # 3. Take the ceiling off the faults left, and leave the logarithms.
        bounds = np.array([-minus_least, most])
        bounds[:, 2:] = -np.log(np.maximum(np.exp(-bounds[:, 2:]) - 1 / self._ceiling, 0.0))
        least, most = bounds
        table = np.array([at_fit, np.minimum(least, at_fit), np.maximum(most, at_fit)])
        rows = np.where(table > _LOG_TINY + 10, np.exp(table), 0.0).T.tolist()
        return _Extents(*(_Extent(*row) for row in rows))

    def _climbed(self, starts: list[list[float]], floor: float, barrier: float) -> list[Peak]:
        def objective(x: Floats, owners: list[int]) -> Floats:
            loglik, logs = self._at(x)
            ends = self._ends(loglik - floor, logs, barrier)
            return ends[np.arange(len(owners)), np.remainder(owners, ends.shape[1])]

        box, spacing = self.fit.curve.bounds(self.sample, 0), self.fit.curve.spacing
        return run([climb(start, *box, _TOLERANCE + barrier / 100, spacing) for start in starts], objective)

    @property
    def _ceiling(self) -> float:
        return float(NO_END * self.sample.faults[0])

    def _at(self, x: Floats) -> tuple[Floats, Floats]:
        """The profile log-likelihood of each shape, and its measures' logarithms at its best scale."""
        curve, now = self.fit.curve, self.sample.horizons
        fitness, log_mass = curve.terms(x, self.sample)
        logs = [curve.log_rate(x, now), curve.log_quiet(x, now, now + self.mission)]
        if curve.bounded:
            logs.append(curve.log_mass(x, now, np.array([np.inf])))
        scaled = np.concatenate(logs, axis=1) + np.log(self.sample.faults) - log_mass
        return profile(fitness, log_mass, self.sample.faults), np.fmax(scaled, _LOG_TINY)

    def _ends(self, slack: Floats, logs: Floats, barrier: float) -> Floats:
        """For each shape: minus the least logarithm of each measure, then the greatest."""
        ends = logs + _log_factors(slack / self.sample.faults)
        # The faults left pass smoothly into a ceiling, so that a climb can start from, or end at, infinity.
        ends[..., 2:] = -np.logaddexp(-ends[..., 2:], -math.log(self._ceiling))
        values = np.concatenate([-ends[0], ends[1]], axis=1) + barrier * np.log(slack)
        return np.where(slack > 0, values, IMPOSSIBLE)


def _log_factors(slack: Floats) -> Floats:
    """Both roots `d` of `exp(d) - 1 - d = slack`: how far the log of the scale can move, for each fault."""
    root = np.sqrt(2 * slack)
    d = np.array([-root - slack / 2, np.log1p(root + slack)])
    for _ in range(4):
        grown = np.expm1(d)
        d -= (grown - d - slack) / grown
    return d
