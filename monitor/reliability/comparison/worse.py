"""The evidence that a release is worse: in all its failures, in faults of its own, or in one fault."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitor.reliability.comparison.bets import from_any_start, log_gains, mixture, start_weights
from monitor.reliability.comparison.counts import Mask, only
from monitor.reliability.comparison.dispersion import FailureDispersion
from monitor.reliability.comparison.pairing import Pairing
from monitor.reliability.comparison.terms import Terms
from monitor.reliability.comparison.usual import highest, variation_of
from monitor.reliability.history import Floats

_FAULT_FACTORS = np.array([2.0, 7.0, 40.0])
_THIRDS = np.full(3, 1 / 3)
# The hypotheses, in the order of their rows. Each fault that is followed has a row.
_POOLED, _NEW, _FIRST_FAULT = range(3)
# Past this log gain, more failures in one period add little: they may be a blip, or a clump of a new size.
_FULL_GAIN = 2.0
_LONG_SECONDS = 600.0
_BUSY_EXPOSURE = 1000.0
# A log gain that chance does not give, in one of the latest periods.
_ALARM = 16.0
_ALARM_PERIODS = 3
# A fault with less than this to show in all its periods together is not worth following.
_WORTH_FOLLOWING = 2.0


@dataclass(frozen=True)
class Worse:
    """Log e-values after each settled period. `overall` is the mean of the three kinds.

    Attributes:
        by_fault: A row for each fault, before it is charged for being one of many.
        gains: The gains of the strongest bet of all, from which the start of the trouble can be read.
        alarm: Whether the latest periods, settled or not, look like an outage of this release alone.
    """

    overall: Floats
    pooled: Floats
    new: Floats
    by_fault: Floats
    gains: Floats
    alarm: bool


def evidence_of_worse(pairing: Pairing, terms: Terms, dispersion: FailureDispersion, counted: Mask) -> Worse:
    """Only the release's failures of the `counted` faults speak against it."""
    own, settled = only(pairing.own, counted[:, None]), pairing.settled

    # 1. Make one table of gains: bets by hypotheses by periods.
    pooled, new = _pooled_gains(pairing, own, terms, dispersion), _new_gains(pairing, own, terms, dispersion)
    suspects = np.flatnonzero(pairing.named & (own.sum(axis=1) >= 2))
    single = _single_gains(pairing, own, terms, dispersion, suspects)
    is_followed = np.maximum(single, 0).sum(axis=-1).max(axis=0) > _WORTH_FOLLOWING
    followed = suspects[is_followed]
    gains = np.concatenate([pooled[:, None], new[:, None], single[:, is_followed]], axis=1)

    # 2. A huge gain in the latest periods holds the release at once, though one period cannot stop it.
    alarm = bool(gains[..., max(settled - _ALARM_PERIODS, 0) :].max() > _ALARM)
    gains = _damped(gains, pairing)[..., :settled]

    # 3. Add up the gains from every start, and average the bets on each hypothesis.
    by_bet = from_any_start(gains, start_weights(pairing.starts, pairing.ends)[:settled])
    evidence = mixture(by_bet, _THIRDS)
    by_fault = np.full((len(own), settled), -np.inf)
    by_fault[followed] = evidence[_FIRST_FAULT:]

    # 4. Average the hypotheses, and find the bet that adds most.
    shares = _shares(int(pairing.named.sum()), len(followed))
    peaks = by_bet.max(axis=-1, initial=-np.inf) + np.log(shares)
    bet, hypothesis = np.unravel_index(peaks.argmax(), peaks.shape)
    return Worse(
        overall=mixture(evidence, shares),
        pooled=evidence[_POOLED],
        new=evidence[_NEW],
        by_fault=by_fault,
        gains=gains[bet, hypothesis],
        alarm=alarm,
    )


def _shares(faults: int, followed: int) -> Floats:
    """The weight of each hypothesis. All `faults` share a third, whether they are followed or not."""
    # The number of faults is rounded up, so that one more rarely changes what has been shown.
    rounded = 2 ** math.ceil(math.log2(max(faults, 1)))
    return np.append(_THIRDS[:_FIRST_FAULT], np.full(followed, _THIRDS[_FIRST_FAULT] / rounded))


