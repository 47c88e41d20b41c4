"""The growth criterion in words and figures: have new faults become rare enough?"""

from __future__ import annotations

from monitor.assessment.result import Check, Range, RuleResult
from monitor.assessment.verdict.conditions import Conditions
from monitor.assessment.verdict.rule_result import finite, rule_result
from monitor.assessment.words import about, amount, counted, duration, percent
from monitor.reliability.rules import Outcome
from monitor.reliability.rules.default import DefaultRule, current_mtbf


def mtbf_check(conditions: Conditions) -> Check:
    watch, goal, total = conditions.watch, conditions.goal, conditions.snapshot.exposure.total
    if goal.mtbf is None:
        return Check(name="mtbf", met=None, reason="No target is set.")
    if total == 0:
        return Check(name="mtbf", met=None, reason="There is no exposure to judge it on.")
    if watch is None:
        reason = (
            f"Its {amount(total, goal.unit)} will count once {duration(conditions.lateness)} old, "
            "so that their failures have had time to arrive: wait."
        )
        return Check(name="mtbf", met=False, reason=reason)
    target = f"{amount(goal.mtbf, goal.unit)} per new fault"
    recent = (
        f"{counted(watch.recent_faults, 'new fault')} in the latest {about(watch.recent_exposure, goal.unit)}"
    )
    if watch.met:
        reason = f"It meets the target of {target} with {percent(goal.confidence)} confidence ({recent})."
        return Check(name="mtbf", met=True, reason=reason)
    more = f"at least another {about(watch.more_exposure, goal.unit)}"
    if conditions.faults_have_risen:
        cause = f"Regression: it had met the target of {target}, but new faults have risen ({recent})"
        action = f"find what changed, then give it {more}"
    elif watch.changed is not None and watch.spans and watch.spans[-1][0] <= watch.changed:
        cause = (
            f"A large code change has discounted the evidence that it meets the target of {target} ({recent})"
        )
        action = f"give it {more}"
    else:
        slow = watch.recent_faults * goal.mtbf > watch.recent_exposure
        cause = f"It {'is short of' if slow else 'has not yet shown'} the target of {target} ({recent})"
        action = f"keep it in use for {more}"
    return Check(name="mtbf", met=False, reason=f"{cause}: {action}.")


def default_result(conditions: Conditions, check: Check) -> RuleResult:
    watch = conditions.watch
    figures = (watch.statistic, watch.threshold, watch.more_exposure) if watch else ()
    return rule_result(DefaultRule(), Outcome(check["met"], check["reason"], *figures), True)


def present_mtbf(conditions: Conditions) -> Range:
    if conditions.history.exposure == 0:
        return Range(value=None, low=None, high=None, reason="No exposure counts yet.")
    if watch := conditions.watch:
        value, low, high = watch.mtbf, watch.mtbf_low, watch.mtbf_high
    else:
        value, low, high = current_mtbf(
            conditions.history, conditions.goal.confidence, conditions.goal.bursts
        )
    reason = "Too few recent faults to say how high it may be." if value is None or high is None else None
    return Range(value=finite(value), low=finite(low), high=finite(high), reason=reason)
