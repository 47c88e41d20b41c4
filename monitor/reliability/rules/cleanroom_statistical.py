"""The Cleanroom statistical acceptance rule."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from monitor.reliability.history import Floats
from monitor.reliability.rules.base import Goal
from monitor.reliability.rules.cleanroom import AcceptanceTest, CleanroomRule, Line, unlog
from monitor.reliability.rules.settings import check_between
from monitor.reliability.rules.stretches import figure, percent


@dataclass(frozen=True)
class CleanroomStatistical(CleanroomRule):
    """Accept when the one-sided lower confidence limit of the predicted MTBF reaches the target.

    The limit is `exp(prediction - t d)`, with `d = s sqrt(1 / n + (k - mean k)^2 / S_kk)` and Student's t on
    n - 1 degrees of freedom. Assumes normal scatter of the log intervals about the line.
    Source: Wohlin, Runeson and Johansson (1995), eq. 10 to 17, centred on the prediction.

    Args:
        confidence: That of the lower limit. By default the goal's.

    >>> from monitor.reliability.datasets import CLEANROOM
    >>> from monitor.reliability.rules import Goal
    >>> CleanroomStatistical().evaluate(CLEANROOM, Goal(mtbf=2000)).met
    True
    """

    name: ClassVar[str] = "cleanroom_statistical"
    title: ClassVar[str] = "Cleanroom statistical rule"

    confidence: float | None = None

    def __post_init__(self) -> None:
        check_between(self, 0.5, 1, "confidence")

    def _accepts(self, line: Line, goal: Goal) -> NDArray[np.bool_]:
        return line.predicted >= self._margin(line, goal)

    def _test(self, line: Line, goal: Goal, mtbf: float) -> AcceptanceTest:
        margin = self._margin(line, goal)
        low, high = unlog(line.predicted - margin, mtbf), unlog(line.predicted + margin, mtbf)
        finding = (
            f"at least {figure(low)} with {percent(self.confidence or goal.confidence)} confidence, "
            f"against a target of {figure(mtbf)}"
        )
        return AcceptanceTest(finding, low, mtbf, {"mtbf_low": low, "mtbf_high": high})

    def _margin(self, line: Line, goal: Goal) -> Floats:
        error = line.scatter * np.sqrt(1 / line.points + (line.next_k - line.mean_k) ** 2 / line.spread_k)
        return np.asarray(stdtrit(line.points - 1, self.confidence or goal.confidence) * error)
