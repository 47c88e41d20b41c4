"""Bounds on a release's present failure rate, which hold however often they are looked at."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from monitor.reliability.comparison import Counts, dispersion_of
from monitor.reliability.comparison.bets import start_weights
from monitor.reliability.history import Floats

__all__ = ["FailureRate", "failure_rate"]

# That of geometric clumps with a mean of 5, which is assumed until the product shows more.
LEAST_DISPERSION = 9.0
# What is staked on each clump, as a logarithm. Small bets give tight bounds late, and large ones any early.
_STAKES = np.array([0.04, 0.12, 0.35, 0.9, 3.0])
_STAKES_ON_MORE = np.array([0.04, 0.12, 0.35, 0.8, 1.4])
_LOG_WEIGHT = -math.log(len(_STAKES))
# Older periods are joined, since every window of them is tried.
_MOST_PERIODS = 96


@dataclass(frozen=True)
class FailureRate:
    """The rate in the present stretch, which began at the time `since` and has had `exposure`.

    Attributes:
        high: The upper bound. It is infinite while no exposure has settled.
        dispersion: How many failures counted as one.
    """

    value: float
    low: float
    high: float
    since: float
    exposure: float
    dispersion: float
    _cost: float

    def against(self, limit: float) -> Literal["under", "over", "undecided"]:
        """Whether the rate is shown under `limit`, or over it."""
        return "under" if self.high < limit else "over" if self.low > limit else "undecided"

    def more_exposure(self, limit: float) -> float:
        """About how much more exposure shows it under `limit`, if it stays as it is. It may be infinite."""
        pace = float((-np.expm1(-_STAKES) * limit - _STAKES * self.value).max())
        return max(self._cost * self.dispersion / pace - self.exposure, 0.0) if pace > 0 else math.inf


@dataclass(frozen=True)
class _Stretch:
    """The periods from `start` on, and the bounds on their rate."""

    start: int
    low: float
    high: float


def failure_rate(
    counts: Counts, confidence: float = 0.95, *, dispersion: float = 1.0, settled: int | None = None
) -> FailureRate:
    """Bound the present failure rate.

    Each window of periods gives bounds by Chernoff's method, at a share of the risk that depends on where the
    window starts. By Ville's inequality they hold for all its ends at once. The present stretch is the
    longest run of latest periods whose windows agree on some rate, and its bounds are the tightest of theirs.
    The upper bound is proved for any clumps within the dispersion, and the lower one for geometric clumps.

    Args:
        counts: The release's failures and exposure. One row of bare counts will do.
        confidence: How sure each bound must be.
        dispersion: What other releases of the product have shown. The highest of this, the release's own and
            9 is used.
        settled: How many periods have all their failures in. Later ones can only raise the upper bound.

    Returns:
        The rate with its bounds.

    >>> found = failure_rate(Counts.from_periods([10_000] * 5, [21, 18, 25, 17, 19]))
    >>> found.value, found.against(0.005)
    (0.002, 'under')
    """
    if not counts.exposure.any():
        raise ValueError("a failure rate needs some exposure")
    dispersion = max(dispersion, dispersion_of(counts).pooled, LEAST_DISPERSION)

    # 1. Bound the rate in every window of periods.
    cuts = _cuts(counts)
    times = counts.edges[cuts]
    failures = np.append(0.0, counts.pooled.cumsum())[cuts]
    exposure = np.append(0.0, counts.exposure.cumsum())[cuts]
    cost = -math.log1p(-confidence) - _LOG_WEIGHT - start_weights(times[:-1], times[1:])
    low, high = _window_bounds(failures, exposure, cost, dispersion)

    # 2. Find the present stretch. Unsettled periods may lack failures or exposure: they only raise the bound.
    done = len(cost) if settled is None else int(np.searchsorted(cuts[1:], settled, "right"))
    present = _present(low[:done, :done], high[:done, :done]) if done else _Stretch(0, 0.0, math.inf)
    upper = max(present.high, _present(low, high).high) if done < len(cost) else present.high

    # 3. Measure its rate.
    start, end = present.start, done or len(cost)
    amount = exposure[end] - exposure[start]
    value = (failures[end] - failures[start]) / amount
    return FailureRate(
        value=float(value),
        low=float(min(present.low, value)),
        high=float(max(upper, value)),
        since=float(times[start]),
        exposure=float(amount),
        dispersion=dispersion,
        _cost=float(cost[start]),
    )


def _cuts(counts: Counts) -> NDArray[np.intp]:
    """The edges to keep, so that every period has exposure. Failures with none join the next that has."""
    used = np.flatnonzero(counts.exposure > 0)
    first = min(used[0], np.flatnonzero(counts.pooled).min(initial=used[0]))
    inner = used[:-1] + 1
    if len(inner) > _MOST_PERIODS:
        ages = np.unique(np.geomspace(1, len(inner), _MOST_PERIODS).round().astype(int))
        inner = inner[-ages[::-1]]
    return np.concatenate([[first], inner, [len(counts.exposure)]])


def _window_bounds(
    failures: Floats, exposure: Floats, cost: Floats, dispersion: float
) -> tuple[Floats, Floats]:
    """Each window's bounds, by its first period and its last. Failures and exposure are running totals."""
    size = len(cost)
    first, last = np.triu_indices(size)
    clumps = (failures[last + 1] - failures[first]) / dispersion
    amount = np.maximum(exposure[last + 1] - exposure[first], 1e-300) / dispersion
    on_fewer, on_more = _STAKES[:, None], _STAKES_ON_MORE[:, None]
    # What a bet on more failures must pay for each that is expected, if clumps are geometric.
    mean_size, growth = (dispersion + 1) / 2, np.expm1(on_more / dispersion)
    price = dispersion * growth / (1 - (mean_size - 1) * growth)

    low, high = np.zeros((size, size)), np.full((size, size), math.inf)
    low[first, last] = np.maximum(((on_more * clumps - cost[first]) / price).max(axis=0), 0) / amount
    high[first, last] = ((on_fewer * clumps + cost[first]) / -np.expm1(-on_fewer)).min(axis=0) / amount
    return low, high


def _present(low: Floats, high: Floats) -> _Stretch:
    """The periods after the latest change of rate that has been shown."""
    highest_low = np.maximum.accumulate(low.max(axis=1)[::-1])[::-1]
    lowest_high = np.minimum.accumulate(high.min(axis=1)[::-1])[::-1]
    conflicts = np.flatnonzero(highest_low > lowest_high)
    if len(conflicts) == 0:
        return _Stretch(0, highest_low[0], lowest_high[0])

    # Two windows disagree, and one of them starts here. The other lies after the change.
    earlier = int(conflicts[-1])
    higher = earlier + int(low[earlier:].max(axis=1).argmax())
    lower = earlier + int(high[earlier:].min(axis=1).argmin())
    start = min(max(higher, lower, earlier + 1), len(low) - 1)
    lower_bound, upper_bound = highest_low[start], lowest_high[start]

    # What was shown of the rate before it fell, or before it rose, still holds on that side.
    if lower > higher:
        upper_bound = high[high >= highest_low[:, None]].min(initial=upper_bound)
    else:
        lower_bound = low[low <= lowest_high[:, None]].max(initial=lower_bound)
    return _Stretch(start, lower_bound, upper_bound)
