"""The evidence that the fault rate is under the target, as the wealth won by betting on it.

Exposure is in target MTBFs here, so the target rate is 1. A bet of size `b >= 0` on a stretch of width `w`
that then holds `n` new faults multiplies its stake by

    exp((-b n + (1 - exp(-b)) (1 + m) w) / dispersion),    0 <= m <= min(0.05, b / 5)

whose expectation is at most 1 if the rate is at least 1.05 there. Every bet is chosen from the past alone,
so the total wealth is then a supermartingale, and by Ville's inequality it ever grows from 1 to `1 / alpha`
with probability at most `alpha`. The margin `m` shrinks with the bet, so that no bet gains on average at a
rate of 1 or more. How the bets are sized decides only how soon a good release is recognised: those
constants come from simulated releases.

For faults in bursts of `J`, the same holds with any dispersion of `E[J^2] / E[J]` or more. Where the wealth
exceeds 1, it is higher still under any smaller dispersion, by Jensen's inequality. So the dispersion may be
chosen afterwards, from the faults themselves: the bound holds as long as the choice is not too low.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from monitor.reliability.history import Floats

_MARGIN = 0.05
# Most capital follows the trend, and only once the release has run above the target and so has shown that
# its faults do get found. A quiet start, which may be a slow one, has to win on the small reserve.
_RESERVE = 0.1
_RESERVE_SHARES = np.array([0.4, 0.35, 0.25]).reshape(3, 1, 1)
_CLEARLY_ABOVE = 2.0
_POWERS = np.array([0.0, 1.0, 3.0]).reshape(3, 1, 1)


@dataclass(frozen=True, eq=False)
class EProcess:
    """All that the bets remember at the exposure `age`. Arrays end in the axes (run, 1).

    `fault_sums` and `exposure_sums` weigh the past by its age to the powers 0, 1 and 3. `excess` is the most
    standard deviations by which the count has exceeded the target's. `trend` and `reserve` are logs of the
    wealth in play.
    """

    age: float = 0.0
    excess: Floats = field(default_factory=lambda: np.zeros((1, 1)))
    fault_sums: Floats = field(default_factory=lambda: np.zeros((3, 1, 1)))
    exposure_sums: Floats = field(default_factory=lambda: np.zeros((3, 1, 1)))
    trend: Floats = field(default_factory=lambda: np.log(np.full((1, 1), 1 - _RESERVE)))
    reserve: Floats = field(default_factory=lambda: np.full((3, 1, 1), -np.inf))

    def play(
        self, ages: Floats, counts: Floats, dispersion: Floats | float, expected: Floats | float = 1.0
    ) -> tuple[Floats, EProcess]:
        """The log wealth at each of the rising `ages`, and the process as it stands at the last of them.

        `counts[run, k]` faults came in the stretch that ends at `ages[k]`. A column of values for
        `dispersion` plays one run under each. `expected` is the dispersion that was likely before each
        stretch, which only helps to choose the bets.
        """
        edges = np.append(self.age, ages)
        fault_sums, exposure_sums, rates = self._weighted_rates(edges, counts)
        excess = self._excess(edges, fault_sums)

        # The trend is backed only once the release has run clearly above the target rate.
        backed = excess[..., :-1] > _CLEARLY_ABOVE * np.sqrt(expected)
        trend_bets = np.where(backed, _trend_bets(edges, rates)[..., :-1], 0.0)
        trend = self.trend + _winnings(trend_bets, edges, counts, dispersion)
        reserve = self._reserve(edges, _winnings(_reserve_bets(ages), edges, counts, dispersion))

        later = EProcess(
            age=float(edges[-1]),
            excess=excess[..., -1:],
            fault_sums=fault_sums[..., -1:],
            exposure_sums=exposure_sums[..., -1:],
            trend=trend[..., -1:],
            reserve=reserve[..., -1:],
        )
        return _log_total(trend, reserve, _unstaked(edges))[..., 1:], later

    def under(self, rows: NDArray[np.intp]) -> EProcess:
        """Of one run that was played under several dispersions, a run for each of `rows`."""
        return replace(self, trend=self.trend[rows], reserve=self.reserve[:, rows])

    def _weighted_rates(self, edges: Floats, counts: Floats) -> tuple[Floats, Floats, Floats]:
        """At each edge: the weighted faults, the weighted exposure, and the rate that they show."""
        weights = np.maximum(edges, 1e-9) ** _POWERS
        faults = _running(self.fault_sums, counts * weights[..., 1:])
        exposure = _running(self.exposure_sums, np.diff(edges) * weights[..., 1:])
        return faults, exposure, (faults + weights / 2) / (exposure + weights / 2)

    def _excess(self, edges: Floats, fault_sums: Floats) -> Floats:
        deviations = (fault_sums[0] - edges) / np.sqrt(edges + 5)
        return np.maximum(self.excess, np.maximum.accumulate(deviations, axis=-1))

    def _reserve(self, edges: Floats, won: Floats) -> Floats:
        """The log wealth of the reserve in play. Each stake earns what is `won` after it was laid."""
        stakes = np.log(np.maximum(-np.diff(_unstaked(edges)), 1e-300) * _RESERVE_SHARES)
        return np.asarray(
            won + np.logaddexp.accumulate(_after(self.reserve, stakes - won[..., :-1]), axis=-1)
        )


def _winnings(bets: Floats, edges: Floats, counts: Floats, dispersion: Floats | float) -> Floats:
    """The log of what a stake of 1 has become at each edge, by the formula at the head of this file."""
    ages = edges[1:]
    margin = np.minimum(_MARGIN * ages / (ages + 20), bets / 5)
    earned = -np.expm1(-bets) * (1 + margin) * np.diff(edges)
    return _running(0.0, (earned - bets * counts) / dispersion)


def _unstaked(ages: Floats) -> Floats:
    """The reserve is staked bit by bit, for ever, so that some is left however late a release turns good."""
    return np.asarray(_RESERVE / np.sqrt(1 + ages / 20))


def _reserve_bets(ages: Floats) -> Floats:
    """Bets on steady rates: of 0.15, of 0.5, and ever closer to 1."""
    steady = np.ones_like(ages)
    return np.array([[1.9 * steady], [0.7 * steady], [3.5 / np.sqrt(ages + 50)]])


def _log_total(trend: Floats, reserve: Floats, unstaked: Floats) -> Floats:
    """The log of all the wealth, summed relative to its largest part so that nothing overflows."""
    largest = np.maximum(np.maximum(trend, reserve.max(axis=0)), 0.0)
    total = np.exp(trend - largest) + np.exp(reserve - largest).sum(axis=0) + unstaked * np.exp(-largest)
    return np.asarray(largest + np.log(total))


def _trend_bets(ages: Floats, rates: Floats) -> Floats:
    """Bets on the present rate, extrapolated from weighted rates centred on 1/2, 2/3 and 4/5 of the age.

    The last step is carried on, less a share of the one before, so a fall that steepens is followed closely.
    The older a release, the slower its rate falls: it is backed sooner, with smaller bets.
    """
    oldest, older, newest = np.log(rates)
    present = newest + 1.44 * (newest - older) - 0.69 * (older - oldest)
    backed_below = 0.14 * np.log(np.minimum(ages + 5, 250) / 16)
    return np.asarray(np.clip(1.1 * (backed_below - present), 0.0, 1.8 * (25 / (ages + 5)) ** 0.55))


def _after(first: Floats | float, rest: Floats) -> Floats:
    joined = np.empty((*rest.shape[:-1], rest.shape[-1] + 1))
    joined[..., :1], joined[..., 1:] = first, rest
    return joined


def _running(first: Floats | float, steps: Floats) -> Floats:
    return np.cumsum(_after(first, steps), axis=-1)
