"""Fits every member at every origin, and weighs it by how it predicted what followed.

Each member is tried under two regimes. In the *steady* one its curve holds throughout. In
the *drifting* one the rate wanders around the curve in phases, so that old exposure says less, and the
level to come is uncertain however many faults have been seen. Real testing mostly drifts.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from monitor.reliability.forecast.binned_counts import EDGES, STEP, BinnedCounts
from monitor.reliability.forecast.futures import Futures, probability
from monitor.reliability.forecast.members import MEMBERS, Member
from monitor.reliability.history import Floats

_CENTRES = (EDGES[:-1] + EDGES[1:]) / 2
_CURVES = 96
_LOCAL_RECENCY = 2.0
"""The least recency of a local member, under either regime."""
_PHASES = 3
"""A history holds about so many independent phases, which limits what it can say about its shape."""
_FADING = 0.9
"""Each prediction counts this much of the next one, so that a member can recover from a poor start."""


@dataclass(frozen=True)
class Regime:
    """How closely the rate of new faults is taken to follow a curve.

    A fault at the share `t` of the exposure has the weight `t^recency`. The level to come is the fitted one
    times a gamma variable with the mean `carry` and the relative deviation `drift`. Up to `prior_faults`
    are added to those seen. `share` is the weight before any prediction.
    """

    share: float
    recency: float
    drift: float
    carry: float
    prior_faults: float


STEADY = Regime(share=0.15, recency=0.0, drift=0.1, carry=1.0, prior_faults=0.5)
DRIFTING = Regime(share=0.85, recency=3.0, drift=0.5, carry=0.8, prior_faults=4.0)


@dataclass(frozen=True, eq=False)
class _WeighedMember:
    """One member under one regime, now: the `posterior` and `levels` run along the member's grid."""

    member: Member
    log_weight: float
    posterior: Floats
    levels: Floats
    spread: float


def weigh(seen: BinnedCounts, drifting: Regime = DRIFTING) -> tuple[dict[str, float], Futures]:
    """Each member's weight, and the mixture that they make."""
    fits = [_fit(seen, member, regime) for member in MEMBERS for regime in (STEADY, drifting)]
    weights = softmax([fit.log_weight for fit in fits])
    by_member = weights.reshape(len(MEMBERS), -1).sum(axis=1)
    named = {member.name: float(weight) for member, weight in zip(MEMBERS, by_member, strict=True)}
    return named, _thin(fits, weights, float(seen.dispersion[0]))


def _fit(seen: BinnedCounts, member: Member, regime: Regime) -> _WeighedMember:
    """The grid posterior at each origin, and the prequential score (Dawid, JRSS A 147, 1984).

    With the level integrated out, the bins are multinomial in the shape. Their log likelihood is divided by
    the dispersion that bursts and drift cause, as in a quasi-likelihood.
    """
    recency = _recency(member, regime)
    bins = np.diff(member.integral(EDGES[:, None], member.grid), axis=0)
    mass, counts = recency @ bins, seen.counts * recency
    faults, dispersion = counts.sum(axis=1, keepdims=True), seen.dispersion[:, None]
    with_drift = dispersion + regime.drift**2 * faults / _PHASES
    posterior = softmax(counts @ np.log(bins / mass) / with_drift + member.log_prior, axis=1)

    # A history with next to no faults, or none for long, gives no ground to add more than Jeffreys' half.
    prior = np.minimum(regime.prior_faults, 0.5 + seen.counts @ _CENTRES[:, None] / 2)
    levels = regime.carry * (faults + prior) / mass
    spread = dispersion / (faults + prior * dispersion) + regime.drift**2

    score = _prequential_score(seen, member, posterior[1:], levels[1:], spread[1:])
    log_weight = math.log(member.share * regime.share) + score
    return _WeighedMember(member, log_weight, posterior[0], levels[0], float(spread[0, 0]))


def _recency(member: Member, regime: Regime) -> Floats:
    """Each bin's weight, scaled so that a weighted count has a variance equal to its mean."""
    power = max(regime.recency, _LOCAL_RECENCY) if member.local else regime.recency
    weights = _CENTRES**power
    return np.asarray(weights * (weights.sum() / (weights @ weights)))


def _prequential_score(
    seen: BinnedCounts, member: Member, posterior: Floats, levels: Floats, spread: Floats
) -> float:
    """The log chance that the fits at the earlier origins (rows) gave to the counts that followed them."""
    step = np.diff(member.integral(np.array([[1.0], [STEP]]), member.grid), axis=0)
    chances = probability(seen.followed[:, None], levels * step, spread, seen.dispersion[1:, None])
    # The floor keeps one surprise, such as a late start, from ruling a member out for good.
    logs = np.log(np.sum(chances * posterior, axis=1) + 1e-9)
    return float(seen.resolved * _FADING ** np.arange(len(logs)) @ logs)


def _thin(fits: list[_WeighedMember], weights: Floats, dispersion: float) -> Futures:
    """Equally likely curves that stand for the whole mixture, by systematic resampling."""
    shares = np.concatenate([weight * fit.posterior for fit, weight in zip(fits, weights, strict=True)])
    copies = np.diff(np.floor(np.cumsum(shares) * _CURVES + 0.5), prepend=0).astype(np.int64)
    by_fit = np.split(copies, np.cumsum([len(fit.posterior) for fit in fits])[:-1])
    kept = [(fit, times) for fit, times in zip(fits, by_fit, strict=True) if times.any()]
    return Futures(
        tuple((fit.member, np.repeat(fit.member.grid, times)) for fit, times in kept),
        np.concatenate([np.repeat(fit.levels, times) for fit, times in kept]),
        np.concatenate([np.full(times.sum(), fit.spread) for fit, times in kept]),
        dispersion,
    )
