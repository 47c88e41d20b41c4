"""Puts a decision and its estimates together, and says in words what the forecasts come to."""

from typing import cast

from monitor.assessment.result import (
    Advice,
    Assessment,
    Check,
    Decision,
    Estimates,
    Overview,
    ReadyForecast,
    Summary,
)
from monitor.assessment.words import about, counted, moment, rounded, sentence

_THREE_DAYS = 3 * 86_400


def compose(decision: Decision, estimates: Estimates, current: bool = True) -> Assessment:
    ready = _ready_forecast(decision, estimates["ready_forecast"])
    rules = decision["rules"] | {k: v for k, v in estimates["rules"].items() if k not in decision["rules"]}
    joined = {
        **decision,
        **estimates,
        "reason": _reason(decision, ready),
        "rules": rules,
        "ready_forecast": ready,
        "outlook": _outlook(decision, estimates, ready),
        "estimates_current": current,
    }
    return cast(Assessment, joined)


def overview(assessment: Assessment) -> Overview:
    ready = assessment["ready_forecast"]
    fields = {name: value for name, value in assessment.items() if name in Summary.__required_keys__}
    forecast = {"ready_time": ready["time"]["median"], "ready_exposure": ready["exposure"]["median"]}
    return cast(Overview, fields | forecast | _rates(assessment) | _remaining_wait(assessment))


def _rates(decision: Decision) -> dict[str, object]:
    comparison, limited = decision["comparison"], decision["failure_rate"]
    if comparison and comparison["baseline"]:
        name = comparison["baseline"]["release"]
        return {
            "rate": comparison["rate"],
            "baseline_rate": comparison["baseline_rate"],
            "baseline_release": name,
        }
    return {"rate": limited["value"] if limited else None, "baseline_rate": None, "baseline_release": None}


def _remaining_wait(decision: Decision) -> dict[str, object]:
    """The longest wait of the undecided criteria, unless one of them can name none."""
    comparison, limited = decision["comparison"], decision["failure_rate"]
    required = comparison if comparison and comparison["mode"] == "require" else None
    undecided = [one for one in (required, limited) if one and one["outcome"] == "undecided"]
    if (
        not undecided
        or decision["advice"] == "stop"
        or any(one["more_exposure"] is None for one in undecided)
    ):
        return {"more_exposure": None, "more_seconds": None}
    longest = max(undecided, key=lambda one: one["more_exposure"] or 0.0)
    return {"more_exposure": longest["more_exposure"], "more_seconds": longest["more_seconds"]}


def doubted(assessment: Assessment, doubt: str) -> Assessment:
    """The same figures, from a worker that may not have seen every event.

    A `stop` stands, since it rests on failures that were seen.
    """
    advice: Advice = "stop" if assessment["advice"] == "stop" else "wait"
    reason = sentence(doubt)
    if advice == "stop":
        reason += f" {assessment['reason']}"
    checks = [Check(name="input", met=False, reason=sentence(doubt)), *assessment["checks"][1:]]
    return assessment | {"verdict": "unknown", "advice": advice, "reason": reason, "checks": checks}


def _ready_forecast(decision: Decision, ready: ReadyForecast) -> ReadyForecast:
    """Nothing is left to wait for once the rule is met, whatever older estimates say."""
    if not decision["rules"]["default"]["met"]:
        return ready
    return ReadyForecast(
        exposure={"median": 0.0, "low": 0.0, "high": 0.0, "reason": None},
        time={"median": None, "low": None, "high": None, "reason": "The target is met already."},
        chance=1.0,
        pace=ready["pace"],
    )


def _reason(decision: Decision, ready: ReadyForecast) -> str:
    """A date is only promised where nothing but the MTBF holds the release."""
    unmet = [check["name"] for check in decision["checks"] if check["met"] is False]
    # The forecast counts inherited faults as new, which a required comparison does not.
    compared = decision["comparison"] is not None and decision["comparison"]["mode"] == "require"
    only_mtbf = decision["verdict"] == "not_ready" and unmet == ["mtbf"] and not compared
    when = _when(decision, ready) if only_mtbf else None
    return f"{decision['reason']} {sentence(when)}" if when else decision["reason"]


def _when(decision: Decision, ready: ReadyForecast, with_interval: bool = False) -> str | None:
    more, time = ready["exposure"], ready["time"]["median"]
    if ready["chance"] is None or more["median"] == 0:
        return None
    if more["median"] is None:
        return "on this trend it will not meet the target"
    text = f"on this trend it meets the target after about another {about(more['median'], decision['unit'])}"
    if with_interval and more["low"]:
        high = "or more" if more["high"] is None else f"to {rounded(more['high'])}"
        text += f" ({rounded(more['low'])} {high})"
    if time:
        soon = time - (decision["last_time"] or 0) < _THREE_DAYS
        text += f", which at its latest pace is around {moment(time, to_the_minute=soon)}"
    return text if more["high"] is not None else f"{text}, though it may never get there"


def _outlook(decision: Decision, estimates: Estimates, ready: ReadyForecast) -> str:
    faults, left, unseen = estimates["forecast"], estimates["remaining"], estimates["unseen"]
    if faults["median"] is None or faults["horizon"] is None:
        return faults["reason"] or ""
    parts = [
        f"expect {counted(faults['median'], 'new fault')} ({faults['low']:,.0f} to {faults['high']:,.0f}) "
        f"in the next {about(faults['horizon'], decision['unit'])}"
    ]
    if when := _when(decision, ready, with_interval=True):
        parts.append(when)
    if left["median"] is not None and left["high"] is not None:
        parts.append(
            f"it probably has {counted(left['median'], 'fault')} left "
            f"({left['low']:,.0f} to {left['high']:,.0f})"
        )
    elif left["low"]:
        parts.append(f"it has at least {counted(left['low'], 'fault')} left, with no upper bound")
    else:
        parts.append("there is no upper bound on the faults left")
    if unseen["chance_new"] is not None:
        parts.append(
            f"the chance that its next failure is a new fault is {rounded(100 * unseen['chance_new'])}%"
        )
    return " ".join(sentence(part) for part in parts) + (
        f" {before['reason']}" if (before := decision["previous"]) else ""
    )
