"""Models, published rules and forecasts for one release. This is the slow part, and it decides nothing."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from typing import TypeVar, cast

from monitor.assessment import result
from monitor.assessment.estimates.fit_input import FitInput
from monitor.assessment.verdict.conditions import outcome_of
from monitor.assessment.verdict.rule_result import finite, rule_result
from monitor.assessment.words import number, sentence
from monitor.events.types import MAX_TIME
from monitor.policy import Policy
from monitor.reliability import hishitani
from monitor.reliability.diagnostics import Diagnosis, diagnose
from monitor.reliability.forecast import Forecast, forecast, unseen
from monitor.reliability.intervals import Estimate, measure
from monitor.reliability.models import MODELS, Fit, FitError, fit_models
from monitor.reliability.rules import Outcome
from monitor.reliability.trend import laplace

Starts = Mapping[str, Sequence[float]]
_Part = TypeVar("_Part")
_HISHITANI = ("exponential", "delayed_s_shaped")


def estimate(fit_input: FitInput, starts: Starts | None = None) -> tuple[result.Estimates, Starts]:
    """The estimates, and the parameters from which the next fits can start."""
    history, policy, prior = fit_input.history, fit_input.policy, fit_input.goal.prior
    if history.exposure == 0:
        return blank(policy, "There is no exposure yet."), {}
    fits = fit_models(history, policy.models or None, starts)
    diagnoses = diagnose(history, fits)
    fitted = {name: fit for name, fit in fits.items() if isinstance(fit, Fit)}
    estimates = blank(policy, "")
    estimates["models"] = {name: _model(name, fit, diagnoses.get(name)) for name, fit in fits.items()}
    estimates["rules"] = {
        name: rule_result(rule, outcome_of(rule, history, fit_input.goal), name in policy.require)
        for name, rule in policy.published_rules.items()
    }
    estimates["prior"] = result.Prior(faults=prior.shape / prior.rate, origin=prior.origin) if prior else None
    estimates["measures"] = _guarded(lambda: _measures(fit_input, fitted), _no_measures)
    estimates["trend"] = _guarded(lambda: _trend(fit_input), _no_trend)
    estimates["unseen"] = _unseen(fit_input)
    estimates["forecast"], estimates["ready_forecast"], estimates["remaining"] = _guarded(
        lambda: _forecasts(fit_input, forecast(history)), _no_forecasts
    )
    return estimates, {name: fit.state for name, fit in fitted.items()}


def blank(policy: Policy, reason: str) -> result.Estimates:
    """Estimates with no values, each with `reason`."""
    faults, ready, remaining = _no_forecasts(reason)
    return result.Estimates(
        models={name: _model(name, FitError(reason), None) for name in policy.models or MODELS},
        measures=_no_measures(reason),
        trend=_no_trend(reason),
        forecast=faults,
        ready_forecast=ready,
        remaining=remaining,
        unseen=result.Unseen(chance_new=None, at_least=None, reason=reason),
        prior=None,
        rules={
            name: rule_result(rule, Outcome(None, reason), name in policy.require)
            for name, rule in policy.published_rules.items()
        },
    )


def _guarded(work: Callable[[], _Part], failed: Callable[[str], _Part]) -> _Part:
    try:
        return work()
    except Exception as error:
        return failed(f"It could not be worked out for this history ({error!r}).")


def _model(name: str, fit: Fit | FitError, diagnosis: Diagnosis | None) -> result.ModelResult:
    found, diagnosis = fit if isinstance(fit, Fit) else None, diagnosis or Diagnosis()
    return result.ModelResult(
        title=MODELS[name].title,
        loglik=finite(found.loglik) if found else None,
        finite=bool(found and found.finite),
        aic=finite(found.aic) if found else None,
        parameters={key: finite(value) for key, value in found.parameters.items()} if found else {},
        total=finite(found.total) if found else None,
        remaining=finite(found.remaining) if found else None,
        prequential=finite(diagnosis.prequential),
        u_plot=finite(diagnosis.u_distance),
        goodness_of_fit=finite(diagnosis.p_value),
        reason=f"{found.note if found else fit} {diagnosis.note}".strip() or None,
    )


def _measures(fit_input: FitInput, fits: dict[str, Fit]) -> result.Measures:
    if not fits:
        return _no_measures("No model can be fitted yet.")
    history, goal = fit_input.history, fit_input.goal
    mission = fit_input.policy.mission or (goal.mtbf or history.exposure / history.faults) / 10
    # Rounded, so that the optimiser's last digit does not choose between models that meet in one limit.
    name = min(fits, key=lambda name: round(fits[name].aic, 2))
    found = measure(fits[name], history, goal.confidence, mission)
    return result.Measures(
        model=name,
        mission=mission,
        intensity=_range(found.intensity),
        mtbf=_range(found.mtbf),
        remaining=_range(found.remaining),
        reliability=_range(found.reliability),
        hishitani={
            model: _hishitani(hishitani.measures(fits[model], history, mission))
            for model in _HISHITANI
            if model in fits
        },
    )


def _hishitani(found: hishitani.Measures) -> result.Hishitani:
    values = {key: finite(value) for key, value in asdict(found).items() if key != "reason"}
    return cast(result.Hishitani, values | {"reason": sentence(found.reason) if found.reason else None})


def _range(found: Estimate) -> result.Range:
    value, low, high = finite(found.value), finite(found.low), finite(found.high)
    reason = "The model sets no upper bound." if None in (value, low, high) else None
    return result.Range(value=value, low=low, high=high, reason=reason)


def _no_measures(reason: str) -> result.Measures:
    none = result.Range(value=None, low=None, high=None, reason=reason)
    return result.Measures(
        model=None, mission=None, intensity=none, mtbf=none, remaining=none, reliability=none, hishitani={}
    )


def _trend(fit_input: FitInput) -> result.Trend:
    if (score := finite(laplace(fit_input.history))) is None:
        return _no_trend("There are too few faults, or intervals, to show a trend.")
    if abs(score) <= 1.96:
        return result.Trend(laplace=score, direction="steady", reason="New faults show no clear trend.")
    if score < 0:
        return result.Trend(laplace=score, direction="improving", reason="New faults are slowing down.")
    return result.Trend(laplace=score, direction="worsening", reason="New faults are speeding up.")


def _no_trend(reason: str) -> result.Trend:
    return result.Trend(laplace=None, direction=None, reason=reason)


def _unseen(fit_input: FitInput) -> result.Unseen:
    if (found := unseen(fit_input.failures)) is None:
        return result.Unseen(chance_new=None, at_least=None, reason="No fingerprint has repeated.")
    return result.Unseen(chance_new=found.chance_new, at_least=found.at_least, reason=None)


def _forecasts(
    fit_input: FitInput, ahead: Forecast
) -> tuple[result.Forecast, result.ReadyForecast, result.Prediction]:
    horizon = fit_input.policy.horizon or fit_input.history.exposure / 10
    faults, left = ahead.faults(horizon), ahead.remaining()
    return (
        result.Forecast(
            horizon=horizon,
            median=faults.median,
            low=faults.low,
            high=faults.high,
            reason=None,
            weights={name: float(weight) for name, weight in ahead.weights.items()},
        ),
        _ready(fit_input, ahead),
        result.Prediction(
            median=left.median, low=left.low, high=left.high, reason=left.reason and sentence(left.reason)
        ),
    )


def _ready(fit_input: FitInput, ahead: Forecast) -> result.ReadyForecast:
    goal, pace = fit_input.goal, fit_input.pace
    if goal.mtbf is None:
        return _no_forecasts("No target is set.")[1]
    ready = ahead.ready(goal.mtbf, goal.confidence, fit_input.policy.large_change, goal.bursts)
    reason = None
    if ready.median is None:
        reason = f"Not on this trend: {number(100 * ready.chance)}% of the simulated futures meet the target."
    elif ready.high is None:
        reason = "No upper bound: some of the simulated futures never meet the target."
    time = _nothing("There are no dates, or no recent exposure, to give a pace.")
    if pace is not None:
        median, low, high = (
            None
            if more is None or fit_input.as_of + more / pace > MAX_TIME
            else fit_input.as_of + more / pace
            for more in (ready.median, ready.low, ready.high)
        )
        slow = "At the present pace it would take centuries." if high is None else None
        time = result.Prediction(median=median, low=low, high=high, reason=reason or slow)
    exposure = result.Prediction(median=ready.median, low=ready.low, high=ready.high, reason=reason)
    return result.ReadyForecast(exposure=exposure, time=time, chance=ready.chance, pace=pace)


def _no_forecasts(reason: str) -> tuple[result.Forecast, result.ReadyForecast, result.Prediction]:
    return (
        result.Forecast(horizon=None, **_nothing(reason), weights={}),
        result.ReadyForecast(exposure=_nothing(reason), time=_nothing(reason), chance=None, pace=None),
        _nothing(reason),
    )


def _nothing(reason: str) -> result.Prediction:
    return result.Prediction(median=None, low=None, high=None, reason=reason)
