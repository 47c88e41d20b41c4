"""The default rule on simulated futures, many at once."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from monitor.reliability.history import Floats, History
from monitor.reliability.rules.default.replay import SHORTEST_TRIAL, replay
from monitor.reliability.rules.default.verdict import LARGE_CHANGE


def first_met_ahead(
    history: History,
    mtbf: float,
    confidence: float,
    edges: ArrayLike,
    counts: ArrayLike,
    large_change: float = LARGE_CHANGE,
) -> Floats:
    """The exposure at which each future first meets the rule: inf if never, the present one if it is met.

    `counts[run, i]` new faults come between `edges[i]` and `edges[i + 1]`, and `edges[0]` is the history's
    exposure. The edges stand in for the rule's own looks, with the evidence interpolated between them, and
    the dispersion stays as it is now.
    """
    at, faults = np.asarray(edges, dtype=np.float64), np.array(counts, dtype=np.float64)
    if at.ndim != 1 or faults.shape[1:] != (len(at) - 1,) or len(at) < 2 or np.any(np.diff(at) < 0):
        raise ValueError("edges must rise, and counts needs a row a run and a column between each two edges")
    now = replay(history, mtbf, confidence, large_change)
    trial = now.trial
    if trial.met_at is not None:
        return np.full(len(faults), history.exposure)
    faults[:, 0] += history.faults - trial.found
    ages = np.maximum((at - trial.origin) / mtbf, trial.e_process.age)
    wealth, _ = trial.e_process.play(ages[1:], faults, now.dispersion)
    enough = (wealth >= trial.threshold) & (ages[1:] >= SHORTEST_TRIAL)
    runs, step = np.arange(len(faults)), enough.argmax(axis=1)
    before = np.where(step > 0, wealth[runs, step - 1], trial.statistic)
    gained = np.maximum(wealth[runs, step] - before, 1e-12)
    crossed = at[step] + np.clip((trial.threshold - before) / gained, 0, 1) * np.diff(at)[step]
    return np.where(enough.any(axis=1), np.maximum(crossed, trial.origin + SHORTEST_TRIAL * mtbf), np.inf)
