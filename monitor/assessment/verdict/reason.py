"""The verdict's reason: of all that the checks say, what the reader most needs."""

from __future__ import annotations

from monitor.assessment.result import Check, Range, Verdict
from monitor.assessment.verdict.comparison_check import SHIP_COMMAND
from monitor.assessment.verdict.conditions import Conditions
from monitor.assessment.words import about, clause, counted


def reason_of(
    verdict: Verdict, conditions: Conditions, checks: list[Check], mtbf: Range, strays: int, ever_failed: bool
) -> str:
    by_name: dict[str, Check] = {check["name"]: check for check in checks}
    about_input, causes = by_name["input"], [by_name[name] for name in _causes_to_stop(conditions)]
    if verdict == "ready":
        doubts = (
            [] if ever_failed else ["this product has never reported a failure, so check that they are sent"]
        )
        doubts += [clause(about_input["reason"])] if strays else []
        but = f", but {' and '.join(doubts)}" if doubts else ""
        return f"{_criteria_met(conditions, by_name)}, and nothing else holds it: it can ship{but}."
    if verdict == "unknown" or not about_input["met"]:
        also = f"; also, {clause(causes[0]['reason'])}" if causes else ""
        return f"{_why_unknown(conditions, by_name, mtbf).rstrip('.')}{also}."

    first, *others = causes + [check for check in checks if check["met"] is False and check not in causes]
    text = first["reason"].rstrip(".")
    if others:
        text += f" ({counted(len(others), 'other check')} not met either)"
    if first["name"] == "repeats" and conditions.regression:
        return f"Regression: {clause(text)}."
    if first["name"] == "repeats" and conditions.before is None:
        return f"{text}. If an earlier release has these faults too, mark it as shipped: {SHIP_COMMAND}."
    return f"{text}."


def _causes_to_stop(conditions: Conditions) -> list[str]:
    """The checks that waiting will not mend."""
    failed = {
        "blocking": conditions.blocking.any(),
        "comparison": conditions.is_worse,
        "failure_rate": conditions.rate_outcome == "over",
    }
    return [name for name, has_failed in failed.items() if has_failed]


def _criteria_met(conditions: Conditions, by_name: dict[str, Check]) -> str:
    policy = conditions.policy
    is_set = {
        "comparison": policy.compare == "require",
        "failure_rate": policy.max_failure_rate,
        "mtbf": policy.mtbf,
    }
    first, *others = [by_name[name]["reason"] for name, value in is_set.items() if value]
    return ", ".join([first.rstrip("."), *map(clause, others)])


def _why_unknown(conditions: Conditions, by_name: dict[str, Check], mtbf: Range) -> str:
    if not by_name["input"]["met"]:
        return by_name["input"]["reason"]
    if conditions.policy.has_criterion:
        return by_name["comparison"]["reason"]
    low, unit = mtbf["low"], conditions.goal.unit
    shown = f" (so far it shows at least {about(low, unit)} per new fault)" if low else ""
    return f"No target is set{shown}: give --mtbf, --max-failure-rate or --compare require, or a policy"
