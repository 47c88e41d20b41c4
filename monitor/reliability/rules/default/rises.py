"""A rise in the rate of new faults, which withdraws a met rule."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from monitor.reliability.history import Floats
from monitor.reliability.rules.default.counting_process import CountingProcess

_FIVEFOLD = float(np.log(5))
# A rise that stays under half the target rate is no threat: a fivefold rise is measured from at least here.
_LOWEST_BASELINE = 0.2
_ALARM = 7.5
# Past bursts excuse a new one only so far: a missed outage is worse than a needless withdrawal.
_MOST_DISPERSION = 2.0


@dataclass(frozen=True)
class Rise:
    """A rise that began at about the exposure `onset`, and was significant at `seen`."""

    onset: float
    seen: float


def first_rise(
    process: CountingProcess, edges: Floats, met: int, until: float, mtbf: float, dispersion: Floats
) -> Rise | None:
    """The first significant rise up to `until`, for a rule that was met at the look `edges[met]`.

    Two CUSUM charts (Page, 1954) sum `weight * (faults - allowed * exposure)`, fault by fault. One is the
    log likelihood ratio of a fivefold rise over the baseline; the other allows the target rate, and so
    catches a release that creeps above it. They start a look early, since a burst may hide at the end of
    a long stretch. The alarm level grows with the log of the faults watched, so false alarms grow only
    with the log of a watch's length. No fault weighs as much as a quarter of the level.
    """
    found = process.found(edges)
    baseline = _baselines((edges - edges[0]) / mtbf, found, met)[met - 1 :]
    level = _ALARM + np.log1p((found[met - 1 :] - found[met - 1]) / 10)
    level *= np.minimum(dispersion[met - 1 :], _MOST_DISPERSION)
    weights = np.array([np.full_like(baseline, _FIVEFOLD), 2 * (1 - baseline)]) / level
    allowed = np.array([4 / _FIVEFOLD * baseline, np.ones_like(baseline)])

    # For each look, the first knot after it.
    firsts = np.searchsorted(process.knots, np.append(edges[met - 1 :], until), side="right")
    # Trying the first knots alone keeps a history with many rises from costing its whole length each time.
    for most in (2048, firsts[-1]):
        last = min(firsts[0] + most, firsts[-1])
        knots = slice(firsts[0], last)
        at = np.append(edges[met - 1], process.knots[knots])
        widths, counts = np.diff(at) / mtbf, np.diff(np.append(found[met - 1], process.after[knots]))
        exact = process.after[knots] - process.before[knots]
        repeats = np.diff(np.minimum(firsts, last))
        rises = []
        for weight, rate in zip(weights, allowed, strict=True):
            each = np.repeat(weight, repeats)
            total = np.cumsum(each * counts - np.repeat(weight * rate, repeats) * widths)
            troughs = total - each * exact
            alarms = np.flatnonzero(total - np.minimum.accumulate(np.minimum(troughs, 0.0)) >= 1)
            if len(alarms):
                onset = np.argmin(np.append(0.0, troughs[: alarms[0] + 1]))
                rises.append(Rise(float(at[onset]), float(at[alarms[0] + 1])))
        if rises or last == firsts[-1]:
            break
    return min(rises, key=lambda rise: rise.seen, default=None)


def _baselines(ages: Floats, found: Floats, met: int) -> Floats:
    """At each look, the lowest rate that the release has shown, as a share of the target rate.

    Each look bounds the rate over its latest three quarters, two standard deviations up. Meeting the
    rule at age `t` shows about `1 - 2 / sqrt(t)`.
    """
    start = np.searchsorted(ages, ages[1:] / 4, side="right") - 1
    counts = found[1:] - found[start]
    bounds = np.append(np.inf, (counts + 2 * np.sqrt(counts) + 2) / (ages[1:] - ages[start]))
    bounds[:met] = 1 - 2 / np.sqrt(ages[met])
    return np.maximum(np.minimum.accumulate(bounds), _LOWEST_BASELINE)
