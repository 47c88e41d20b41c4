"""The present MTBF, from the latest stretch of a history over which the rate looks steady."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincinv, xlogy

from monitor.reliability.bursts import NOTHING_KNOWN, KnownBursts
from monitor.reliability.history import Floats, History
from monitor.reliability.rules.default.counting_process import CountingProcess
from monitor.reliability.rules.default.dispersion import Dispersion
from monitor.reliability.rules.default.replay import check_confidence

_SHARES = np.concatenate([[1.0, 0.8, 0.6, 0.45], 0.75 ** np.arange(60) / 3])
_FEW_FAULTS = 10
# Half the square of 3.5 standard deviations: many pairs of stretches are compared.
_DIFFERENT = 6.0


class MtbfBounds(NamedTuple):
    """An MTBF with its lower and upper bound, each None where it is unbounded or unknown."""

    value: float | None = None
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Recent:
    """The latest `exposure` of a history, and the new faults that may lie in it."""

    faults: int
    exposure: float

    @classmethod
    def since(cls, process: CountingProcess, start: float) -> Recent:
        """From `start` on, or from the start of the interval that it falls in."""
        (faults,), (exposure,) = _stretches(process, np.array([start]))
        return cls(int(faults), float(exposure))

    @classmethod
    def steady(cls, process: CountingProcess, start: float, shortest: float, dispersion: float) -> Recent:
        """The latest third after `start`, longer while that holds few faults, shorter if its rate changed.

        It is the longest candidate whose rate agrees with that of every shorter one down to `shortest`
        (Lepski's method), by the binomial likelihood ratio.
        """
        end = process.history.exposure
        shares = _SHARES[max(shortest, end * 1e-12) <= _SHARES * (end - start)]
        if not len(shares):
            return cls.since(process, start)
        faults, widths = _stretches(process, start + (end - start) * (1 - shares))
        agrees = _agree_with_shorter(faults, widths, dispersion)
        short = (shares <= max(1 / 3, shares[-1])) | (faults <= _FEW_FAULTS)
        chosen = np.argmax(agrees & short)
        return cls(int(faults[chosen]), float(widths[chosen]))

    def mtbf_if_improving(self, process: CountingProcess, confidence: float, dispersion: float) -> MtbfBounds:
        """As `mtbf`, for a rate that may be falling.

        An improving release is better now than over the whole stretch, so the upper bound is also at least
        that of its latest third, where that has enough faults to give one.
        """
        whole = self.mtbf(confidence, dispersion)
        latest = Recent.since(process, process.history.exposure - self.exposure / 3)
        if whole.high is None or latest.faults <= _FEW_FAULTS:
            return whole
        latest_high = latest.mtbf(confidence, dispersion).high
        return whole._replace(high=None if latest_high is None else max(whole.high, latest_high))

    def mtbf(self, confidence: float, dispersion: float) -> MtbfBounds:
        """The MTBF, with one-sided Poisson bounds on a count scaled down by `dispersion`."""
        if self.exposure == 0:
            return MtbfBounds()
        level, faults, exposure = max(confidence, 0.5), self.faults / dispersion, self.exposure / dispersion
        low = exposure / float(gammaincinv(faults + 1, level))
        if not self.faults:
            return MtbfBounds(low=low)
        rate = float(gammaincinv(faults, 1 - level))
        return MtbfBounds(self.exposure / self.faults, low, exposure / rate if rate > 1e-12 else None)


def current_mtbf(
    history: History, confidence: float = 0.95, bursts: KnownBursts = NOTHING_KNOWN
) -> MtbfBounds:
    """The present MTBF, and its lower and upper bound, each None where it is unbounded or unknown.

    It needs no target. Each bound holds at `confidence` for one look at a steady rate, so the default rule,
    which allows for being watched, takes longer to meet a target at the lower bound. They are widened
    for the bursts in `history` and in `bursts`.

    Args:
        history: The new faults so far.
        confidence: That of each bound.
        bursts: What is known of bursts beside the history.

    Returns:
        The MTBF, the lower bound and the upper bound.

    >>> value, low, high = current_mtbf(History.from_counts(widths=[100] * 10, counts=[5] * 10))
    >>> round(value), low < value < high
    (20, True)
    """
    check_confidence(confidence)
    average = history.exposure / (history.faults + 1)
    if average == 0:
        return MtbfBounds()
    process = CountingProcess.of(history)
    # Bursts are measured against a target. Most targets are a few times the release's average MTBF.
    dispersion = Dispersion.at(np.array([history.exposure]), process, 3 * average, bursts)
    recent = Recent.steady(process, 0.0, average, float(dispersion.likely[-1]))
    return recent.mtbf(confidence, float(dispersion.cautious[-1]))


def _agree_with_shorter(faults: Floats, widths: Floats, dispersion: float) -> NDArray[np.bool_]:
    """Whether each stretch (rows) has about the rate of every shorter one that it holds (columns)."""
    outer, inner = faults[:, None], np.minimum(faults, faults[:, None])
    share = np.clip(widths / widths[:, None], 1e-15, 1 - 1e-15)
    expected = np.maximum(outer, 1)
    log_ratio = xlogy(inner, inner / (expected * share))
    log_ratio += xlogy(outer - inner, (outer - inner) / (expected * (1 - share)))
    not_shorter = widths >= widths[:, None]
    return np.asarray(np.all((log_ratio < _DIFFERENT * dispersion) | not_shorter, axis=1))


def _stretches(process: CountingProcess, starts: Floats) -> tuple[Floats, Floats]:
    """The faults and the exposure from each start on. A start inside an interval moves back to a knot."""
    behind = np.searchsorted(process.knots, starts, side="right") - 1
    starts = np.where(process.open_after[behind], process.knots[behind], starts)
    return process.history.faults - process.surely_before(starts), process.history.exposure - starts
