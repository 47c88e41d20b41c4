"""The rule replayed along a history, as a run of trials. Each starts with no evidence."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from monitor.reliability.bursts import KnownBursts
from monitor.reliability.history import Floats, History
from monitor.reliability.rules.default.counting_process import CountingProcess
from monitor.reliability.rules.default.dispersion import Dispersion
from monitor.reliability.rules.default.evidence import EProcess
from monitor.reliability.rules.default.rises import Rise, first_rise

# In target MTBFs. Testing often starts slowly, and no statistic can tell a slow start from a good release.
SHORTEST_TRIAL = 18.0


@dataclass(frozen=True, eq=False)
class Trial:
    """The evidence from `origin` to `until` at most.

    `counts[k]` faults came in the stretch that ends at the look `ages[k]`, and `found` by the last of them.
    """

    origin: float
    until: float
    threshold: float
    statistic: float
    ages: Floats
    counts: Floats
    found: float
    dispersion: Dispersion
    met_at: float | None = None
    rise: Rise | None = None

    @property
    def end(self) -> float:
        """Where a rise ended the trial, or else `until`."""
        if self.met_at is None or self.rise is None:
            return self.until
        return max(self.rise.seen, self.met_at)

    @property
    def was_ever_met(self) -> bool:
        """A rise that was there at the very look that would have met the rule leaves nothing to withdraw."""
        return self.met_at is not None and (self.rise is None or self.rise.seen > self.met_at)


@dataclass(frozen=True, eq=False)
class RuleState:
    """Where a history stands: its latest `trial`, and the `rise`, if any, that the rule is withdrawn for."""

    process: CountingProcess
    mtbf: float
    confidence: float
    large_change: float
    bursts: KnownBursts
    trial: Trial
    spans: tuple[tuple[float, float | None], ...]
    rise: Rise | None
    changed: float | None


def replay(
    history: History, mtbf: float, confidence: float, large_change: float, bursts: KnownBursts
) -> RuleState:
    """Run the trials of `history`. A large change or a rise ends one and starts the next.

    The k-th trial gets `1 / k` of the risk: each is another chance to be wrong.
    """
    check_confidence(confidence)
    if not (0 < mtbf < math.inf and large_change > 0):
        raise ValueError(f"mtbf (finite) and large_change must be above zero, got {mtbf} and {large_change}")
    process = CountingProcess.of(history)
    changes = _large_changes(history, large_change)
    trials = _trials(process, bursts, _between(changes, history.exposure, mtbf), mtbf, confidence)
    were_met = [trial for trial in trials if trial.was_ever_met]
    turns = [at for trial in were_met for at in (trial.met_at, trial.end)]
    if trials[-1].met_at is not None:
        turns.pop()
    return RuleState(
        process=process,
        mtbf=float(mtbf),
        confidence=confidence,
        large_change=large_change,
        bursts=bursts,
        trial=trials[-1],
        spans=_spans(process.known_at(np.array(turns))),
        rise=were_met[-1].rise if were_met else None,
        changed=float(changes[-1]) if len(changes) else None,
    )


def _between(changes: Floats, exposure: float, mtbf: float) -> list[tuple[float, float]]:
    """The stretches between large changes that are long enough to meet the rule, and always the latest."""
    starts, ends = np.append(0.0, changes), np.append(changes, exposure)
    worth_trying = np.append(np.diff(starts) / mtbf >= SHORTEST_TRIAL, True)
    return list(zip(starts[worth_trying].tolist(), ends[worth_trying].tolist(), strict=True))


def _trials(
    process: CountingProcess,
    bursts: KnownBursts,
    stretches: list[tuple[float, float]],
    mtbf: float,
    confidence: float,
) -> list[Trial]:
    """A trial from the start of each stretch, and another after each rise."""
    trials: list[Trial] = []
    for origin, until in stretches:
        while True:
            threshold = math.log((len(trials) + 1) / (1 - confidence))
            trial = run_trial(process, bursts, origin, until, mtbf, threshold)
            trials.append(trial)
            if trial.rise is None:
                break
            origin = trial.end
    return trials


def check_confidence(confidence: float) -> None:
    if not 0 < confidence < 1:
        raise ValueError(f"confidence must be between 0 and 1, got {confidence}")


def run_trial(
    process: CountingProcess,
    bursts: KnownBursts,
    origin: float,
    until: float,
    mtbf: float,
    threshold: float,
) -> Trial:
    """Gather evidence from `origin` to `until`, and once it reaches `threshold`, watch for a rise."""
    edges = np.append(origin, process.looks(origin, until, mtbf))
    found = np.append(process.surely_before(edges[:1]), process.found(edges[1:]))
    dispersion = Dispersion.at(edges, process, mtbf, bursts)
    ages, counts = (edges[1:] - origin) / mtbf, np.diff(found)
    wealth = _wealth(ages, counts, dispersion)
    latest = float(wealth[-1]) if len(wealth) else 0.0
    unmet = Trial(origin, until, threshold, latest, ages, counts, float(found[-1]), dispersion)
    enough = np.flatnonzero((wealth >= threshold) & (ages >= SHORTEST_TRIAL))
    if not len(enough):
        return unmet
    met = int(enough[0]) + 1
    ordinary = np.maximum(dispersion.ordinary, dispersion.likely[met])
    rise = first_rise(process, edges, met, until, mtbf, ordinary)
    return replace(unmet, statistic=float(wealth[met - 1 :].max()), met_at=float(edges[met]), rise=rise)


def _wealth(ages: Floats, counts: Floats, dispersion: Dispersion) -> Floats:
    """The log wealth at each look, with *all* bets so far divided by the dispersion known at that look.

    Winnings from a quiet start thus shrink once a burst shows that quiet is cheap. Looks that are too early
    to meet the rule get the dispersion of the first that is not, which saves work.
    """
    if not len(ages):
        return ages
    looks = np.arange(len(ages))
    first_that_counts = min(int(np.searchsorted(ages, SHORTEST_TRIAL)), len(ages) - 1)
    known = dispersion.cautious[1:][np.maximum(looks, first_that_counts)]
    divisors, rows = np.unique(known, return_inverse=True)
    wealth, _ = EProcess().play(ages, counts[None], divisors[:, None], dispersion.likely[:-1])
    return np.asarray(wealth[rows, looks])


def _large_changes(history: History, lines: float) -> Floats:
    """Where the lines changed since the last such place reach `lines`. Exposure 0 has nothing to discount."""
    later = history.change_at > 0
    at, total = history.change_at[later], np.cumsum(history.change_lines[later])
    # All the changes at one exposure are one change.
    last = at < np.append(at[1:], np.inf)
    at, total = at[last], np.append(0.0, total[last])
    following = np.maximum(np.searchsorted(total, total + lines), np.arange(len(total)) + 1).tolist()
    large, index = [], following[0]
    while index < len(total):
        large.append(index - 1)
        index = following[index]
    return at[large]


def _spans(turns: Floats) -> tuple[tuple[float, float | None], ...]:
    """Pairs of the exposures at which the rule turned. Two turns at one exposure cancel."""
    at, times = np.unique(turns, return_counts=True)
    kept = at[times % 2 == 1].tolist()
    return tuple(zip(kept[::2], [*kept[1::2], None], strict=False))
