"""Bets on a release's share of each period's failures, and the e-processes that they add up to.

A claim says that the release expects `odds * B + allowance` failures in a period in which the baseline
expects B, whatever B is. A bet that it has `factor` times as many multiplies the stake by

    f ** own * g ** theirs * exp((1 - f) * allowance)
    g = (1 + odds) / (1 + odds * factor),  f = factor * g

which has mean 1 under the claim, for Poisson counts. With no allowance it is the likelihood ratio of the
binomial split (Lindon and Malek, 2022), and with no odds that of one Poisson count. Dividing its logarithm by
the dispersion counts a clump as one failure.
"""

from __future__ import annotations

import numpy as np

from monitor.reliability.history import Floats

# Seconds. Later starts get less weight, and those in the first few of these get the most.
_START_SCALE = 600.0


def log_gains(factor: Floats | float, own: Floats, theirs: Floats, odds: Floats, allowance: Floats) -> Floats:
    """What a bet wins in each period, as a logarithm. The arguments broadcast."""
    on_theirs = (1 + odds) / (1 + odds * factor)
    on_own = on_theirs * factor
    return np.asarray(own * np.log(on_own) + theirs * np.log(on_theirs) + (1 - on_own) * allowance)


def mixture(log_values: Floats, weights: Floats) -> Floats:
    """The weighted mean of e-values along the first axis. It is an e-value under any dependence."""
    weighted = log_values + np.log(weights).reshape(-1, *[1] * (log_values.ndim - 1))
    top = weighted.max(axis=0)
    return np.asarray(top + np.log(np.exp(weighted - top).sum(axis=0)))


def start_weights(starts: Floats, ends: Floats) -> Floats:
    """The log weight of a bet that starts with each period. The first has half, and all add up to under 1."""
    begun, ended = (1 / (1 + np.log1p((times - starts[0]) / _START_SCALE)) for times in (starts, ends))
    weights = np.maximum(begun - ended, 1e-12) / 2
    weights[0] += 0.5
    return np.asarray(np.log(weights))


def from_any_start(gains: Floats, log_weights: Floats) -> Floats:
    """The log e-value after each period, of bets that start in every period. A good past cannot sink it."""
    totals = gains.cumsum(axis=-1)
    return np.asarray(totals + np.logaddexp.accumulate(log_weights - (totals - gains), axis=-1))
