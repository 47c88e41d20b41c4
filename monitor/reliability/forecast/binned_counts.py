"""A history reduced to counts in equal bins, as it stands now and as it stood at earlier origins."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from monitor.reliability.history import Floats, History

EDGES = np.linspace(0.0, 1.0, 25)
"""The bins, as shares of the exposure up to an origin."""
STEP = 1.25
"""Each origin has this many times the exposure of the one before."""
_ORIGINS = STEP ** -np.arange(11.0)
_NARROW = 1e-6


@dataclass(frozen=True, eq=False)
class BinnedCounts:
    """One row an origin, the present first.

    `dispersion` is the variance of a count over its mean. `followed[i]` faults came between origin `i + 1`
    and origin `i`, and `resolved[i]`, from 0 to 1, is how far that count was observed, not interpolated.
    """

    counts: Floats
    dispersion: Floats
    followed: Floats
    resolved: Floats


def binned_counts(history: History) -> BinnedCounts:
    """Bin `history`, spreading each interval's count evenly over it."""
    found = _spread(history, history.counts, _ORIGINS[:, None] * EDGES[1:])
    counts = np.maximum(np.diff(found, prepend=0.0), 0.0)
    followed = np.maximum(-np.diff(found[:, -1]), 0.0)
    # One long interval looks like a perfectly steady rate: it must count as one observation, not as many.
    records = -np.diff(_spread(history, np.ones_like(history.counts), _ORIGINS))
    return BinnedCounts(
        counts, _dispersion(counts), followed, np.where(followed > 1e-3, np.clip(records, 0, 1), 1.0)
    )


def _spread(history: History, counts: Floats, shares: Floats) -> Floats:
    """The faults by each of the `shares` of the exposure, if the intervals held `counts`."""
    starts, ends = history.starts / history.exposure, history.ends / history.exposure
    # A narrow interval counts at its end, or its slope would swamp the others in the running sum.
    wide = ends - starts > _NARROW
    slopes = counts[wide] / (ends - starts)[wide]
    knots = np.concatenate([[0.0], starts[wide], ends[wide]])
    order = np.argsort(knots, kind="stable")
    rates = np.cumsum(np.concatenate([[0.0], slopes, -slopes])[order])
    spread = np.cumsum(np.append(0.0, rates[:-1] * np.diff(knots[order])))
    # The margin keeps a fault on an edge in the same bin whatever the unit of exposure.
    at = shares * (1 + 1e-12)
    narrow = np.cumsum(np.append(0.0, counts[~wide]))[np.searchsorted(ends[~wide], at, side="right")]
    exact = np.searchsorted(history.times / history.exposure, at, side="right")
    return np.asarray(np.interp(shares, knots[order], spread) + narrow + exact)


def _dispersion(counts: Floats) -> Floats:
    """Pearson's dispersion, at least 1, from second differences, which a smooth trend hardly moves.

    For Poisson counts `a, b, c` of one mean, `(a - 2 b + c)^2` has the mean `2 (a + b + c)` given their sum.
    """
    pairs = counts[:, ::2] + counts[:, 1::2]
    sums = pairs[:, :-2] + pairs[:, 1:-1] + pairs[:, 2:]
    pearson = np.diff(pairs, n=2) ** 2 / (2 * np.maximum(sums, 1))
    return np.asarray(np.maximum(pearson.sum(axis=1) / np.maximum(np.minimum(sums, 1).sum(axis=1), 1), 1))
