"""Fits a growth curve to a history by maximum likelihood."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from itertools import product

import numpy as np

from monitor.reliability.history import Floats, History
from monitor.reliability.models.axes import Axis
from monitor.reliability.models.curve import FitError, GrowthCurve
from monitor.reliability.models.fit import Fit
from monitor.reliability.models.sample import Sample, sample_of
from monitor.reliability.models.search import IMPOSSIBLE, Peak, climb, columns, run

NO_END = 1000
"""A total of more than this many times the faults seen counts as unbounded."""

_TOLERANCE = 1e-7
_CLOSE = 2.0
_SHARP = 0.05
_FEW = 10


def best_fit(model: GrowthCurve, history: History, start: Sequence[float] | None) -> Fit:
    """The fit of `model` to `history`, searched from `start` where that is sure to find the same peak."""
    sample = _checked_sample(history)
    with np.errstate(all="ignore"):
        curve = model.given(sample)
        peak = _warm_peak(curve, sample, start) or _highest_peak(curve, sample)
        return _fit_at(peak, model, curve, sample)


def profile(fitness: Floats, log_mass: Floats, faults: Floats) -> Floats:
    """The log-likelihood at the best scale, `n / exp(M)`, from the `A` and `M` of `GrowthCurve.terms`."""
    values = fitness + faults * (np.log(faults) - 1.0 - log_mass)
    return np.where(values < np.inf, np.maximum(values, IMPOSSIBLE), IMPOSSIBLE)


@cache
def grid_of(axes: tuple[Axis, ...]) -> Floats:
    """Every combination of the axes' first looks, as columns."""
    return columns(list(product(*(axis.grid for axis in axes))))


def refits(curve: GrowthCurve, sample: Sample, tolerance: float) -> list[Peak]:
    """The best shape as of each horizon before the last: a scan of the grid, then one climb each."""
    grid = grid_of(curve.axes)
    best = profile(*curve.terms(grid, sample), sample.faults).argmax(axis=0)[:-1]
    return _climbed(curve, sample, list(enumerate(grid[:, best, 0].T.tolist())), tolerance)


def _highest_peak(curve: GrowthCurve, sample: Sample) -> Peak:
    """A scan of the grid, then a climb from its best point.

    A second peak tends to lie at a limit of the model, so the grid's low sides, its inside and its far corner
    each get a climb of their own, if they come close to the best of the scan.
    """
    grid = grid_of(curve.axes)[:, :, 0]
    values = profile(*curve.terms(grid[:, :, None], sample), sample.faults)[:, 0]
    rivals = {int(values.argmax())}
    if not curve.single_peak:
        sides = grid == grid.min(axis=1, keepdims=True)
        regions = [*sides, ~sides.any(axis=0), np.all(grid >= np.median(grid, axis=1)[:, None], axis=0)]
        rivals.update(np.where(regions, values, -np.inf).argmax(axis=1).tolist())
    starts = [(0, grid[:, i].tolist()) for i in sorted(rivals) if values[i] >= values.max() - _CLOSE]
    peaks = _climbed(curve, sample, starts, _TOLERANCE)
    # Rounding must not choose among equal peaks, or a change of unit could change the choice.
    top = max(peak.value for peak in peaks)
    return next(peak for peak in peaks if peak.value >= top - 10 * _TOLERANCE)


def _climbed(
    curve: GrowthCurve, sample: Sample, starts: Sequence[tuple[int, Sequence[float]]], tolerance: float
) -> list[Peak]:
    # Rounding error grows with the counts, and must stay below the differences that a climb works with.
    size = max(1.0, sample.faults[-1] / 1e6)

    def objective(x: Floats, owners: list[int]) -> Floats:
        values = profile(*curve.terms(x, sample), sample.faults) / size
        if len(starts) == 1:
            return values[:, starts[0][0]]
        return values[np.arange(len(owners)), [starts[owner][0] for owner in owners]]

    return run(
        [climb(x, *curve.bounds(sample, horizon), tolerance, curve.spacing) for horizon, x in starts],
        objective,
    )


