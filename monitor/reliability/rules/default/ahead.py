"""The default rule on simulated futures, many at once."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.reliability.bursts import NOTHING_KNOWN, KnownBursts
from monitor.reliability.history import Floats, History
from monitor.reliability.rules.default.dispersion import Dispersion
from monitor.reliability.rules.default.evidence import EProcess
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
    exposure. The edges stand in for the rule's own looks, with the evidence interpolated between them. A
    learned dispersion will change, so the runs take turns at several values, starting with the lowest.
    """
    at, faults = np.asarray(edges, dtype=np.float64), np.array(counts, dtype=np.float64)
    if at.ndim != 1 or faults.shape[1:] != (len(at) - 1,) or len(at) < 2 or np.any(np.diff(at) < 0):
        raise ValueError("edges must rise, and counts needs a row a run and a column between each two edges")
    now = replay(history, mtbf, confidence, large_change, bursts)
    trial = now.trial
    if trial.met_at is not None:
        return np.full(len(faults), history.exposure)
    faults[:, 0] += history.faults - trial.found
    divisors = _dispersions_ahead(trial.dispersion, bursts)
    rows = np.arange(len(faults)) % len(divisors)
    so_far, e_process = EProcess().play(
        trial.ages, trial.counts[None], divisors[:, None], trial.dispersion.likely[:-1]
    )
    ages = np.maximum((at - trial.origin) / mtbf, e_process.age)
    wealth, _ = e_process.under(rows).play(
        ages[1:], faults, divisors[rows, None], trial.dispersion.likely[-1]
    )
    at_first = so_far[rows, -1] if len(trial.ages) else 0.0
    enough = (wealth >= trial.threshold) & (ages[1:] >= SHORTEST_TRIAL)
    crossed = _crossings(at, np.insert(wealth, 0, at_first, axis=1), enough, trial.threshold)
    return np.where(enough.any(axis=1), np.maximum(crossed, trial.origin + SHORTEST_TRIAL * mtbf), np.inf)


def _dispersions_ahead(known: Dispersion, bursts: KnownBursts) -> Floats:
    """More faults bring a cautious estimate down toward the likely one, which may itself be too high."""
    cautious = float(known.cautious[-1])
    if bursts.size is not None or cautious == 1:
        return np.array([cautious])
    # What an earlier release has shown outweighs this one's faults for long.
    lowest = 0.7 * (cautious if known.shown_by is not None else float(known.likely[-1]))
    return np.geomspace(max(lowest, 1), cautious, 4)


def _crossings(edges: Floats, wealth: Floats, enough: NDArray[np.bool_], threshold: float) -> Floats:
    """Where each run's `wealth` at the `edges` passes `threshold`, within its first step with `enough`."""
    runs, step = np.arange(len(wealth)), enough.argmax(axis=1)
    before, after = wealth[runs, step], wealth[runs, step + 1]
    share = np.clip((threshold - before) / np.maximum(after - before, 1e-12), 0, 1)
    return np.asarray(edges[step] + share * np.diff(edges)[step])
