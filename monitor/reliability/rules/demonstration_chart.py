"""The reliability demonstration chart."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

from monitor.reliability.history import Floats, History
from monitor.reliability.rules.base import Goal, Outcome, Rule
from monitor.reliability.rules.settings import check_between, check_positive
from monitor.reliability.rules.stretches import NO_TARGET, Stretches, figure, outcome_at


@dataclass(frozen=True)
class DemonstrationChart(Rule):
    """Wald's sequential test of the target MTBF against one `discrimination` (g) times shorter.

    With n faults, accept once `exposure / mtbf >= (n ln g + ln((1 - supplier) / consumer)) / (g - 1)`.
    The reject line has `ln(supplier / (1 - consumer))` in place of the second term. Assumes a constant
    failure intensity. The chart is due to Musa.

    Args:
        mtbf: The MTBF to accept. By default the goal's.
        discrimination: g.
        consumer_risk: Of accepting an MTBF g times shorter. By default 1 - the goal's confidence.
        supplier_risk: Of rejecting the target MTBF. The same default.

    >>> round(DemonstrationChart().first_met(History.from_times([40], exposure=1000), Goal(mtbf=100)))
    364
    """

    name: ClassVar[str] = "demonstration_chart"
    title: ClassVar[str] = "Reliability demonstration chart"

    mtbf: float | None = None
    discrimination: float = 2.0
    consumer_risk: float | None = None
    supplier_risk: float | None = None

    def __post_init__(self) -> None:
        check_positive(self, "mtbf")
        check_between(self, 1, math.inf, "discrimination")
        check_between(self, 0, 0.5, "consumer_risk", "supplier_risk")

    def evaluate(self, history: History, goal: Goal) -> Outcome:
        mtbf = self.mtbf or goal.mtbf
        if mtbf is None:
            return NO_TARGET
        accept, reject = (float(line[-1]) for line in self._lines(Stretches.of(history).faults, goal))
        statistic = history.exposure / mtbf
        region = "accept" if history.exposure >= accept * mtbf else "continue"
        if region == "continue" and statistic <= reject:
            region = "reject"
        finding = (
            f"The chart says {region}: the exposure is {figure(statistic)} times the target MTBF, and a "
            f"fault count of {history.faults:,} needs {figure(accept)} times to rule out an MTBF of "
            f"{figure(mtbf / self.discrimination)}"
        )
        details = {"reject_below": reject, "rejected": float(region == "reject")}
        return outcome_at(history.exposure, accept * mtbf, finding, statistic, accept, details)

    def first_met(self, history: History, goal: Goal) -> float | None:
        mtbf = self.mtbf or goal.mtbf
        if mtbf is None:
            return None
        stretches = Stretches.of(history)
        accept, _ = self._lines(stretches.faults, goal)
        return stretches.first_reached(accept * mtbf)

    def _lines(self, faults: Floats, goal: Goal) -> tuple[Floats, Floats]:
        """The accept and reject lines, in target MTBFs."""
        # At risks of a half the lines meet, and the chart would accept on no exposure.
        risk = min(1 - goal.confidence, 0.49)
        consumer, supplier = self.consumer_risk or risk, self.supplier_risk or risk
        evidence = faults * math.log(self.discrimination)
        return (
            (evidence + math.log((1 - supplier) / consumer)) / (self.discrimination - 1),
            (evidence + math.log(supplier / (1 - consumer))) / (self.discrimination - 1),
        )
