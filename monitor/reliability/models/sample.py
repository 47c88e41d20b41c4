"""A history as the likelihoods read it: free of units, and condensed when it is long."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from monitor.reliability.history import Floats, History

_FEW_POINTS = 100
_FEW_INTERVALS = 200
_PANELS = 16


@dataclass(frozen=True, eq=False)
class Sample:
    """Faults on an axis whose `unit` is the exposure of the last one, so that no fit depends on units.

    The history is seen up to each of `horizons`; the last is its end. `weights[i, k]` is the number of faults
    that observation `i` (the `points`, then the intervals) stands for by horizon `k`. `constants[k]` is the
    part of the log-likelihood that no model changes.
    """

    unit: float
    horizons: Floats
    points: Floats
    starts: Floats
    ends: Floats
    weights: Floats
    constants: Floats
    change_at: Floats
    change_lines: Floats

    @cached_property
    def faults(self) -> Floats:
        """How many faults each horizon has seen."""
        return np.asarray(self.weights.sum(axis=0).round())

    @cached_property
    def spans(self) -> tuple[Floats, Floats]:
        """The starts and ends of the intervals, followed by those of the stretch up to each horizon."""
        return (
            np.concatenate([self.starts, np.zeros(len(self.horizons))]),
            np.concatenate([self.ends, self.horizons]),
        )

    @cached_property
    def midpoint_constants(self) -> Floats:
        """The `constants` for a likelihood that gives every fault of an interval an exact place."""
        return self.constants + np.log(self.ends - self.starts) @ self.weights[len(self.points) :]

    @cached_property
    def coincident(self) -> bool:
        """Whether all faults may be at one exact exposure, on which a curve could peak without limit."""
        if not len(self.points):
            return False
        at = self.points[0]
        return bool(self.points[-1] - at < 1e-9 and np.all((self.starts <= at) & (at <= self.ends)))

    @cached_property
    def condensed(self) -> Sample:
        """A stand-in of bounded size on which any smooth intensity has nearly the same likelihood.

        The exact times of each of a few dozen panels become the two weighted points that share their first
        three moments (Gauss's rule). Among many intervals, the narrow ones count as their midpoints.
        """
        if len(self.points) <= _FEW_POINTS and len(self.ends) <= _FEW_INTERVALS:
            return self
        sample = self
        if len(self.ends) > _FEW_INTERVALS:
            lower, upper = np.quantile(self.ends, [0.25, 0.75])
            sample = self.with_midpoints(
                self.ends - self.starts < 0.02 * np.minimum(self.starts, upper - lower)
            )
        count = len(sample.points)
        if count <= _FEW_POINTS:
            return sample
        logs, mass = np.log(sample.points), sample.weights[:count, -1]
        edges = np.concatenate(
            [
                [0],
                np.arange(1, _PANELS) * count // _PANELS,
                np.searchsorted(logs, np.linspace(logs[0], logs[-1], _PANELS, endpoint=False)),
                np.searchsorted(sample.points, np.arange(1, 8) / 8),
                np.searchsorted(sample.points, sample.horizons, side="right"),
            ]
        )
        firsts = np.unique(edges[edges < count])
        nodes, shares = _gauss_pairs(sample.points, mass, firsts)
        weights = shares[:, None] * np.tile(np.add.reduceat(sample.weights[:count], firsts), (2, 1))
        return replace(sample, points=nodes, weights=np.concatenate([weights, sample.weights[count:]]))

    def with_midpoints(self, narrow: NDArray[np.bool_]) -> Sample:
        """The same sample, with the faults of each `narrow` interval at its middle."""
        if not narrow.any():
            return self
        exact, grouped = np.split(self.weights, [len(self.points)])
        starts, ends = self.starts[narrow], self.ends[narrow]
        points = np.concatenate([self.points, (starts + ends) / 2])
        order = np.argsort(points, kind="stable")
        return replace(
            self,
            points=points[order],
            starts=self.starts[~narrow],
            ends=self.ends[~narrow],
            weights=np.concatenate([np.concatenate([exact, grouped[narrow]])[order], grouped[~narrow]]),
            constants=self.constants + np.log(ends - starts) @ grouped[narrow],
        )


@lru_cache(maxsize=2)
def sample_of(history: History, cuts: tuple[float, ...] = ()) -> Sample:
    """The sample of a history with faults and exposure, also seen up to each of the earlier `cuts`.

    A fault at exposure 0 would make some likelihoods infinite and others zero. It counts as somewhere before
    the next fault, and within the first thousandth of the exposure.
    """
    times, starts, ends, counts = history.times, history.starts, history.ends, history.counts
    distinct, index = np.unique(counts, return_inverse=True) if len(counts) else (counts, np.empty(0, int))
    constants = -np.array([math.lgamma(count + 1) for count in distinct.tolist()])[index]
    unit = float(max((*times[-1:], *ends[-1:])))
    at_zero = int(np.searchsorted(times, 1e-100 * history.exposure, side="right"))
    if at_zero:
        times = times[at_zero:]
        first = float(min((history.exposure / 1000, *times[:1], *ends[:1])))
        starts, ends, counts = np.r_[0.0, starts], np.r_[first, ends], np.r_[at_zero, counts]
        constants = np.r_[-at_zero * math.log(first), constants]
        unit = max(unit, first)
    horizons = np.array([*cuts, history.exposure])
    seen = (np.concatenate([times, ends])[:, None] <= horizons).astype(np.float64)
    sample = Sample(
        unit=unit,
        horizons=horizons / unit,
        points=times / unit,
        starts=starts / unit,
        ends=ends / unit,
        weights=seen * np.concatenate([np.ones(len(times)), counts])[:, None],
        constants=np.concatenate([np.full(len(times), -math.log(unit)), constants]) @ seen,
        change_at=history.change_at / unit,
        change_lines=history.change_lines,
    )
    # The difference of a curve across so thin an interval would be mostly rounding error.
    return sample.with_midpoints(ends - starts < 1e-6 * starts)


def _gauss_pairs(points: Floats, mass: Floats, firsts: NDArray[np.intp]) -> tuple[Floats, Floats]:
    """For the panels that begin at `firsts`: all lower nodes then all upper ones, and their shares."""
    lasts = np.append(firsts[1:], len(points)) - 1
    total = np.add.reduceat(mass, firsts)
    mean = np.add.reduceat(mass * points, firsts) / total
    offsets = points - np.repeat(mean, lasts - firsts + 1)
    squares = mass * offsets * offsets
    variance = np.add.reduceat(squares, firsts) / total + 1e-300
    lean = np.add.reduceat(squares * offsets, firsts) / total / (2 * variance)
    half = np.sqrt(variance + lean * lean)
    nodes = np.clip([mean + lean - half, mean + lean + half], points[firsts], points[lasts])
    return nodes.ravel(), np.concatenate([half + lean, half - lean]) / np.tile(2 * half, 2)
