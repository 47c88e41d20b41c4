"""Seeded simulation of a history, as a Poisson process whose intensity changes with exposure."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from monitor.reliability.history import Floats, History

__all__ = ["count_per_interval", "simulate_intensity", "simulate_mean"]

ExposureFunction = Callable[[Floats], ArrayLike]
Seed = int | np.random.Generator

_STEPS = 4096
_MOST_FAULTS = 1e7


def simulate_mean(mean: ExposureFunction, exposure: float, seed: Seed, *, burst: float = 1.0) -> History:
    """Faults at exact exposures, `mean(t)` of them expected by `t`. `mean` takes an array.

    With `burst` above 1 they come in clusters at one exposure, of geometric size with that average: the
    expected count stays the same, and its variance is `2 burst - 1` times Poisson's.

    Args:
        mean: The expected faults by each exposure. It must never fall.
        exposure: Where the history ends.
        seed: The same seed gives the same history.
        burst: The average number of faults that come at once.

    Returns:
        One random history.

    >>> history = simulate_mean(lambda t: 100 * (1 - np.exp(-t / 50)), exposure=500, seed=1)
    >>> history.exposure, 60 < history.faults < 140
    (500.0, True)
    """
    at = _nodes(exposure)
    return _draw(at, np.broadcast_to(mean(at), at.shape), seed, burst)


def simulate_intensity(
    intensity: ExposureFunction, exposure: float, seed: Seed, *, burst: float = 1.0
) -> History:
    """As `simulate_mean`, from the faults expected per unit of exposure at `t`.

    Args:
        intensity: The expected faults per unit of exposure, for an array of exposures.
        exposure, seed, burst: As for `simulate_mean`.

    Returns:
        One random history.

    >>> 60 < simulate_intensity(lambda t: 2 * np.exp(-t / 50), exposure=500, seed=1).faults < 140
    True
    """
    at = _nodes(exposure)
    expected = np.diff(at) * np.asarray(intensity((at[:-1] + at[1:]) / 2), dtype=np.float64)
    return _draw(at, np.concatenate([[0.0], np.cumsum(expected)]), seed, burst)


def count_per_interval(history: History, width: float) -> History:
    """An exact history as it looks when only the count in each interval of `width` is recorded.

    Args:
        history: Faults at exact exposures.
        width: The exposure in each interval. The last may be shorter.

    Returns:
        The same faults as counts. Intervals with no fault are not listed.

    >>> counted = count_per_interval(History.from_times([3, 40, 95], exposure=200), width=50)
    >>> counted.ends.tolist(), counted.counts.tolist()
    ([50.0, 100.0], [2.0, 1.0])
    """
    if not history.exact or not width > 0:
        raise ValueError("only exact times can be counted per interval, and the width must be above zero")
    edges = np.append(np.arange(0.0, history.exposure * (1 - 1e-12), width), history.exposure)
    counts = np.diff(history.found_by(edges[1:]), prepend=0.0)
    return History(
        history.exposure,
        starts=edges[:-1],
        ends=edges[1:],
        counts=counts,
        change_at=history.change_at,
        change_lines=history.change_lines,
    )


def _nodes(exposure: float) -> Floats:
    """Where the curve is read: closer together near zero, where growth curves bend most."""
    if not 0 < exposure < np.inf:
        raise ValueError(f"exposure must be finite and above zero, got {exposure}")
    return exposure * np.linspace(0.0, 1.0, _STEPS + 1) ** 2


def _draw(at: Floats, expected: Floats, seed: Seed, burst: float) -> History:
    if not burst >= 1:
        raise ValueError(f"burst is the average size of a cluster and must be at least 1, got {burst}")
    total = float(expected[-1] - expected[0])
    if not (total <= _MOST_FAULTS and np.all(np.diff(expected) >= -1e-12 * abs(total))):
        raise ValueError(f"the expected count must never fall, and must stay under {_MOST_FAULTS:,.0f}")
    random = np.random.default_rng(seed)
    levels = expected[0] + total * random.random(random.poisson(total / burst))
    clusters = np.minimum(np.interp(levels, expected, at), at[-1])
    return History(float(at[-1]), times=np.repeat(clusters, random.geometric(1 / burst, len(clusters))))
