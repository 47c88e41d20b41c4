"""The failure-rate criterion in words and figures: are failures per unit of exposure under the limit?"""

from __future__ import annotations

from monitor.assessment.result import Check, FailureRate
from monitor.assessment.verdict.conditions import Conditions
from monitor.assessment.verdict.rule_result import finite
from monitor.assessment.verdict.wait import Wait, wait_for
from monitor.assessment.words import about, duration, percent, rate


def failure_rate_of(conditions: Conditions) -> FailureRate | None:
    """None unless the policy limits it."""
    limit, found, outcome = (
        conditions.policy.max_failure_rate,
        conditions.failure_rate,
        conditions.rate_outcome,
    )
    if limit is None:
        return None
    waits = found is not None and outcome == "undecided"
    wait = wait_for(conditions, found.more_exposure(limit)) if found and waits else Wait(None, None)
    return FailureRate(
        value=found.value if found else None,
        low=found.low if found else None,
        high=finite(found.high) if found else None,
        reason=_reason(conditions, limit, wait),
        limit=limit,
        outcome=outcome,
        more_exposure=wait.exposure,
        more_seconds=wait.seconds,
    )


def failure_rate_check(failure_rate: FailureRate) -> Check:
    met = None if failure_rate["value"] is None else failure_rate["outcome"] == "under"
    return Check(name="failure_rate", met=met, reason=failure_rate["reason"] or "")


def _reason(conditions: Conditions, limit: float, wait: Wait) -> str:
    found, unit, policy = conditions.failure_rate, conditions.goal.unit, conditions.policy
    if found is None:
        return "There is no exposure to judge its failure rate on."
    allowed = f"the limit of {rate(limit, unit)}"
    seen = f"{rate(found.value, unit)}, over the latest {about(found.exposure, unit)}"
    if conditions.rate_outcome == "under":
        return f"Its failure rate is under {allowed} with {percent(policy.confidence)} confidence ({seen})."
    if conditions.rate_outcome == "over":
        return f"Its failure rate is over {allowed} ({seen}): roll it back, or fix its commonest faults."
    if finite(found.high) is None:
        needs = f"wait {duration(policy.lateness)} for late failures (the policy's lateness)"
    elif wait.exposure is None:
        needs = "so far it looks too high to pass"
    else:
        needs = f"it needs {wait.in_words(unit)}; a higher max_failure_rate would shorten that"
    return f"It is too early to tell whether its failure rate is under {allowed} ({seen}): {needs}."
