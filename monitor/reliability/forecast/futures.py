"""The predictive distribution: a mixture of curves, with negative binomial counts around each."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, gammaincinv, gammaln

from monitor.reliability.forecast.members import Member
from monitor.reliability.history import Floats

_LEAST, _MOST = 1e-12, 1e15
_TURNING = 0.5
"""After a turn, the rate falls by a factor of e in this share of the exposure so far."""
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Futures:
    """Equally likely curves, with exposure in units of the exposure so far.

    `shapes` lists the curves' parameters by member, in the order of `levels` and `spreads`. A count of mean
    `m` has the variance `dispersion * m + spread * m^2`: the spread is the level's squared relative error.
    """

    shapes: tuple[tuple[Member, Floats], ...]
    levels: Floats
    spreads: Floats
    dispersion: float

    def means(self, horizons: Floats) -> Floats:
        """The new faults expected in each of `horizons` (rows) on each curve (columns)."""
        ends, now = 1 + horizons[:, None], np.ones(1)
        gains = [member.integral(ends, b) - member.integral(now, b) for member, b in self.shapes]
        return np.maximum(np.hstack(gains), 0) * self.levels

    def quantiles(self, means: Floats, chances: Floats) -> Floats:
        """For each of `chances` (rows) and row of `means` (columns), the least count with that chance.

        A curve with an infinite mean is above every count, so the result may be `inf`.
        """
        finite = np.isfinite(means)
        mean = np.clip(np.where(finite, means, 0), _LEAST, _MOST)
        size = _size(mean, self.spreads, self.dispersion)
        success = size / (size + mean)
        below = np.full((len(chances), len(means)), -1.0)
        above = below + np.ceil(np.max(mean + 20 * np.sqrt(mean / success), axis=1)) + 2
        bounded = finite.mean(axis=1) > chances[:, None]
        while True:
            unsettled = bounded & (above - below > np.maximum(1, 1e-12 * above))
            if not unsettled.any():
                break
            chance, row = np.nonzero(unsettled)
            low, high = below[unsettled], above[unsettled]
            # Bisection on the log scale, since the first bracket may be far too wide.
            middle = np.maximum(np.floor(np.sqrt((low + 2) * (high + 2))) - 2, low + 1)
            reached = np.where(finite[row], betainc(size[row], middle[:, None] + 1, success[row]), 0.0)
            enough = reached.mean(axis=1) >= chances[chance]
            above[unsettled], below[unsettled] = np.where(enough, middle, high), np.where(enough, low, middle)
        return np.where(bounded, above, np.inf)

    def sample(self, horizons: Floats, repeats: int) -> Floats:
        """Counts between consecutive `horizons` in `repeats` futures a curve, the same at every call."""
        means = np.tile(np.maximum(np.diff(self.means(horizons), axis=0), 0).T, (repeats, 1))
        spreads = np.tile(self.spreads, repeats)
        # Evenly spread errors of the level steady the quantiles far more than random ones would.
        errors = spreads * gammaincinv(1 / spreads, ((np.arange(len(spreads)) + 0.5) * _GOLDEN) % 1)
        means = np.minimum(means * errors[:, None], _MOST)
        random = np.random.default_rng(0)
        excess = self.dispersion - 1
        if excess > 1e-6:
            means = random.gamma(means / excess, excess)
        return np.asarray(random.poisson(means), dtype=np.float64)

    def turning(self, horizons: Floats) -> Floats:
        """The counts expected between `horizons` if the present rate began at once to fall steeply.

        No curve foresees a peak, or a fall that bursts have hidden so far. This future stands in for both.
        """
        step = np.array([1e-3])
        present_rate = float(np.median(self.means(step)) / step[0])
        return np.asarray(-np.diff(np.exp(-horizons / _TURNING)) * present_rate * _TURNING)


def probability(count: Floats, mean: Floats, spread: Floats, dispersion: Floats) -> Floats:
    """The negative binomial probability of `count`, which need not be whole."""
    mean = np.maximum(mean, _LEAST)
    size = _size(mean, spread, dispersion)
    ways = gammaln(count + size) - gammaln(size) - gammaln(count + 1)
    return np.asarray(np.exp(ways - size * np.log1p(mean / size) - count * np.log1p(size / mean)))


def _size(mean: Floats, spread: Floats, dispersion: Floats | float) -> Floats:
    return 1 / (spread + (dispersion - 1) / mean)
