"""The four conditions of "ready", judged on one reading of a release."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.assessment.units import is_time
from monitor.assessment.verdict.repeats import Mask, Rate, RepeatCounts, chronic, repeat_counts
from monitor.ledger.faults import RANK
from monitor.ledger.snapshot import Snapshot
from monitor.ledger.triage import ACCEPTED, OPEN
from monitor.policy import Policy
from monitor.reliability import History
from monitor.reliability.rules import Goal, Outcome, Rule
from monitor.reliability.rules.default import Watch, watch


def outcome_of(rule: Rule, history: History, goal: Goal) -> Outcome:
    """A rule's answer. One that fails is not met, and takes nothing else with it."""
    try:
        return rule.evaluate(history, goal)
    except Exception as error:
        return Outcome(None, f"It could not be worked out for this history ({error!r}).")


@dataclass(frozen=True)
class Conditions:
    """`cut` is the time up to which exposure counts; `before` is the last shipped release, if any."""

    snapshot: Snapshot
    policy: Policy
    goal: Goal
    cut: float
    lateness: float
    before: Snapshot | None

    @cached_property
    def history(self) -> History:
        return self.snapshot.settled(self.cut)

    @cached_property
    def watch(self) -> Watch | None:
        """The default rule, if there is a target and exposure to judge it on."""
        if self.goal.mtbf is None or self.history.exposure == 0:
            return None
        return watch(self.history, self.goal.mtbf, self.goal.confidence, self.policy.large_change)

    @property
    def repeat_mtbf(self) -> float | None:
        return self.policy.repeat_mtbf or self.policy.mtbf

    @cached_property
    def _repeats(self) -> RepeatCounts:
        return repeat_counts(self.snapshot, self.history.exposure, self.lateness)

    @cached_property
    def open(self) -> Mask:
        return np.asarray(self.snapshot.faults.status == OPEN)

    @cached_property
    def chronic(self) -> Mask:
        return self._chronic_in(self._repeats)

    def _chronic_in(self, repeats: RepeatCounts) -> Mask:
        if self.before is None or self.repeat_mtbf is None or not self.open.any():
            return np.zeros_like(self.open)
        countable = not is_time(self.goal.unit)
        return self.open & chronic(
            self.snapshot, repeats.of(self.open), self.before, self.repeat_mtbf, countable
        )

    @cached_property
    def open_repeats(self) -> RepeatCounts:
        return self._repeats.of(self.open & ~self.chronic)

    @cached_property
    def accepted_repeats(self) -> RepeatCounts:
        return self._repeats.of(self.snapshot.faults.status == ACCEPTED)

    @cached_property
    def open_rate(self) -> Rate | None:
        return None if self.repeat_mtbf is None else self.open_repeats.rate(self.repeat_mtbf)

    @cached_property
    def accepted_rate(self) -> Rate | None:
        return None if (mtbf := self.policy.accepted_mtbf) is None else self.accepted_repeats.rate(mtbf)

    @property
    def repeats_too_fast(self) -> bool:
        return any(rate is not None and rate.too_fast for rate in (self.open_rate, self.accepted_rate))

    @cached_property
    def blocking(self) -> Mask:
        lowest = min((RANK[severity] for severity in self.policy.blocking), default=len(RANK))
        return self.open & (self.snapshot.faults.severity >= lowest)

    @cached_property
    def required(self) -> dict[str, Outcome]:
        rules = self.policy.published_rules
        return {name: outcome_of(rules[name], self.history, self.goal) for name in self.policy.require}

    @property
    def met(self) -> bool:
        """Whether all four hold."""
        return (
            not self.blocking.any()
            and not self.repeats_too_fast
            and self.watch is not None
            and self.watch.met
            and all(outcome.met for outcome in self.required.values())
        )

    @property
    def calls_for_stop(self) -> bool:
        """Whether something holds the release that waiting will not mend."""
        return bool(self.blocking.any()) or self.regression

    @cached_property
    def faults_have_risen(self) -> bool:
        """Whether the default rule has been withdrawn, and not just for want of the newest exposure."""
        if self.watch is None or self.goal.mtbf is None or not self.watch.regression:
            return False
        whole = self.snapshot.history
        if whole.exposure == self.history.exposure:
            return True
        spans = watch(whole, self.goal.mtbf, self.goal.confidence, self.policy.large_change).spans
        return not spans or spans[-1][1] is not None or spans[-1][0] > self.history.exposure

    @cached_property
    def regression(self) -> bool:
        """Whether new faults, or repeats, have risen since the release was fine on that count."""
        if self.watch is None or not self.watch.spans:
            return False
        looks = np.linspace(self.watch.spans[0][0], self.history.exposure, 5).tolist()
        return self.faults_have_risen or (self.repeats_too_fast and any(map(self._repeats_were_fine, looks)))

    def _repeats_were_fine(self, exposure: float) -> bool:
        then = self._repeats.until(exposure)
        pools = (
            (self.open & ~self._chronic_in(then), self.repeat_mtbf),
            (self.snapshot.faults.status == ACCEPTED, self.policy.accepted_mtbf),
        )
        return not any(mtbf and then.of(faults).rate(mtbf).too_fast for faults, mtbf in pools)