def _warm_peak(curve: GrowthCurve, sample: Sample, start: Sequence[float] | None) -> Peak | None:
    """The peak above a stored start, where it is certain to be the one that a full search finds."""
    if start is None or not curve.single_peak or len(sample.weights) < _FEW:
        return None
    if len(start) != len(curve.axes) or not all(
        isinstance(part, float | int) and math.isfinite(part) for part in start
    ):
        return None
    (peak,) = _climbed(curve, sample, [(0, start)], _TOLERANCE)
    return peak if peak.curvature > _SHARP else None


def _checked_sample(history: History) -> Sample:
    if history.exposure == 0:
        raise FitError("There is no exposure yet, so no model can be fitted. Report how much use there was.")
    if history.faults == 0:
        raise FitError("There are no faults yet, so no model can be fitted. Judge by the exposure alone.")
    if not len(history.times) and history.ends[0] == history.exposure and not history.starts.any():
        raise FitError(
            "All faults are counted in one interval that spans the whole exposure, which shows no trend. "
            "Count them in shorter intervals, or wait for the next."
        )
    return sample_of(history)


def _fit_at(peak: Peak, model: GrowthCurve, curve: GrowthCurve, sample: Sample) -> Fit:
    x, faults = columns([peak.x]), float(sample.faults[0])
    fitness, log_mass = curve.terms(x, sample, exact=True)
    loglik = float(profile(fitness, log_mass, sample.faults)[0, 0])
    if loglik <= IMPOSSIBLE:
        raise FitError(f"The {model.title} model gives these faults no chance at all. Try another model.")
    log_scale = math.log(faults) - float(log_mass[0, 0])
    remaining = math.inf
    if model.bounded:
        log_rest = curve.log_mass(x, sample.horizons, np.array([np.inf]))[0, 0]
        remaining = float(np.exp(log_scale + np.fmax(log_rest, IMPOSSIBLE)))
    ends = faults + remaining <= NO_END * faults
    total = faults + remaining if ends else math.inf
    limit = np.array([axis.limit(at) for at, axis in zip(peak.x, model.axes, strict=True)])
    flat = peak.flat or any(
        at == axis.high and not axis.closed for at, axis in zip(peak.x, model.axes, strict=True)
    )
    values = curve.parameters(limit, np.exp(log_scale), total, sample.unit)
    finite = ends if model.bounded else all(math.isfinite(value) for value in values.values())

    def shown(value: float) -> float | None:
        arbitrary = flat and value != total
        return None if arbitrary or not math.isfinite(value) or (value == 0 and not finite) else float(value)

    parameters = tuple((name, shown(value)) for name, value in values.items())
    return Fit(
        model=model,
        loglik=loglik,
        finite=finite,
        total=total if ends else None,
        remaining=remaining if ends else None,
        note=_note(model, finite, flat, [name for name, value in parameters if value is None]),
        state=tuple(float(part) for part in peak.x),
        _parameters=parameters,
        curve=curve,
        _unit=sample.unit,
        _log_scale=log_scale,
    )


def _note(model: GrowthCurve, finite: bool, flat: bool, missing: list[str]) -> str:
    if not model.bounded:
        missing = [*missing, "the total"]
        cause = "This model has no end to the faults" + (
            "" if finite else " and fits best in a limiting case"
        )
    elif not finite:
        missing = [*missing, "the total"]
        cause = "The data show no end to the faults under this model"
    elif flat:
        cause = "Many shapes of this model fit these faults equally well"
    else:
        cause = "The best fit is a limiting case of this model"
    if not missing:
        return ""
    *others, last = missing
    return f"{cause}, so {', '.join(others)}{' and ' if others else ''}{last} cannot be estimated."
