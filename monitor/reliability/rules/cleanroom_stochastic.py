"""The Cleanroom stochastic acceptance rule."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from monitor.reliability.history import Floats
from monitor.reliability.rules.base import Goal
from monitor.reliability.rules.cleanroom import AcceptanceTest, CleanroomRule, Line
from monitor.reliability.rules.settings import check_probability
from monitor.reliability.rules.stretches import figure, percent


@dataclass(frozen=True)
class CleanroomStochastic(CleanroomRule):
    """Accept when the next interval is unlikely to pull the predicted MTBF below the target.

    P1 is the chance that it does, and P2 the chance that it lowers the prediction at all, for an exponential
    interval with the predicted mean. Met when the prediction reaches the target, `P1 < risk` and
    `P1 P2 < risk * trend_risk`. Source: Wohlin, Runeson and Johansson (1995), eq. 7 and 8.

    Args:
        risk: The limit on P1. By default 1 - the goal's confidence.
        trend_risk: The limit on P2, where P1 is at its own limit.

    >>> from monitor.reliability.datasets import CLEANROOM
    >>> from monitor.reliability.rules import Goal
    >>> CleanroomStochastic(risk=0.05).evaluate(CLEANROOM, Goal(mtbf=2000)).met
    True
    """

    name: ClassVar[str] = "cleanroom_stochastic"
    title: ClassVar[str] = "Cleanroom stochastic rule"

    risk: float | None = None
    trend_risk: float = 1 / 3

    def __post_init__(self) -> None:
        check_probability(self, "risk", "trend_risk")

    def _accepts(self, line: Line, goal: Goal) -> NDArray[np.bool_]:
        p1, p2 = _chances(line)
        return (line.predicted >= 0) & (self._weighted(p1, p2) < self._risk(goal))

    def _test(self, line: Line, goal: Goal, mtbf: float) -> AcceptanceTest:
        p1, p2 = _chances(line)
        # A prediction that is below the target already needs no bad interval to get there.
        risk = float(self._weighted(p1, p2)[0]) if line.predicted[0] >= 0 else 1.0
        finding = (
            f"and the risk that the next fault takes it below the target of {figure(mtbf)} is "
            f"{percent(risk)} allowing for the trend, against a limit of {percent(self._risk(goal))}"
            if line.predicted[0] >= 0
            else f"below the target of {figure(mtbf)}"
        )
        return AcceptanceTest(finding, risk, self._risk(goal), {"p1": p1[0], "p2": p2[0]})

    def _risk(self, goal: Goal) -> float:
        return self.risk or 1 - goal.confidence

    def _weighted(self, p1: Floats, p2: Floats) -> Floats:
        """Both of the paper's conditions as one figure to hold under `risk`."""
        return p1 * np.maximum(1, p2 / self.trend_risk)


def _chances(line: Line) -> tuple[Floats, Floats]:
    """P1 and P2.

    An interval equal to the prediction leaves the line where it is, and each unit of its log moves the
    prediction after it by `leverage`. So the paper's fictitious outcomes need no search.
    """
    n, dk = line.points + 1, line.next_k - line.mean_k
    offset = dk * line.points / n
    leverage = 1 / n + offset * (offset + 1) / (line.spread_k + dk * offset)

    def chance(fall: Floats) -> Floats:
        return -np.expm1(-np.exp(np.minimum(-fall / leverage, 10)))

    return chance(line.predicted + line.slope), chance(line.slope)
