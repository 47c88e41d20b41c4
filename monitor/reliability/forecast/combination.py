"""The questions that a forecast answers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from monitor.reliability.bursts import NOTHING_KNOWN, KnownBursts
from monitor.reliability.forecast.binned_counts import binned_counts
from monitor.reliability.forecast.futures import Futures
from monitor.reliability.forecast.weighing import weigh
from monitor.reliability.history import Floats, History
from monitor.reliability.rules.default import DefaultRule, watch
from monitor.reliability.rules.default.ahead import first_met_ahead

CHANCES = np.array([0.5, 0.05, 0.95])
"""The median, then the ends of the 90% interval."""
_LOOK_AHEAD = 20
_STEPS = 48
_REPEATS = 2
_FARTHEST = 1e15


@dataclass(frozen=True)
class Interval:
    """A number of new faults: the median, and the ends of the 90% interval."""

    median: int
    low: int
    high: int


@dataclass(frozen=True)
class ReadyForecast:
    """Further exposure until the default rule is met, with a 90% interval.

    None is beyond the look-ahead: a `median` of None means "not on this trend". `chance` is that of meeting
    the rule at all within the look-ahead.
    """

    median: float | None
    low: float | None
    high: float | None
    chance: float


@dataclass(frozen=True)
class Remaining:
    """Faults still to be found, with a 90% interval. `reason` says why a value is None."""

    median: int | None
    low: int
    high: int | None
    reason: str | None


@dataclass(frozen=True, eq=False)
class Forecast:
    """What a history says about its future. `weights` gives each member's share, by name."""

    weights: Mapping[str, float]
    _history: History = field(repr=False)
    _futures: Futures = field(repr=False)

    def faults(self, horizon: float) -> Interval:
        """The new faults to come.

        Args:
            horizon: How much further exposure to look at.

        Returns:
            Their median, and the ends of the 90% interval.

        >>> coming = forecast(History.from_counts(widths=[40] * 5, counts=[22, 13, 9, 5, 3])).faults(40)
        >>> coming.low <= coming.median <= coming.high
        True
        """
        return Interval(*(int(values[0]) for values in self.band([horizon])))

    def band(self, horizons: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """As `faults`, for many horizons at once, as for a plot.

        Args:
            horizons: Amounts of further exposure.

        Returns:
            The medians, the lows and the highs. None of them falls as the horizon grows.

        >>> ahead = forecast(History.from_counts(widths=[40] * 5, counts=[22, 13, 9, 5, 3]))
        >>> medians, lows, highs = ahead.band([0, 40])
        >>> medians.tolist()
        [0.0, 3.0]
        """
        ahead = np.array(horizons, dtype=np.float64, ndmin=1)
        if ahead.ndim != 1 or not np.all(np.isfinite(ahead) & (ahead >= 0)):
            raise ValueError("a horizon must be a finite amount of exposure, and not negative")
        median, low, high = self._futures.quantiles(self._futures.means(self._relative(ahead)), CHANCES)
        return median, low, high

    def ready(
        self,
        mtbf: float,
        confidence: float = 0.95,
        large_change: float = DefaultRule.large_change,
        bursts: KnownBursts = NOTHING_KNOWN,
    ) -> ReadyForecast:
        """Further exposure until the default rule is met, found by running it on simulated futures.

        The look-ahead is 20 times the exposure at which no further fault would meet the rule, and at least
        400 target MTBFs.

        Args:
            mtbf: The target, in exposure per new fault.
            confidence, large_change, bursts: As for `watch`.

        Returns:
            The further exposure with its interval, and the chance that the rule is met at all.

        >>> ahead = forecast(History.from_counts(widths=[40] * 5, counts=[22, 13, 9, 5, 3]))
        >>> wait = ahead.ready(mtbf=15)
        >>> 0 < wait.low <= wait.median
        True
        """
        history = self._history
        now = watch(history, mtbf, confidence, large_change, bursts)
        if now.met:
            return ReadyForecast(0.0, 0.0, 0.0, 1.0)
        least = now.more_exposure
        if now.dispersion > 1 and bursts.size is None:
            # Further faults can show the bursts to be smaller than feared, and so shorten the wait.
            least = min(least, max(now.due_with(1) - history.exposure, mtbf))
        if_quiet = history.exposure + now.more_exposure
        if not np.isfinite(if_quiet):
            return ReadyForecast(None, None, None, 0.0)

        # Run the rule on each future. The first is one in which the rate begins at once to fall steeply.
        edges = _edges(history.exposure, history.exposure + least, if_quiet, mtbf)
        horizons = self._relative(edges - history.exposure)
        # Earlier releases may have shown larger bursts than this history has.
        futures = replace(self._futures, dispersion=max(self._futures.dispersion, now.likely_dispersion))
        counts = np.vstack([futures.turning(horizons), futures.sample(horizons, _REPEATS)])
        met = first_met_ahead(history, mtbf, confidence, edges, counts, large_change, bursts)

        on_turning, on_trend = met[0], met[1:]
        median, low, high = np.quantile(on_trend, CHANCES, method="inverted_cdf")
        low = min(low, on_turning)
        if np.isfinite(low):
            # The futures are known only at the edges, so the rule may have been met since the one before.
            low = edges[max(np.searchsorted(edges, low) - 1, 0)]

        def wait(at: float) -> float | None:
            return max(float(at - history.exposure), least) if np.isfinite(at) else None

        return ReadyForecast(wait(median), wait(low), wait(high), float(np.mean(np.isfinite(on_trend))))

    def remaining(self) -> Remaining:
        """Faults that this kind of use would still find, if it went on for ever.

        Returns:
            Their median and 90% interval. Most histories give no upper end, and then `reason` says so.

        >>> forecast(History.from_counts(widths=[40] * 5, counts=[9] * 5)).remaining().high is None
        True
        """
        means = self._futures.means(np.array([np.inf]))
        median, low, high = self._futures.quantiles(means, CHANCES)[:, 0]
        if np.isfinite(high):
            return Remaining(int(median), int(low), int(high), None)
        endless = np.mean(np.isinf(means))
        reason = f"no upper bound: the forecast gives a chance of {endless:.0%} that new faults never run out"
        # With the tail unknown, the lower end rests only on as much exposure again as there has been.
        near = self.faults(self._history.exposure)
        return Remaining(int(median) if np.isfinite(median) else None, near.low, None, reason)

    def _relative(self, horizons: Floats) -> Floats:
        """`horizons` in units of the exposure so far, capped where the curves would overflow."""
        return np.minimum(horizons, _FARTHEST * self._history.exposure) / self._history.exposure


def _edges(exposure: float, earliest: float, if_quiet: float, mtbf: float) -> Floats:
    """Steps that start at a small share of the `earliest` exposure, and grow in proportion further out."""
    unit, reach = earliest / 8, _LOOK_AHEAD * max(if_quiet, _LOOK_AHEAD * mtbf)
    steps = unit * (np.geomspace(1, reach / unit, _STEPS + 1) - 1)
    return np.union1d(exposure + steps, [earliest, if_quiet])


def forecast(history: History) -> Forecast:
    """The forecast from `history`, which must have some exposure.

    Args:
        history: The new faults so far.

    Returns:
        A `Forecast`, to ask for the coming faults, the wait until a target is met, or the faults left.

    >>> ahead = forecast(History.from_counts(widths=[40] * 5, counts=[22, 13, 9, 5, 3]))
    >>> ahead.faults(horizon=40).median
    3
    """
    if history.exposure == 0:
        raise ValueError("a forecast needs some exposure, and this history has none")
    weights, futures = weigh(binned_counts(history))
    return Forecast(weights, history, futures)
