"""Bounds on the ratio of two failure rates: the ratios that the bets have not refuted."""

from __future__ import annotations

import math

import numpy as np

from monitor.reliability.comparison.bets import log_gains, mixture
from monitor.reliability.comparison.pairing import Pairing
from monitor.reliability.history import Floats

_FACTORS = np.array([1.1, 1.25, 2.0, 10.0])[:, None, None]
_WEIGHTS = np.array([0.06, 0.8, 0.08, 0.06])
# The distances from the estimate that are tried, as logarithms.
_STEPS = np.append(0.0, np.geomspace(0.03, 12.0, 24))


def ratio_bounds(
    pairing: Pairing, periods: slice, dispersion: float, threshold: float
) -> tuple[float, float]:
    """The lower and upper bound over `periods`, each at the risk that `threshold` stands for."""
    own, theirs = pairing.own[:, periods].sum(axis=0), pairing.theirs[:, periods].sum(axis=0)
    odds, apart, usual = pairing.odds[periods], pairing.exposure_apart[periods], pairing.usual
    expected = theirs @ odds + usual.rate * apart.sum()
    estimate = (own.sum() + 0.5) / (expected + 0.5)
    lowest = usual.lowest(pairing.ends[periods] - pairing.starts[0])
    highest = (usual.failures + dispersion) / usual.exposure * (usual.rate / lowest if usual.rate else 1.0)

    def refuted_at(direction: int, past: Floats | float) -> float:
        ratios = estimate * np.exp(direction * _STEPS)[:, None]
        gains = log_gains(_FACTORS**-direction, own, theirs, ratios * odds, ratios * past * apart)
        evidence = np.maximum.accumulate(mixture(gains.sum(axis=-1) / dispersion, _WEIGHTS))
        distance = np.interp(threshold, evidence, _STEPS, right=math.inf)
        return float(estimate * np.exp(direction * distance))

    return refuted_at(-1, highest), refuted_at(1, lowest)
