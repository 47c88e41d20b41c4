"""The default rule on simulated futures, many at once."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.reliability.bursts import NOTHING_KNOWN, KnownBursts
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
    bursts: KnownBursts = NOTHING_KNOWN,
) -> Floats:
    """The exposure at which each future first meets the rule: inf if never, the present one if it is met.

    `counts[run, i]` new faults come between `edges[i]` and `edges[i + 1]`, and `edges[0]` is the history's
    exposure. The edges stand in for the rule's own looks, with the evidence interpolated between them, and
    the dispersion stays as it is now.
    """
    at, faults = np.asarray(edges, dtype=np.float64), np.array(counts, dtype=np.float64)
    if at.ndim != 1 or faults.shape[1:] != (len(at) - 1,) or len(at) < 2 or np.any(np.diff(at) < 0):
        raise ValueError("edges must rise, and counts needs a row a run and a column between each two edges")
    now = replay(history, mtbf, confidence, large_change, bursts)
    trial = now.trial
    if trial.met_at is not None:
        return np.full(len(faults), history.exposure)
    faults[:, 0] += history.faults - trial.found
    ages = np.maximum((at - trial.origin) / mtbf, trial.e_process.age)
    wealth, _ = trial.e_process.play(ages[1:], faults, now.dispersion)
    enough = (wealth >= trial.threshold) & (ages[1:] >= SHORTEST_TRIAL)
    crossed = _crossings(at, np.insert(wealth, 0, trial.statistic, axis=1), enough, trial.threshold)
    return np.where(enough.any(axis=1), np.maximum(crossed, trial.origin + SHORTEST_TRIAL * mtbf), np.inf)


def _crossings(edges: Floats, wealth: Floats, enough: NDArray[np.bool_], threshold: float) -> Floats:
    """Where each run's `wealth` at the `edges` passes `threshold`, within its first step with `enough`."""
    runs, step = np.arange(len(wealth)), enough.argmax(axis=1)
    before, after = wealth[runs, step], wealth[runs, step + 1]
    share = np.clip((threshold - before) / np.maximum(after - before, 1e-12), 0, 1)
    return np.asarray(edges[step] + share * np.diff(edges)[step])