def _pooled_gains(pairing: Pairing, own: Floats, terms: Terms, dispersion: FailureDispersion) -> Floats:
    """The claim is a ratio a little over 1, and the smallest bet breaks even at the tolerance.

    So a release that is slightly worse is protected, and one within the tolerance gathers no evidence.
    """
    usual, ours, theirs = pairing.usual, own.sum(axis=0), pairing.theirs.sum(axis=0)
    ratio = terms.tolerance**0.25
    factors = (terms.tolerance / ratio) ** 2 * np.array([1.0, 1.8, 7.0])
    margin = terms.margin if terms.margin_rules(usual.rate) else 0.0
    past = _highest_past(pairing, np.array(usual.failures), dispersion.pooled) * math.exp(3 * usual.variation)
    allowance = ratio * past * pairing.exposure_apart + margin * pairing.exposure
    gains = log_gains(factors[:, None], ours, theirs, ratio * pairing.odds, allowance)
    return np.asarray(gains / _clump(pairing, ours, theirs, dispersion.pooled))


def _new_gains(pairing: Pairing, own: Floats, terms: Terms, dispersion: FailureDispersion) -> Floats:
    """The baseline keeps finding rare faults too, and its rate of them is the yardstick."""
    own_new = only(own, pairing.unseen)
    ours, theirs = own_new.sum(axis=0), only(pairing.theirs, pairing.unseen).sum(axis=0)
    past = _highest_past(pairing, np.array(pairing.found_once), dispersion.pooled)
    gains = _fault_gains(pairing, terms, ours, theirs, past)
    # Faults that are new at the same moment often have one cause.
    together = np.maximum(np.count_nonzero(own_new, axis=0) / 2, 1)
    return np.asarray(gains / _clump(pairing, ours, theirs, dispersion.pooled * together))


def _single_gains(
    pairing: Pairing, own: Floats, terms: Terms, dispersion: FailureDispersion, rows: NDArray[np.intp]
) -> Floats:
    """The gains of bets against each of the faults at `rows`, as bets by faults by periods."""
    ours, theirs, clumping = own[rows], pairing.theirs[rows], dispersion.by_fault[rows, None]
    past = np.zeros((len(rows), 1)) if pairing.overlap.all() else _past_of_faults(pairing, dispersion, rows)
    return np.asarray(_fault_gains(pairing, terms, ours, theirs, past) / np.clip(ours + theirs, 1, clumping))


def _past_of_faults(pairing: Pairing, dispersion: FailureDispersion, rows: NDArray[np.intp]) -> Floats:
    """How high each fault's rate in the baseline may well be, given its count and how much it has swung."""
    used = pairing.baseline.exposure > 0
    table = pairing.baseline.failures[rows][:, used]
    variation = np.clip(variation_of(table, pairing.baseline.exposure[used], dispersion.within), 0.25, 1)
    totals = table.sum(axis=1)
    # A fault with few failures has room enough for chance, and gets little more for swings.
    swing = np.exp(3 * variation * totals / (totals + 5))
    past = _highest_past(pairing, totals[:, None], dispersion.by_fault[rows, None])
    return np.asarray(past * swing[:, None])


def _fault_gains(pairing: Pairing, terms: Terms, ours: Floats, theirs: Floats, past: Floats) -> Floats:
    """The claim is that these faults are within the tolerance, and the margin on top of it."""
    margin = 0.0 if terms.tests else terms.margin
    allowance = terms.tolerance * past * pairing.exposure_apart + margin * pairing.exposure
    factors = _FAULT_FACTORS.reshape(-1, *[1] * ours.ndim)
    return log_gains(factors, ours, theirs, terms.tolerance * pairing.odds, allowance)


def _highest_past(pairing: Pairing, failures: Floats, dispersion: Floats | float) -> Floats:
    exposure = pairing.usual.exposure
    return highest(failures, exposure, dispersion, pairing.exposure_apart.cumsum() / exposure)


def _clump(pairing: Pairing, ours: Floats, theirs: Floats, dispersion: Floats | float) -> Floats:
    """How many of a period's failures count as one.

    All of them do at the edges of the baseline's outages, which the two may report at different times, and
    where there are more failures than uses. A bet on the release's fraction holds for clumps of any size.
    """
    padded = np.concatenate([[False], pairing.outage, [False]])
    at_edge = (padded[2:] != pairing.outage) | (padded[:-2] != pairing.outage)
    total = np.maximum(ours + theirs, 1)
    return np.where(at_edge | (ours > pairing.exposure), total, np.minimum(total, dispersion))


def _damped(gains: Floats, pairing: Pairing) -> Floats:
    """A period that is both long and busy is no blip, and may say as much as several."""
    several = np.minimum((pairing.ends - pairing.starts) / _LONG_SECONDS, pairing.exposure / _BUSY_EXPOSURE)
    full = _FULL_GAIN * np.maximum(several, 1)
    return np.asarray(np.minimum(gains, full) + np.log1p(np.maximum(gains - full, 0)))
