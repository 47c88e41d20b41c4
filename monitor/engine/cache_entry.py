"""One release's cached assessment. Whether it is still current is decided here, and nowhere else."""

from __future__ import annotations

import logging
import math

from monitor.assessment.compose import compose, overview
from monitor.assessment.estimates.estimate import Starts
from monitor.assessment.lineage import Lineage
from monitor.assessment.result import Advice, Assessment, Decision, Estimates, Overview, Verdict
from monitor.assessment.verdict.conditions import lowest_blocking
from monitor.assessment.verdict.decide import decide
from monitor.engine import dependencies
from monitor.engine.partition import PartitionState
from monitor.engine.stored_result import StoredResult, packed, unpacked
from monitor.engine.unjudged import unjudged
from monitor.events.release_key import ReleaseKey
from monitor.ledger.faults import RANK
from monitor.ledger.release import ReleaseLedger

log = logging.getLogger(__name__)
# How often a verdict is looked at again while its exposure is younger than `lateness`.
_SETTLING = 1.0
# How long a "ready" may be shown without a look at the repeats that came after it.
_REPEATS_UNSEEN = 2.0
_RETRY_AFTER = 30.0
# The basis of a release whose basis could not be worked out.
_NO_BASIS = "none"


class CacheEntry:
    """The latest decision and estimates of a release, and the basis of each.

    `version` grows with every new result and `fits` with every new fit, so that readers can keep their own.
    `error` is the exception that the last attempt to judge it raised, and `due` when the clock ends its life.
    `decided_revision` is the `revision` that was judged, and `recorded` what the history ends with.
    """

    __slots__ = (
        "_actions",
        "_alarms",
        "_decision",
        "_estimate_basis",
        "_estimates",
        "_failures",
        "_growth_is_met",
        "_is_provisional",
        "_overview",
        "_severities",
        "_turn",
        "_verdict_basis",
        "_with_strays",
        "advice",
        "decided_at",
        "decided_revision",
        "due",
        "error",
        "estimated_at",
        "fits",
        "input_digest",
        "is_blocked",
        "recorded",
        "release",
        "state",
        "verdict",
        "version",
        "waits_for_feed",
    )

    def __init__(self, state: PartitionState, release: ReleaseLedger) -> None:
        self.state = state
        self.release = release
        self.verdict: Verdict = "unknown"
        self.advice: Advice = "wait"
        self.recorded: tuple[Verdict, Advice] | None = None
        self.waits_for_feed = False
        self.is_blocked = False
        self.error: str | None = None
        self.version = 0
        self.fits = 0
        self.due = math.inf
        self.decided_at = 0.0
        self.estimated_at = 0.0
        self.input_digest = ""
        self._turn: tuple[tuple[int, int, int], bool] | None = None
        self._note_ledger()
        self._growth_is_met = False
        self._is_provisional = True
        self._decision = b""
        self._verdict_basis = ""
        self._with_strays = False
        self._estimates = b""
        self._estimate_basis = ""
        self._overview: Overview | None = None

    @property
    def key(self) -> ReleaseKey:
        return self.release.key

    @property
    def partition(self) -> int:
        return self.state.number

    @property
    def lineage(self) -> Lineage:
        return self.state.lineage_of(self.release)

    @property
    def revision(self) -> int:
        """It grows with the release's events and its triage."""
        return self.state.lineage(self.key.product).revision(self.release)

    @property
    def unloaded(self) -> bool:
        """Whether the release is only in memory for a reader."""
        return self.release in self.state.ledger.borrowed

    @property
    def decided(self) -> bool:
        return bool(self._decision)

    @property
    def alarmed(self) -> bool:
        """Whether a fault has appeared, or become more severe, since the last decision."""
        return self._alarms != self.release.faults.alarms

    @property
    def may_turn(self) -> bool:
        """Whether something has come that can change the verdict or the advice at once.

        That is triage, a new state, a blocking fault, or any new fault once the growth criterion is met.
        """
        product = self.state.ledger.products[self.release.key.product]
        # The backlog asks many times a second, and these three cover all that the answer rests on.
        signs = (product.layout, product.decisions.updates, self.release.faults.alarms)
        if self._turn is None or self._turn[0] != signs:
            self._turn = signs, self._has_pressing_news()
        return self._turn[1]

    def _has_pressing_news(self) -> bool:
        if not self.decided or self._actions != self._present_actions():
            return True
        if not self.alarmed:
            return False
        if self.verdict == "ready" or self._growth_is_met:
            return True
        lowest = lowest_blocking(self.state.config.policy(*self.key))
        return self._severities[lowest:] != self._present_severities()[lowest:]

    def _present_actions(self) -> tuple[int, str | None]:
        triage = self.state.ledger.products[self.key.product].decisions
        return triage.revision(*self.key[1:]), self.release.fact("state")

    def _present_severities(self) -> tuple[int, ...]:
        """How many faults there are of each rank."""
        return tuple(map(self.release.faults.severities.count, RANK.values()))

    def _note_ledger(self) -> None:
        """Remember as much of the ledger as it takes to tell how pressing the next decision is."""
        self._alarms, self._failures = self.release.faults.alarms, self.release.failures
        self._actions, self._severities = self._present_actions(), self._present_severities()
        self._turn = None
        self.decided_revision = self.release.revision + self._actions[0]

    def decision_is_current(self, now: float) -> bool:
        return self.decided and now < self.due and self._verdict_basis == self._present_verdict_basis()

    def may_stay_ready(self, now: float) -> bool:
        """Whether "ready" may be shown without deciding again.

        A busy release always has a repeat that is newer than its verdict, and must not flap for that.
        A "ready" from incomplete input has no such grace: it may rest on half of a baseline's exposure.
        """
        if self.verdict != "ready" or self.alarmed:
            return False
        if self._is_provisional:
            if not self.decision_is_current(now):
                return False
            self._note_watermark()
        return self._failures == self.release.failures or now - self.decided_at <= _REPEATS_UNSEEN

    @property
    def estimates_are_current(self) -> bool:
        return self._estimate_basis == self.estimate_basis()

    def _present_verdict_basis(self) -> str:
        try:
            return dependencies.verdict_basis(self.lineage, self.release, self._with_strays)
        except Exception:
            self.state.forget_lineage(self.key.product)
            return _NO_BASIS

    def estimate_basis(self) -> str:
        try:
            return dependencies.estimate_basis(self.lineage, self.release)
        except Exception:
            self.state.forget_lineage(self.key.product)
            return _NO_BASIS

    def decide(self, now: float) -> None:
        """Judge the release. An exception makes it `unknown`, and touches no other release."""
        try:
            lineage = self.lineage
            self._put_decision(decide(lineage, self.release, now))
            self._verdict_basis = dependencies.verdict_basis(lineage, self.release, self._with_strays)
            self.due = now + _SETTLING if dependencies.settles_at(lineage, self.release) > now else math.inf
            self.error = None
        except Exception as error:
            self._fail(error)
            self.due = now + _RETRY_AFTER
        self.decided_at = now
        self._note_watermark()

    def _note_watermark(self) -> None:
        self._is_provisional = bool(self.state.watermark.why_incomplete())

    def _fail(self, error: Exception) -> None:
        cause = type(error).__name__
        if cause != self.error:
            log.error("cannot judge %r, so it is unknown", tuple(self.key), exc_info=error)
        self.error = cause
        # What the lineage had worked out may be half done, and could hide a stray from the next release.
        self.state.forget_lineage(self.key.product)
        self._put_decision(unjudged(self.release, cause))
        self._verdict_basis = self._present_verdict_basis()

    def _put_decision(self, decision: Decision) -> None:
        self._decision = packed(decision)
        self._take_in(decision)
        self._note_ledger()
        self._changed()

    def _take_in(self, decision: Decision) -> None:
        self.verdict, self.advice = decision["verdict"], decision["advice"]
        self._growth_is_met = bool(decision["rules"]["default"]["met"])
        self.is_blocked = bool(decision["blocking_faults"])
        self.waits_for_feed = bool(decision["quiet_sources"])
        self._with_strays = self.verdict == "ready" or bool(decision["strays"])

    @property
    def starts(self) -> Starts:
        """The parameters of the last fits."""
        return unpacked(self._estimates)[1] if self._estimates else {}

    def put_estimates(self, basis: str, digest: str, found: tuple[Estimates, Starts] | None) -> None:
        """With no `found`, the fit's input had not changed and the estimates stand."""
        if found is not None:
            self._estimates, self.fits = packed(found), self.fits + 1
        self._estimate_basis, self.input_digest = basis, digest
        self._changed()

    def _changed(self) -> None:
        self.version += 1
        self._overview = None

    def assessment(self) -> Assessment:
        """The latest results. The entry must have been decided."""
        try:
            return compose(unpacked(self._decision), self._latest_estimates(), self.estimates_are_current)
        except Exception as error:
            self._estimates = b""
            self._fail(error)
            return compose(unpacked(self._decision), self._latest_estimates(), current=False)

    def _latest_estimates(self) -> Estimates:
        if not self._estimates:
            return self.state.first_estimates(self.key)
        estimates: Estimates = unpacked(self._estimates)[0]
        return estimates

    def overview(self) -> Overview:
        self._overview = self._overview or overview(self.assessment())
        return self._overview

    def dump(self, made_by: str) -> StoredResult:
        """A failure to judge is not worth keeping: the next owner tries for itself."""
        basis = "" if self.error else self._verdict_basis
        settling = self.due < math.inf
        return StoredResult(
            made_by, basis, self._estimate_basis, self.input_digest, settling, self._decision, self._estimates
        )

    def load(self, stored: StoredResult) -> None:
        """Take stored results. A decision of any other state of the ledger than the present one is dropped.

        It may be from a later state, and other events could then bring the ledger to the same revision.
        """
        self._estimates, self.input_digest = stored.estimates, stored.input_digest
        self._estimate_basis = stored.estimate_basis if stored.estimate_basis == self.estimate_basis() else ""
        if not stored.decision:
            return
        self._take_in(unpacked(stored.decision))
        if stored.verdict_basis == self._present_verdict_basis():
            self._decision, self._verdict_basis = stored.decision, stored.verdict_basis
            self.due = 0.0 if stored.settling else math.inf
        else:
            self.verdict, self.advice = "unknown", "wait"
