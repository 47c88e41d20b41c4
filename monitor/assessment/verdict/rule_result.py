"""A stopping rule's outcome, as an assessment holds it."""

from __future__ import annotations

import math

from monitor.assessment.result import RuleResult
from monitor.reliability.rules import Outcome, Rule


def rule_result(rule: Rule, outcome: Outcome, required: bool) -> RuleResult:
    return RuleResult(
        title=rule.title,
        required=required,
        met=None if outcome.met is None else bool(outcome.met),
        statistic=finite(outcome.statistic),
        threshold=finite(outcome.threshold),
        more_exposure=finite(outcome.more_exposure),
        reason=outcome.reason,
        details={name: float(value) for name, value in outcome.details.items() if math.isfinite(value)},
    )


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
