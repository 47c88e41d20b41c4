"""The default rule in the form that every stopping rule has."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

from monitor.reliability.history import History
from monitor.reliability.rules.base import Goal, Outcome, Rule
from monitor.reliability.rules.default.verdict import LARGE_CHANGE, watch
from monitor.reliability.rules.settings import check_positive
from monitor.reliability.rules.stretches import NO_TARGET, figure, percent


@dataclass(frozen=True)
class DefaultRule(Rule):
    """Met while the present MTBF is shown to reach the target.

    Args:
        large_change: Changes that add up to this many lines set aside the evidence from before them.

    >>> round(DefaultRule().first_met(History.from_times([], exposure=2500), Goal(mtbf=100)), -2)
    1800.0
    """

    name: ClassVar[str] = "default"
    title: ClassVar[str] = "Default rule"

    large_change: float = LARGE_CHANGE

    def __post_init__(self) -> None:
        check_positive(self, "large_change")

    def evaluate(self, history: History, goal: Goal) -> Outcome:
        if goal.mtbf is None:
            return NO_TARGET
        seen = watch(history, goal.mtbf, goal.confidence, self.large_change, goal.bursts)
        more = seen.more_exposure if math.isfinite(seen.more_exposure) else None
        state = "is shown" if seen.met else "is no longer shown" if seen.spans else "is not shown yet"
        reason = (
            f"An MTBF of {figure(goal.mtbf)} {state} at {percent(goal.confidence)} confidence, with "
            f"{seen.recent_faults:,} new fault{'' if seen.recent_faults == 1 else 's'} in the latest "
            f"{figure(seen.recent_exposure)} {goal.unit}"
        )
        if more is None:
            reason += "; no failure-free stretch within reach would meet the rule"
        elif more:
            reason += f"; {figure(more)} more without a new fault would meet the rule"
        if seen.dispersion > 1:
            reason += f"; it allows for bursts of {figure(seen.burst)}"
        details = {"burst": seen.burst, "dispersion": seen.dispersion}
        return Outcome(seen.met, f"{reason}.", seen.statistic, seen.threshold, more, details)

    def first_met(self, history: History, goal: Goal) -> float | None:
        if goal.mtbf is None:
            return None
        spans = watch(history, goal.mtbf, goal.confidence, self.large_change, goal.bursts).spans
        return spans[0][0] if spans else None
