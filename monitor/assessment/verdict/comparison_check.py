"""The comparison in words and figures: is the release no worse than its baseline?"""

from __future__ import annotations

from monitor.assessment.baseline import Choice
from monitor.assessment.result import Baseline, BaselineComparison, Check, Culprit, Range
from monitor.assessment.verdict.compared import Compared
from monitor.assessment.verdict.conditions import Conditions
from monitor.assessment.verdict.fault_list import TOP_FAULTS, gone_faults
from monitor.assessment.verdict.rule_result import finite
from monitor.assessment.verdict.wait import Wait, wait_for
from monitor.assessment.words import duration, number, percent, quoted, rate
from monitor.events.release_key import ReleaseKey
from monitor.reliability.comparison import Comparison

SHIP_COMMAND = "relmon ship PRODUCT RELEASE --url URL"


def comparison_of(
    conditions: Conditions, key: ReleaseKey, choice: Choice | None, has_shipped: bool
) -> BaselineComparison | None:
    """None where nothing is to be compared: with `off`, or a guard with no baseline."""
    policy, compared = conditions.policy, conditions.comparison
    if policy.compare == "off" or (policy.compare == "guard" and choice is None):
        return None
    blank = BaselineComparison(
        mode=policy.compare,
        baseline=None,
        periods=None,
        outcome="no_baseline",
        exposure=0.0,
        baseline_exposure=0.0,
        rate=None,
        baseline_rate=None,
        ratio=Range(value=None, low=None, high=None, reason="Nothing has been compared."),
        tolerance=policy.tolerance,
        margin=policy.margin,
        culprit=None,
        more_exposure=None,
        more_seconds=None,
        gone_faults=[],
        reason=_no_baseline(conditions, key, has_shipped),
    )
    if choice is None:
        return blank
    _, version, stage = choice.release.key
    blank["baseline"] = Baseline(release=version, stage=stage, chosen=choice.chosen)
    name = quoted(version) if stage == key.stage else f"{quoted(version)} in stage {quoted(stage)}"
    if compared is None or conditions.baseline is None:
        return blank | {"outcome": "undecided", "reason": f"It has no exposure to compare with {name}."}

    result, culprit = compared.result, _culprit(compared)
    undecided = result.outcome == "undecided"
    wait = wait_for(conditions, result.more_exposure) if undecided else Wait(None, None)
    return blank | {
        "periods": "overlap" if result.overlap else "past",
        "outcome": result.outcome,
        "exposure": result.exposure,
        "baseline_exposure": result.baseline_exposure,
        "rate": result.rate,
        "baseline_rate": result.baseline_rate,
        "ratio": _ratio(result),
        "culprit": culprit,
        "more_exposure": wait.exposure,
        "more_seconds": wait.seconds,
        "gone_faults": gone_faults(conditions.baseline, compared, TOP_FAULTS),
        "reason": _reason(conditions, result, name, culprit, wait),
    }


def comparison_check(conditions: Conditions, comparison: BaselineComparison) -> Check:
    met = None if conditions.comparison is None else conditions.comparison_is_met
    return Check(name="comparison", met=met, reason=comparison["reason"])


def _no_baseline(conditions: Conditions, key: ReleaseKey, has_shipped: bool) -> str:
    pinned, unit = conditions.policy.baseline, conditions.goal.unit
    if pinned == key.release:
        return "It is the pinned baseline, and there is no earlier release to compare it with."
    if pinned is not None:
        return (
            f"Its baseline {quoted(pinned)} has no exposure in {quoted(unit)}: check the name, and its feed."
        )
    if has_shipped:
        return "There is no baseline to compare it with. It has shipped, so it can be one for later releases."
    return (
        "There is no baseline to compare it with: run it beside an older release, "
        f"mark one as shipped ({SHIP_COMMAND}), or name one with --baseline."
    )


def _ratio(result: Comparison) -> Range:
    if result.baseline_rate == 0:
        return Range(value=None, low=result.low, high=None, reason="The baseline had no failures.")
    value, high = result.rate / result.baseline_rate, finite(result.high)
    reason = "Too few failures to say how high it may be." if high is None else None
    return Range(value=value, low=min(result.low, value), high=high and max(high, value), reason=reason)


def _culprit(compared: Compared) -> Culprit | None:
    name = compared.culprit
    mark, own_rate, baseline_rate = compared.standing(name) if name else (None, None, None)
    if name is None or mark is None:
        return None
    return Culprit(fault=name, mark=mark, rate=own_rate or 0.0, baseline_rate=baseline_rate or 0.0)


def _reason(
    conditions: Conditions, result: Comparison, name: str, culprit: Culprit | None, wait: Wait
) -> str:
    unit, policy = conditions.goal.unit, conditions.policy
    when = "at the same time" if result.overlap else "in the baseline's past"
    rates = f"failures: {rate(result.rate, unit)}, against {rate(result.baseline_rate, unit)} {when}"
    if result.outcome == "worse" and culprit:
        fault = f"the {'new ' if culprit['mark'] == 'new' else ''}fault {quoted(culprit['fault'])}"
        both = f"{rate(culprit['rate'], unit)}, against {rate(culprit['baseline_rate'], unit)} {when}"
        return f"It is worse than {name}: {fault} fails {both}. Roll it back, or triage the fault."
    if result.outcome == "worse":
        return f"It is worse than {name}, with no single fault to blame ({rates}): roll it back."
    if policy.compare == "guard":
        return f"Nothing so far shows it to be worse than {name} ({rates})."
    if result.outcome == "no_worse":
        return f"It is no worse than {name} with {percent(policy.confidence)} confidence ({rates})."
    needs = _what_it_needs(conditions, result, wait)
    return f"It is too early to tell whether it is worse than {name} ({rates}): {needs}."


def _what_it_needs(conditions: Conditions, result: Comparison, wait: Wait) -> str:
    policy = conditions.policy
    if result.held_by == "data":
        delay = duration(policy.lateness)
        return f"wait until both have reported, and then {delay} for late failures (the policy's lateness)"
    if result.held_by == "alarm":
        return "its latest failures are far above the baseline's, so hold it until the next reports are in"
    if result.held_by == "outage":
        return (
            "the baseline fails more than it usually does, so matching it proves little; wait for that to end"
        )
    if result.held_by == "suspicion":
        return "some of its faults look new or worse, so look at those while it runs"
    setting = (
        f"margin ({number(policy.margin)})"
        if result.held_by == "margin"
        else f"tolerance ({number(policy.tolerance)})"
    )
    if wait.exposure is None:
        return f"so far it fails almost as often as the {setting} allows, or more, so it may never pass"
    clumps = ", as failures come in clumps" if result.dispersion >= 2 else ""
    return f"it needs {wait.in_words(conditions.goal.unit)}{clumps}; a larger {setting} would shorten that"
