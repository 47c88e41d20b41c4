"""What the default rule says at the end of a history."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

from monitor.reliability.bursts import NOTHING_KNOWN, KnownBursts
from monitor.reliability.history import History
from monitor.reliability.rules.default.present import MtbfBounds, Recent
from monitor.reliability.rules.default.replay import SHORTEST_TRIAL, RuleState, replay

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
        reach = 2 * SHORTEST_TRIAL * now.mtbf + (history.exposure - now.trial.origin) / 2
        for factor in (1, 16, 4096):
            end = history.exposure + factor * reach
            if not math.isfinite(end):
                break
            later = replay(
                replace(history, exposure=end), now.mtbf, now.confidence, now.large_change, now.bursts
            )
            due = later.trial.met_at
            if due is not None:
                more = due - history.exposure
                return more if history.exposure + more >= due else math.nextafter(more, math.inf)
        return math.inf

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
        """The MTBF over `recent_exposure`, None without a fault there; never under the target while met."""
        return self._estimate[0]

    @property
    def mtbf_low(self) -> float | None:
        """Its lower bound, which reaches the target exactly while the rule is met."""
        return self._estimate[1]

    @property
    def mtbf_high(self) -> float | None:
        """Its upper bound, None where there is none."""
        return self._estimate[2]

    @cached_property
    def _recent(self) -> Recent:
        now = self._state
        start, end = now.changed or 0.0, now.process.history.exposure
        if now.rise is not None and now.rise.seen > start:
            start = max(start, min(now.rise.onset, end - now.mtbf))
            if end - now.rise.seen < 3 * SHORTEST_TRIAL * now.mtbf:
                return Recent.since(now.process, start)
        return Recent.steady(now.process, start, now.mtbf, now.dispersion)

    @cached_property
    def _estimate(self) -> MtbfBounds:
        now = self._state
        value, low, high = self._recent.mtbf(now.confidence, now.dispersion)
        if low is None:
            return None, None, None
        if self.met:
            return value and max(value, now.mtbf), max(low, now.mtbf), high and max(high, now.mtbf)
        # The stretch needs `more_exposure` to show the target, so it shows about that much less now.
        shown = now.mtbf / (1 + self.more_exposure / self._recent.exposure)
        return value, min(low, shown, math.nextafter(now.mtbf, 0)), high


def watch(
    history: History,
    mtbf: float,
    confidence: float = 0.95,
    large_change: float = LARGE_CHANGE,
    bursts: KnownBursts = NOTHING_KNOWN,
) -> Watch:
    """RuleState `history` against the target `mtbf`, never looking ahead.

    Changes that add up to `large_change` lines set aside the evidence from before them.
    """
    now = replay(history, mtbf, confidence, large_change, bursts)
    trial = now.trial
    met = trial.met_at is not None
    return Watch(met, now.spans, now.rise is not None, now.changed, trial.statistic, trial.threshold, now)
