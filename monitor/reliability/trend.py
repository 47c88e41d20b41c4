"""Laplace's test: are new faults getting rarer?"""

from __future__ import annotations

import numpy as np

from monitor.reliability.history import Floats, History

__all__ = ["laplace", "laplace_path"]


def laplace(history: History) -> float | None:
    """`sum(t - T / 2) / sqrt(sum(T^2 - w^2) / 12)`: standard normal if the intensity is constant.

    Below -1.96 reliability grows, above 1.96 it decays. `t` is a fault's exposure, or the middle of its
    interval of width `w`; `T` is the whole exposure. This is the score test against an exponential trend
    (Cox and Lewis, 1966), so it holds for unequal intervals. A fault that ends the history only fixes `T`.
    None where no fault says anything about a trend.

    Args:
        history: The new faults so far.

    Returns:
        The score, or None.

    >>> round(laplace(History.from_counts(widths=[40] * 4, counts=[21, 13, 6, 2])), 1)
    -4.4
    """
    (statistic,) = _statistics(history, np.array([history.exposure]))
    return float(statistic) if np.isfinite(statistic) else None


def laplace_path(history: History, points: int = 100) -> tuple[Floats, Floats]:
    """At most `points` exposures up to the end of the history, and the statistic as it stood at each.

    Args:
        history: The new faults so far.
        points: How many evenly spaced exposures to try. Those with no score yet are left out.

    Returns:
        Two arrays of one length: the exposures, and the scores.

    >>> exposures, scores = laplace_path(History.from_counts([40] * 4, [21, 13, 6, 2]), points=4)
    >>> exposures.tolist(), scores.round(1).tolist()
    ([80.0, 120.0, 160.0], [-1.4, -2.9, -4.4])
    """
    exposures = reporting_points(history, np.linspace(0.0, history.exposure, points + 1)[1:])
    statistics = _statistics(history, exposures)
    known = np.isfinite(statistics)
    return exposures[known], statistics[known]


def reporting_points(history: History, wanted: Floats) -> Floats:
    """The distinct positive exposures at which `history.until` would end for each of `wanted`."""
    candidates = np.unique(np.concatenate([[0.0], wanted, history.starts]))
    earliest_open = np.append(np.minimum.accumulate(history.starts[::-1])[::-1], np.inf)
    clear = candidates[earliest_open[np.searchsorted(history.ends, candidates, side="right")] >= candidates]
    chosen = np.unique(clear[np.searchsorted(clear, wanted, side="right") - 1])
    return chosen[chosen > 0]


def _statistics(history: History, exposures: Floats) -> Floats:
    unit = history.exposure or 1.0
    starts, ends, at = history.starts / unit, history.ends / unit, exposures / unit
    before = np.searchsorted(history.times, exposures, side="left")
    up_to = np.searchsorted(history.times, exposures, side="right")
    # A fault that ends the stretch only fixes its length.
    exact = np.maximum(up_to - 1, before)
    closed = np.searchsorted(history.ends, exposures, side="right")

    def grouped(values: Floats | float) -> Floats:
        return np.append(0.0, np.cumsum(history.counts * values))[closed]

    faults = exact + grouped(1.0)
    places = np.append(0.0, np.cumsum(history.times / unit))[exact] + grouped((starts + ends) / 2)
    variance = (faults * at**2 - grouped((ends - starts) ** 2)) / 12
    informative = variance > 1e-12 * at**2 * faults
    return np.asarray((places - faults * at / 2) / np.sqrt(np.where(informative, variance, np.nan)))
