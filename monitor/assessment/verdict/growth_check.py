"""The growth criterion in words and figures: have new faults become rare enough?"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from monitor.assessment.result import Check, Range, RuleResult
from monitor.assessment.verdict.conditions import Conditions
from monitor.assessment.verdict.rule_result import finite, rule_result
from monitor.assessment.words import about, amount, counted, duration, number, percent, quoted
from monitor.reliability.rules import Outcome
from monitor.reliability.rules.default import DefaultRule, Watch, current_mtbf

_FEW_FAULTS = 10


def mtbf_check(conditions: Conditions) -> Check:
    """Whether the default rule is met, on what, and if not, how much more use it needs."""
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
        f"; {_bursts_assumed(conditions, watch)}"
    )
    if watch.met:
        reason = f"It meets the target of {target} with {percent(goal.confidence)} confidence ({recent})."
        return Check(name="mtbf", met=True, reason=reason)
    more = f"at least another {about(_least_wait(conditions, watch), goal.unit)}"
    if conditions.faults_have_risen:
        cause = f"Regression: it had met the target of {target}, but new faults have risen ({recent})"
        action = f"find what changed, then give it {more}"
    elif watch.changed is not None and watch.spans and watch.spans[-1][0] <= watch.changed:
        cause = f"A large code change came after it met the target of {target}, so it starts again ({recent})"
        action = f"give it {more}"
    else:
        slow = watch.recent_faults * goal.mtbf > watch.recent_exposure
        standing = "is short of" if slow else "has not yet shown that it meets"
        cause = f"It {standing} the target of {target} ({recent})"
        action = f"keep it in use for {more}"
    return Check(name="mtbf", met=False, reason=f"{cause}: {action}.")


def _bursts_assumed(conditions: Conditions, watch: Watch) -> str:
    """What the rule takes bursts to be, where it has that from, and what it costs."""
    known = conditions.goal.bursts
    if watch.dispersion == 1:
        if known.size is not None:
            return "no bursts assumed, as the policy says that faults come one at a time"
        seen = conditions.history.faults + sum(history.faults for history in known.earlier.values())
        if seen < _FEW_FAULTS:
            return "no bursts assumed, with too few faults yet to learn them from"
        return "no bursts assumed, as none have been seen"
    if known.size is not None:
        source = "as the policy says"
    elif watch.burst_shown_by is not None:
        source = f"learned from {quoted(watch.burst_shown_by)}"
    else:
        source = "learned from its own past"
    size = number(float(f"{watch.burst:.2g}"))
    return f"it allows for bursts of {size} faults, {source}{_cost_of_bursts(conditions, watch)}"


def _cost_of_bursts(conditions: Conditions, watch: Watch) -> str:
    """How much later the rule is met than it would be with single faults."""
    due = watch.spans[-1][0] if watch.met else conditions.history.exposure + _least_wait(conditions, watch)
    cost = due - watch.due_with(1)
    if not math.isfinite(cost):
        return ""
    if cost <= 0:
        return ", at no cost in waiting"
    return f", which {'added' if watch.met else 'adds'} {about(cost, conditions.goal.unit)} to the wait"


def _least_wait(conditions: Conditions, watch: Watch) -> float:
    """Faults that came after the exposure that counts all stand at its end. That is no burst to wait for."""
    history = conditions.history
    if np.count_nonzero(history.times == history.exposure) < 2:
        return watch.more_exposure
    as_assumed = watch.due_with(watch.burst) - history.exposure
    return as_assumed if 0 < as_assumed < watch.more_exposure else watch.more_exposure


def default_result(conditions: Conditions, check: Check) -> RuleResult:
    outcome, watch = Outcome(check["met"], check["reason"]), conditions.watch
    if watch is not None:
        outcome = replace(
            outcome,
            statistic=watch.statistic,
            threshold=watch.threshold,
            more_exposure=watch.more_exposure,
            details={"burst": watch.burst, "dispersion": watch.dispersion},
        )
    return rule_result(DefaultRule(), outcome, True)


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
