"""The conditions of "ready", judged on one snapshot of a release."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from monitor.assessment.units import is_time
from monitor.assessment.verdict.compared import Compared, compare_snapshots
from monitor.assessment.verdict.release_counts import present_failure_rate
from monitor.assessment.verdict.repeats import Mask, Rate, RepeatCounts, chronic, repeat_counts
from monitor.ledger.faults import RANK
from monitor.ledger.snapshot import Snapshot
from monitor.ledger.triage import ACCEPTED, FIXED, OPEN
from monitor.policy import Policy
from monitor.reliability import History
from monitor.reliability.failure_rate import FailureRate
from monitor.reliability.rules import Goal, Outcome, Rule
from monitor.reliability.rules.default import Watch, watch


def outcome_of(rule: Rule, history: History, goal: Goal) -> Outcome:
    """A rule's answer. One that fails is not met, and takes nothing else with it."""
    try:
        return rule.evaluate(history, goal)
    except Exception as error:
        return Outcome(None, f"It could not be worked out for this history ({error!r}).")


def lowest_blocking(policy: Policy) -> int:
    """The rank of the lowest severity that blocks a release, or a rank that no fault has."""
    return min((RANK[severity] for severity in policy.blocking), default=len(RANK))


@dataclass(frozen=True)
class Conditions:
    """`cut` is the time up to which exposure counts.

    `before` is the release whose faults may be chronic, `baseline` the one to compare with, and `forerunners`
    all that show how the product's failures clump.
    """

    snapshot: Snapshot
    policy: Policy
    goal: Goal
    cut: float
    lateness: float
    before: Snapshot | None
    baseline: Snapshot | None = None
    forerunners: Sequence[Snapshot] = ()

    @cached_property
    def comparison(self) -> Compared | None:
        """How it stands to its baseline, if it has one and some exposure."""
        if self.baseline is None or self.snapshot.exposure.total == 0:
            return None
        terms = (self.baseline.heard, self.policy, self.goal.unit, self.cut)
        found = compare_snapshots(self.snapshot, *terms)
        if found.result.outcome != "worse" or self.snapshot.heard is self.snapshot:
            return found
        # Failures whose exposure was left out can hold a release, but cannot show it to be worse.
        heard = compare_snapshots(self.snapshot.heard, *terms)
        if heard.result.outcome == "worse":
            return heard
        held = replace(heard.result, outcome="undecided", held_by="suspicion", more_exposure=math.inf)
        return replace(heard, result=held)

    @cached_property
    def failure_rate(self) -> FailureRate | None:
        """Its present failure rate, if the policy limits that and it has some exposure."""
        if self.policy.max_failure_rate is None or self.snapshot.exposure.total == 0:
            return None
        terms = (self.forerunners, self.policy, self.cut)
        found = present_failure_rate(self.snapshot, *terms)
        if self.snapshot.heard is self.snapshot:
            return found
        return replace(found, low=min(found.low, present_failure_rate(self.snapshot.heard, *terms).low))

    @property
    def is_worse(self) -> bool:
        return self.comparison is not None and self.comparison.result.outcome == "worse"

    @property
    def rate_outcome(self) -> Literal["under", "over", "undecided"]:
        limit = self.policy.max_failure_rate
        return "undecided" if self.failure_rate is None or limit is None else self.failure_rate.against(limit)

    @cached_property
    def inherited(self) -> Mask:
        """The faults that the baseline has too, where a required comparison answers for them."""
        inherited = np.zeros_like(self.open)
        if self.policy.compare == "require" and self.baseline is not None:
            ours, theirs = self.snapshot.faults.positions, self.baseline.faults
            is_fixed = (theirs.status == FIXED).tolist()
            unfixed = (name for name, at in theirs.positions.items() if not is_fixed[at])
            inherited[[ours[name] for name in unfixed if name in ours]] = True
        return inherited

    @cached_property
    def _new_faults(self) -> Snapshot:
        return self.snapshot.without_faults(self.inherited)

    @cached_property
    def history(self) -> History:
        """The new faults along the exposure that counts."""
        return self._new_faults.settled(self.cut)

    @cached_property
    def watch(self) -> Watch | None:
        """The default rule, if there is a target and exposure to judge it on."""
        if self.goal.mtbf is None or self.history.exposure == 0:
            return None
        return self._watch(self.history, self.goal.mtbf)

    def _watch(self, history: History, mtbf: float) -> Watch:
        return watch(history, mtbf, self.goal.confidence, self.policy.large_change, self.goal.bursts)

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
        return self._chronic_in(self._repeats) if self.repeat_mtbf else np.zeros_like(self.open)

    def _chronic_in(self, repeats: RepeatCounts) -> Mask:
        if self.before is None or self.repeat_mtbf is None or not self.open.any():
            return np.zeros_like(self.open)
        if self.policy.compare == "require":
            return self.open & self.inherited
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
        return self.open & (self.snapshot.faults.severity >= lowest_blocking(self.policy))

    @cached_property
    def required(self) -> dict[str, Outcome]:
        rules = self.policy.published_rules
        return {name: outcome_of(rules[name], self.history, self.goal) for name in self.policy.require}

    @property
    def met(self) -> bool:
        """Whether the policy sets a criterion, and every condition holds."""
        return (
            self.policy.has_criterion
            and not self.blocking.any()
            and not self.repeats_too_fast
            and (self.goal.mtbf is None or (self.watch is not None and self.watch.met))
            and (self.policy.max_failure_rate is None or self.rate_outcome == "under")
            and self.comparison_is_met
            and all(outcome.met for outcome in self.required.values())
        )

    @property
    def comparison_is_met(self) -> bool:
        if self.policy.compare != "require":
            return not self.is_worse
        return self.comparison is not None and self.comparison.result.outcome == "no_worse"

    @property
    def calls_for_stop(self) -> bool:
        """Whether something holds the release that waiting will not mend."""
        return bool(self.blocking.any()) or self.is_worse or self.rate_outcome == "over" or self.regression

    @cached_property
    def faults_have_risen(self) -> bool:
        """Whether the default rule has been withdrawn, and not just for want of the newest exposure."""
        if self.watch is None or self.goal.mtbf is None or not self.watch.regression:
            return False
        whole = self._new_faults.history
        if whole.exposure == self.history.exposure:
            return True
        spans = self._watch(whole, self.goal.mtbf).spans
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
