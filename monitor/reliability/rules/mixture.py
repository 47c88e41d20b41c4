"""The mixture e-process: a test that assumes no growth curve, and may be looked at any number of times."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from monitor.reliability.history import Floats, History
from monitor.reliability.rules.base import Goal, Outcome, Rule
from monitor.reliability.rules.default.counting_process import CountingProcess
from monitor.reliability.rules.stretches import NO_TARGET, outcome_at

_RATIOS = np.array([0.1, 0.3, 0.5, 0.7, 0.85])[:, None]


@dataclass(frozen=True)
class Mixture(Rule):
    """Met while the average of `r^N(s, t) exp((1 - r) (t - s) / mtbf)` is at least `1 / (1 - confidence)`.

    `N(s, t)` is the number of new faults since `s`. The average is over five ratios `r < 1` and over every
    look `s`; the looks after `x` target MTBFs have the weight `(1 + x / 50)^(-1/2)` together. Each term is a
    supermartingale while the faults are Poisson at or above the target rate, so by Ville's inequality the
    rule is then ever met with probability at most `1 - confidence`. It speaks of the present only if the
    rate does not rise: it has no guard against a slow start, a code change or bursts.

    It takes no arguments.

    >>> Mixture().evaluate(History.from_times([3, 40, 95], exposure=2500), Goal(mtbf=100)).met
    True
    """

    name: ClassVar[str] = "mixture"
    title: ClassVar[str] = "Mixture e-process"

    def evaluate(self, history: History, goal: Goal) -> Outcome:
        if goal.mtbf is None:
            return NO_TARGET
        looks, unseen, terms = _log_terms(history, goal.mtbf)
        # Faults count at once; the exposure since the latest look counts at the next.
        statistic = float(np.logaddexp.reduce(terms[:, -1] + unseen * np.log(_RATIOS[:, 0])))
        threshold, due = _threshold(goal), history.exposure
        if statistic < threshold:
            end = 3 * history.exposure + 100 * (1 + threshold) * goal.mtbf
            looks, _, terms = _log_terms(replace(history, exposure=min(end, 1e308)), goal.mtbf)
            enough = (np.logaddexp.reduce(terms) >= threshold) & (looks > history.exposure)
            due = float(looks[enough].min(initial=math.inf))
        finding = (
            f"The log of the evidence for the target MTBF is {statistic:,.2f}, and {threshold:.2f} is needed"
        )
        return outcome_at(history.exposure, due, finding, statistic, threshold, {})

    def first_met(self, history: History, goal: Goal) -> float | None:
        if goal.mtbf is None:
            return None
        looks, _, terms = _log_terms(history, goal.mtbf)
        met = looks[np.logaddexp.reduce(terms) >= _threshold(goal)]
        return float(met[0]) if len(met) else None


def _threshold(goal: Goal) -> float:
    return -math.log1p(-goal.confidence)


def _log_terms(history: History, mtbf: float) -> tuple[Floats, float, Floats]:
    """The looks from 0 on, the faults after the last, and the log of each ratio's share at each look."""
    process = CountingProcess.of(history)
    looks = np.unique(np.append(0.0, process.known_at(process.looks(0.0, history.exposure, mtbf))))
    ages, found = looks / mtbf, np.append(0.0, process.found(looks[1:]))
    gains = found * np.log(_RATIOS) + (1 - _RATIOS) * ages
    waiting = 1 / np.sqrt(1 + ages / 50) / len(_RATIOS)
    joining = np.log(np.maximum(-np.diff(waiting), 1e-300)) - gains[:, :-1]
    started = gains + np.logaddexp.accumulate(np.insert(joining, 0, -np.inf, axis=1), axis=1)
    return looks, history.faults - float(found[-1]), np.logaddexp(started, np.log(waiting))
