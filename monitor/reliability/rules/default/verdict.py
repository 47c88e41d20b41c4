"""What the default rule says at the end of a history."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

from monitor.reliability.bursts import NOTHING_KNOWN, KnownBursts
from monitor.reliability.history import History
from monitor.reliability.rules.default.counting_process import CountingProcess
from monitor.reliability.rules.default.dispersion import size_of
from monitor.reliability.rules.default.present import MtbfBounds, Recent
from monitor.reliability.rules.default.replay import SHORTEST_TRIAL, RuleState, replay, run_trial

LARGE_CHANGE = 1000.0


@dataclass(frozen=True)
class Watch:
    """The default rule at the end of a history. The properties are worked out when first read.

    `spans` are the stretches of exposure `[from, until)` during which the rule was met; the last is open
    while it still is. `regression` says that a rise in new faults withdrew it, and that it has not been met
    since. `changed` is the exposure of the latest large change. `statistic` is the log of the evidence at
    the latest look, or its peak while the rule is met; the rule needs it to reach `threshold`.
    """

    met: bool
    spans: tuple[tuple[float, float | None], ...]
    regression: bool
    changed: float | None
    statistic: float
    threshold: float
    _state: RuleState = field(repr=False, compare=False)

    @cached_property
    def more_exposure(self) -> float:
        """The further exposure without a new fault that would meet the rule. Infinite past the last look."""
        if self.met:
            return 0.0
        now = self._state
        history = now.process.history
        for later in self._quiet_futures():
            due = replay(later, now.mtbf, now.confidence, now.large_change, now.bursts).trial.met_at
            if due is not None:
                more = due - history.exposure
                return more if history.exposure + more >= due else math.nextafter(more, math.inf)
        return math.inf

    @property
    def dispersion(self) -> float:
        """What the evidence is divided by, to allow for bursts: 1 where faults are taken to come singly."""
        trial = self._state.trial
        return float(trial.dispersion.cautious[-1])

    @property
    def likely_dispersion(self) -> float:
        """The best estimate of the same, where `dispersion` is a cautious one."""
        return float(self._state.trial.dispersion.likely[-1])

    @property
    def burst(self) -> float:
        """`dispersion` as the mean size of a burst, in the sense of `KnownBursts.size`."""
        return size_of(self.dispersion)

    @property
    def burst_shown_by(self) -> str | None:
        """The earlier release that `burst` was learned from, if any."""
        return self._state.trial.dispersion.shown_by

    def due_with(self, burst: float) -> float:
        """The exposure at which the present evidence meets the rule if bursts have that mean size.

        One in the future supposes no new fault. What bursts cost is the wait beyond `due_with(1)`.
        """
        now, bursts = self._state, KnownBursts(size=burst)
        for later in self._quiet_futures():
            process, trial = CountingProcess.of(later), now.trial
            due = run_trial(process, bursts, trial.origin, later.exposure, now.mtbf, trial.threshold).met_at
            if due is not None:
                return due
        return math.inf

    def _quiet_futures(self) -> Iterator[History]:
        """The history, continued without a fault for ever longer."""
        now = self._state
        history = now.process.history
        reach = 2 * SHORTEST_TRIAL * now.mtbf * self.dispersion + (history.exposure - now.trial.origin) / 2
        ends = (history.exposure + factor * reach for factor in (1, 16, 4096, 4096**2))
        return (replace(history, exposure=end) for end in ends if math.isfinite(end))

    @property
    def recent_faults(self) -> int:
        """The new faults in the latest `recent_exposure`."""
        return self._recent.faults

    @property
    def recent_exposure(self) -> float:
        """The stretch that shows the present rate. After a regression it starts where the rise did."""
        return self._recent.exposure

    @property
    def mtbf(self) -> float | None:
        """The MTBF over `recent_exposure`, None without a fault there."""
        return self._bounds.value

    @property
    def mtbf_low(self) -> float | None:
        """Its lower bound for one look, widened for bursts. The rule, which always looks, asks more."""
        return self._bounds.low

    @property
    def mtbf_high(self) -> float | None:
        """Its upper bound, None where there is none."""
        return self._bounds.high

    @cached_property
    def _recent(self) -> Recent:
        now = self._state
        start, end = now.changed or 0.0, now.process.history.exposure
        if now.rise is not None and now.rise.seen > start:
            start = max(start, min(now.rise.onset, end - now.mtbf))
            if end - now.rise.seen < 3 * SHORTEST_TRIAL * now.mtbf:
                return Recent.since(now.process, start)
        return Recent.steady(now.process, start, now.mtbf, self.likely_dispersion)

    @cached_property
    def _bounds(self) -> MtbfBounds:
        return self._recent.mtbf_if_improving(self._state.process, self._state.confidence, self.dispersion)


def watch(
    history: History,
    mtbf: float,
    confidence: float = 0.95,
    large_change: float = LARGE_CHANGE,
    bursts: KnownBursts = NOTHING_KNOWN,
) -> Watch:
    """Replay `history` against the target `mtbf`, never looking ahead.

    Args:
        history: The new faults so far.
        mtbf: The target, in exposure per new fault.
        confidence: The risk of a false "met" is 1 minus this, however often the rule is asked.
        large_change: Changes that add up to this many lines set aside the evidence from before them.
        bursts: What is known of bursts beside the history.

    Returns:
        The rule at the end of the history. It is `met` when the present MTBF is shown to reach the target.

    >>> watch(History.from_times([3, 40, 95], exposure=2500), mtbf=100).met
    True
    """
    now = replay(history, mtbf, confidence, large_change, bursts)
    trial = now.trial
    return Watch(
        met=trial.met_at is not None,
        spans=now.spans,
        regression=now.rise is not None,
        changed=now.changed,
        statistic=trial.statistic,
        threshold=trial.threshold,
        _state=now,
    )
