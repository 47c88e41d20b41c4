"""A rise in the rate of new faults, which withdraws a met rule."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from monitor.reliability.history import Floats
from monitor.reliability.rules.default.counting_process import CountingProcess

_FIVEFOLD = float(np.log(5))
# A rise that stays under half the target rate is no threat: a fivefold rise is measured from at least here.
_LOWEST_BASELINE = 0.2
_ALARM = 7.5
# Large bursts make the charts slow. So a second pair counts only this many faults in each target MTBF, and
# needs no more allowance than that: no one burst can trip it, and a lasting rise soon does.
_CLIPPED_AT = 3.0
_FIRST_KNOTS = 2048


@dataclass(frozen=True)
class Rise:
    """A rise that began at about the exposure `onset`, and was significant at `seen`."""

    onset: float
    seen: float


@dataclass(frozen=True, eq=False)
class _Steps:
    """The history after the exposure `at[0]`, knot by knot. Step `k` ends at `at[k + 1]`.

    It is `widths[k]` target MTBFs wide and holds `counts[k]` faults, `at_knot[k]` of them at its very end.
    `look[k]` is the number of the latest look before it.
    """

    at: Floats
    widths: Floats
    counts: Floats
    at_knot: Floats
    look: NDArray[np.intp]

    @classmethod
    def of(cls, process: CountingProcess, looks: Floats, found: float, knots: slice, mtbf: float) -> _Steps:
        """The `knots` that follow `looks[0]`, by which `found` faults had come."""
        at = np.append(looks[0], process.knots[knots])
        return cls(
            at=at,
            widths=np.diff(at) / mtbf,
            counts=np.diff(process.after[knots], prepend=found),
            at_knot=process.after[knots] - process.before[knots],
            look=np.searchsorted(looks, at[1:]) - 1,
        )

    def clipped(self) -> _Steps:
        """With only the first few faults of each target MTBF."""
        # 1. Cut the exposure into cells of one target MTBF. A step belongs to the cell in which it ends.
        cell = np.floor(np.cumsum(self.widths))
        first_step_of_cell = np.searchsorted(cell, cell)

        # 2. Each step keeps as many faults as the earlier steps of its cell have left room for.
        found_before = np.cumsum(self.counts) - self.counts
        room = _CLIPPED_AT - (found_before - found_before[first_step_of_cell])
        counts = np.minimum(self.counts, np.maximum(room, 0))
        return replace(self, counts=counts, at_knot=np.minimum(self.at_knot, counts))


@dataclass(frozen=True, eq=False)
class _Cusum:
    """A CUSUM chart (Page, 1954) of `weight * (faults - allowed * exposure)`, which alarms at 1.

    Both hold a value for each look.
    """

    weight: Floats
    allowed: Floats

    def first_alarm(self, steps: _Steps) -> Rise | None:
        weight = self.weight[steps.look]
        total = np.cumsum(weight * (steps.counts - self.allowed[steps.look] * steps.widths))
        troughs = total - weight * steps.at_knot
        lowest_so_far = np.minimum.accumulate(np.minimum(troughs, 0.0))
        alarms = np.flatnonzero(total - lowest_so_far >= 1)
        if not len(alarms):
            return None
        onset = np.argmin(np.append(0.0, troughs[: alarms[0] + 1]))
        return Rise(float(steps.at[onset]), float(steps.at[alarms[0] + 1]))


def first_rise(
    process: CountingProcess, edges: Floats, met: int, until: float, mtbf: float, dispersion: Floats
) -> Rise | None:
    """The first significant rise up to `until`, for a rule that was met at the look `edges[met]`.

    `dispersion` is that of the release's ordinary bursts at each edge, and raises the alarm level.
    The charts start a look early, since a burst may hide at the end of a long stretch.
    """
    found = process.found(edges)
    watched = slice(met - 1, None)
    baseline = _baselines((edges - edges[0]) / mtbf, found, met, dispersion)[watched]
    faults_watched, allowance = found[watched] - found[met - 1], dispersion[watched]
    charts = _charts(baseline, faults_watched, allowance)
    clipped_charts = _charts(baseline, faults_watched, np.minimum(allowance, _CLIPPED_AT))

    first, last = np.searchsorted(process.knots, [edges[met - 1], until], side="right").tolist()
    # Trying the first knots alone keeps a history with many rises from costing its whole length each time.
    for end in sorted({min(first + _FIRST_KNOTS, last), last}):
        steps = _Steps.of(process, edges[watched], found[met - 1], slice(first, end), mtbf)
        alarms = [chart.first_alarm(steps) for chart in charts]
        if allowance.max() > _CLIPPED_AT:
            clipped = steps.clipped()
            alarms += [chart.first_alarm(clipped) for chart in clipped_charts]
        rises = [rise for rise in alarms if rise is not None]
        if rises:
            return min(rises, key=lambda rise: rise.seen)
    return None


def _charts(baseline: Floats, faults_watched: Floats, dispersion: Floats) -> list[_Cusum]:
    """One chart for a fivefold rise over the baseline, and one for a release that creeps above the target.

    The first sums the log likelihood ratio. The alarm level grows with the log of the faults watched, so
    false alarms grow only with the log of a watch's length. No fault weighs as much as a quarter of it.
    """
    level = (_ALARM + np.log1p(faults_watched / 10)) * dispersion
    fivefold = _Cusum(weight=_FIVEFOLD / level, allowed=4 / _FIVEFOLD * baseline)
    above_target = _Cusum(weight=2 * (1 - baseline) / level, allowed=np.ones_like(baseline))
    return [fivefold, above_target]


def _baselines(ages: Floats, found: Floats, met: int, dispersion: Floats) -> Floats:
    """At each look, the lowest rate that the release has shown, as a share of the target rate.

    Each look bounds the rate over its latest three quarters, two standard deviations up. Meeting the
    rule at age `t` shows about `1 - 2 / sqrt(t)`.
    """
    start = np.searchsorted(ages, ages[1:] / 4, side="right") - 1
    counts = found[1:] - found[start]
    bounds = np.append(
        np.inf,
        (counts + 2 * np.sqrt(counts * dispersion[1:]) + 2 * dispersion[1:]) / (ages[1:] - ages[start]),
    )
    bounds[:met] = 1 - 2 / np.sqrt(ages[met])
    return np.maximum(np.minimum.accumulate(bounds), _LOWEST_BASELINE)
