"""A product as it stood at a past moment."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import NamedTuple

from monitor.assessment.backtest.schedule import Schedule
from monitor.assessment.lineage import Lineage
from monitor.assessment.result import Advice
from monitor.assessment.verdict.conditions import Conditions
from monitor.assessment.verdict.decide import advice_of, conditions_of, goal_of, verdict_of
from monitor.events import Event
from monitor.events.release_key import ReleaseKey
from monitor.ledger.ledger import Ledger
from monitor.policy import Config
from monitor.reliability.rules import Goal


class Look(NamedTuple):
    advice: Advice
    conditions: Conditions


class Past:
    """A ledger that holds only the events up to the latest look. Looks must come in order of time."""

    def __init__(self, ordered: Sequence[Event], config: Config, schedules: Iterable[Schedule]) -> None:
        self._ordered, self._config, self._schedules = ordered, config, list(schedules)
        self._ledger, self._folded = Ledger(forever=True), 0
        self._lineages: dict[str, Lineage] = {}

    def look(self, time: float, key: ReleaseKey) -> Look | None:
        """What the live code says of a release at `time`, or None if no event had named it."""
        upto = bisect_right(self._ordered, time, key=attrgetter("time"))
        running = (part for one in self._schedules for part in one.so_far(time))
        self._ledger.fold([*self._ordered[self._folded : upto], *running], 0.0)
        self._folded = upto
        product = self._ledger.products.get(key.product)
        release = product.releases.get(key[1:]) if product else None
        if product is None or release is None:
            return None
        lineage = self._lineages.setdefault(key.product, Lineage(product, self._config))
        conditions = conditions_of(lineage, release, None)
        verdict, _, _ = verdict_of(lineage, release, conditions, live=False)
        return Look(advice_of(verdict, conditions), conditions)

    def goal(self, key: ReleaseKey) -> Goal:
        """The goal, with its prior, of a release that was just looked at."""
        lineage = self._lineages[key.product]
        return goal_of(lineage, lineage.product.releases[key[1:]], with_prior=True)
