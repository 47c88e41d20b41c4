"""The points of one release's charts. Their number is bounded, however many faults it has."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from monitor.assessment.estimates.estimate import Starts
from monitor.assessment.estimates.fit_input import FitInput
from monitor.reliability.diagnostics import diagnose
from monitor.reliability.forecast import forecast
from monitor.reliability.history import History
from monitor.reliability.models import Fit, fit_models
from monitor.reliability.rules.default import current_mtbf, watch
from monitor.reliability.trend import laplace_path, reporting_points

Chart = dict[str, Any]

_CURVES = 3
_STEPS = 300
_POINTS = 60
_BAND_POINTS = 24
_LOOKS = 32
_STRETCHES = 200
_REACH = 2


def charts(fit_input: FitInput, starts: Starts) -> dict[str, Any]:
    """Every chart's points, with `x` in exposure. A point that is unbounded or unknown is None.

    So is a whole chart that does not apply, or that fails: then `problems` says why, and the others stand.
    """
    history, problems = fit_input.history, []

    def attempt(name: str, work: Callable[[], Any]) -> Any:
        try:
            return work() if history.exposure > 0 else None
        except Exception as error:
            problems.append(f"The {name} could not be worked out for this history ({error!r}).")
            return None

    # Far enough to see, also where the policy's horizon is short.
    ahead = max(
        fit_input.policy.horizon or attempt("ready point", lambda: _reach(fit_input)) or 0.0,
        history.exposure / 4,
    )
    end, before = history.exposure + ahead, fit_input.before
    fits = attempt("models", lambda: _best_fits(fit_input, starts)) or {}
    return {
        "found": attempt("faults found", lambda: _found(history, end)),
        "previous": attempt("previous release", lambda: before and _found(before, end)),
        "curves": attempt("fitted curves", lambda: _curves(fits, end)) or [],
        "forecast": attempt("forecast", lambda: _band(history, ahead)),
        "mtbf": attempt("MTBF", lambda: _mtbf(fit_input)),
        "trend": attempt("trend", lambda: _trend(history)),
        "u_plots": attempt("u-plots", lambda: _u_plots(history, fits)) or [],
        "problems": problems,
    }


def best_models(aics: Mapping[str, float | None]) -> list[str]:
    """The few models to draw. Those that meet in the same limit have one AIC, and would be one curve."""
    firsts: dict[float, str] = {}
    for name, aic in aics.items():
        if aic is not None and math.isfinite(aic):
            firsts.setdefault(round(aic, 2), name)
    return [firsts[aic] for aic in sorted(firsts)[:_CURVES]]


def _reach(fit_input: FitInput) -> float | None:
    """A little past where the target is forecast to be met, unless that would squeeze the history."""
    history, goal = fit_input.history, fit_input.goal
    if goal.mtbf is None:
        return None
    rule = (goal.mtbf, goal.confidence, fit_input.policy.large_change, goal.bursts)
    if watch(history, *rule).met:
        return None
    more = forecast(history).ready(*rule).median
    return 1.15 * more if more and more <= _REACH * history.exposure else None


def _best_fits(fit_input: FitInput, starts: Starts) -> dict[str, Fit]:
    fits = fit_models(fit_input.history, fit_input.policy.models or None, starts)
    fitted = {name: fit for name, fit in fits.items() if isinstance(fit, Fit)}
    return {name: fitted[name] for name in best_models({name: fit.aic for name, fit in fitted.items()})}


def _found(history: History, end: float) -> Chart:
    end = min(end, history.exposure)
    steps = np.unique(np.concatenate([history.times, history.ends]))
    steps = steps[steps <= end]
    if len(steps) > _STEPS:
        # Even along both axes, which keeps the shape of a burst and of a quiet stretch alike.
        picked = np.linspace(0, len(steps) - 1, _STEPS // 2).round().astype(np.intp)
        steps = np.union1d(steps[picked], np.linspace(0.0, end, _STEPS // 2))
    at = np.append(steps[steps < end], end)
    return {"x": _points([0.0, *at]), "y": [0, *map(int, history.found_by(at))]}


def _curves(fits: Mapping[str, Fit], end: float) -> list[Chart]:
    # Closer together near zero, where growth curves bend most.
    at = end * np.linspace(0.0, 1.0, _POINTS) ** 1.5
    return [
        {"model": name, "title": fit.model.title, "x": _points(at), "y": _points(fit.mean(at))}
        for name, fit in fits.items()
    ]


def _band(history: History, ahead: float) -> Chart:
    horizons = np.linspace(0.0, ahead, _BAND_POINTS)
    median, low, high = (_points(history.faults + faults) for faults in forecast(history).band(horizons))
    return {"x": _points(history.exposure + horizons), "y": median, "low": low, "high": high}


def _mtbf(fit_input: FitInput) -> Chart:
    """As it stood at each point, without hindsight. `met` holds the stretches that met the default rule."""
    history, goal, large_change = fit_input.history, fit_input.goal, fit_input.policy.large_change
    target, confidence = goal.mtbf, goal.confidence

    def as_it_stood(exposure: float) -> tuple[float | None, ...]:
        if target is None:
            return current_mtbf(history.until(exposure), confidence, goal.bursts)
        seen = watch(history.until(exposure), target, confidence, large_change, goal.bursts)
        return seen.mtbf, seen.mtbf_low, seen.mtbf_high

    spans = watch(history, target, confidence, large_change, goal.bursts).spans if target else ()
    met = [(start, history.exposure if end is None else end) for start, end in spans[-_STRETCHES:]]
    even = np.linspace(0.0, history.exposure, _LOOKS + 1)[1:]
    at = reporting_points(history, np.union1d(even, np.ravel(met)[-_LOOKS // 4 :]))
    value, low, high = (_points(column) for column in zip(*map(as_it_stood, at.tolist()), strict=True))
    return {"x": _points(at), "y": value, "low": low, "high": high, "met": [_points(span) for span in met]}


def _trend(history: History) -> Chart | None:
    at, scores = laplace_path(history, _POINTS)
    return {"x": _points(at), "y": _points(scores)} if len(at) else None


def _u_plots(history: History, fits: Mapping[str, Fit]) -> list[Chart]:
    return [
        {
            "model": name,
            "title": fits[name].model.title,
            "x": _points(level for level, _ in diagnosis.u_plot),
            "y": _points(share for _, share in diagnosis.u_plot),
        }
        for name, diagnosis in diagnose(history, fits).items()
        if diagnosis.u_plot
    ]


def _points(values: Iterable[float | None]) -> list[float | None]:
    """To seven figures, which is finer than a pixel and halves the JSON."""
    return [None if value is None or not math.isfinite(value) else float(f"{value:.7g}") for value in values]
