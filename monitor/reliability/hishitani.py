"""The mean time to the next failure, for models in which that failure may never come.

A model with a finite total leaves a chance of no further failure, so the plain mean is infinite. These
measures are normalized: they take it as given that the failure comes.
Source: Hishitani, Yamada and Osaki, "Reliability Assessment Measures Based on Software Reliability Growth
Model with Normalized Method".
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from monitor.reliability.history import Floats, History
from monitor.reliability.models import Fit

__all__ = ["Measures", "measures"]

# The tanh-sinh rule on (0, 1), which copes with the logarithm at an end of these integrals.
_STEPS = np.linspace(-3.2, 3.2, 257)
_NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_STEPS)))
_RESTS = _NODES[::-1]
_WEIGHTS = np.cosh(_STEPS) * _NODES * _RESTS

Wait = Callable[[float, Floats], Floats]
"""From `b t` and a number y to the further `b t` after which the faults left are `exp(-y)` times as many."""


@dataclass(frozen=True)
class Measures:
    """The outlook for the next failure. `reason` explains each None, and is empty where there is none.

    `simplified_mtbf` (eq. 13) and `normalized_mtbf` (eq. 17) run from the last failure to the next, by their
    numbers alone. `conditional_mtbf` (eq. 27) runs from the present exposure. `reliability` (eq. 22) is the
    chance of no failure in the mission, and `normalized_reliability` (eq. 26) the same given that one comes.
    """

    simplified_mtbf: float | None
    normalized_mtbf: float | None
    conditional_mtbf: float | None
    reliability: float | None
    normalized_reliability: float | None
    reason: str


def measures(fit: Fit, history: History, mission: float | None) -> Measures:
    """The measures for the failure after those of `history`, over a further `mission` of exposure.

    Args:
        fit: A model's fit to `history`. The normalized measures need an exponential or delayed S-shaped one.
        history: The faults so far.
        mission: The exposure over which reliability is given, or None for no reliability.

    Returns:
        The measures, in the history's unit.

    >>> from monitor.reliability.datasets import DATA1
    >>> from monitor.reliability.models import MODELS
    >>> round(measures(MODELS["exponential"].fit(DATA1), DATA1, mission=10).simplified_mtbf, 1)
    23.1
    """
    if mission is not None and not 0 <= mission < math.inf:
        raise ValueError(f"mission must be finite and not negative, got {mission}")
    found, now, reasons = history.faults, history.exposure, []
    simplified = normalized = conditional = reliability = normalized_reliability = None

    last, following = fit.time_to(found), fit.time_to(found + 1)
    if last is None or following is None:
        reasons.append("the model expects less than one more fault, so there is no simplified MTBF")
    else:
        simplified = following - last

    if mission is None:
        reasons.append("reliability needs a mission")
    else:
        reliability = math.exp(-float(fit.quiet_hazard(now, now + mission)))

    curve, a, b = _CURVES.get(fit.model.name), fit.total, fit.parameters.get("b")
    if curve is None:
        reasons.append("the normalized measures are for the exponential and delayed S-shaped models")
    elif a is None or b is None:
        reasons.append("the data show no end to the faults, so there is nothing to normalize")
    else:
        spent, wait = curve
        left = a * math.exp(-spent(b * now))
        normalized = (_mean_time(wait, a, found + 1) - _mean_time(wait, a, found)) / b
        conditional = _mean_time(wait, left, 1, b * now) / b
        if mission is not None:
            normalized_reliability = _normalized_survival(left, spent(b * (now + mission)) - spent(b * now))

    reason = "; ".join(reasons)
    reason = reason and f"{reason[0].upper()}{reason[1:]}."
    return Measures(simplified, normalized, conditional, reliability, normalized_reliability, reason)


def _mean_time(wait: Wait, total: float, k: int, start: float = 0.0) -> float:
    """The mean of `b` times the wait from `start` for the k-th of `total` expected faults, if it comes.

    This is eq. 18, over the share u of `total` that is spent by then, with weight `u^(k-1) exp(-total u)`.
    For k = 1 it is eq. 27. Only the shares that carry weight are summed, and in logs, so nothing overflows.
    """
    if k == 0:
        return 0.0
    reach = 9 * math.sqrt(k) + 36
    low = max(min(k, total) - reach, 0.0) / total if total > reach else 0.0
    high = (k + reach) / total if total > k + reach else 1.0
    if k > total + 1:  # the weight rises all the way, and at least this steeply
        low = max(low, 1 - 40 / (k - 1 - total))
    share, rest = low + (high - low) * _NODES, 1 - high + (high - low) * _RESTS
    log_density = (k - 1) * np.log(share) - total * share
    weights = _WEIGHTS * np.exp(log_density - log_density.max())
    thinning = np.where(share < 0.5, -np.log1p(-np.minimum(share, 0.5)), -np.log(rest))
    return float(weights @ wait(start, thinning) / weights.sum())


def _normalized_survival(left: float, thinning: float) -> float:
    """Eq. 26, `(exp(n') - 1) / (exp(n) - 1)` with `n' = n exp(-thinning)`, safe for any number n left."""
    share = math.exp(-thinning)
    return float(math.exp(left * math.expm1(-thinning)) * share * exprel(-left * share) / exprel(-left))


def _s_shaped_wait(start: float, thinning: Floats) -> Floats:
    """Solves `d - ln(1 + d / (1 + start)) = thinning`, by Newton from above, in place of eq. 33."""
    wait = thinning + np.sqrt(2 * thinning)
    for _ in range(60):
        step = (wait - np.log1p(wait / (1 + start)) - thinning) * (1 + 1 / (start + wait))
        wait = np.maximum(wait - step, thinning)
        if np.all(np.abs(step) <= 1e-13 * (1 + wait)):
            break
    return wait


# For each model, `-ln(share of the faults left)` at `b t`, and its inverse.
_CURVES: Mapping[str, tuple[Callable[[float], float], Wait]] = {
    "exponential": (lambda x: x, lambda _, thinning: thinning),
    "delayed_s_shaped": (lambda x: x - math.log1p(x), _s_shaped_wait),
}
