"""Models whose intensity steps down at each fault found, rather than with exposure."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, field, replace

import numpy as np

from monitor.reliability.history import Floats
from monitor.reliability.models.axes import Shape
from monitor.reliability.models.base import Model
from monitor.reliability.models.curve import FitError
from monitor.reliability.models.sample import Sample
from monitor.reliability.models.search import IMPOSSIBLE

MAX_FAULTS = 200_000


@dataclass(frozen=True, eq=False, repr=False)
class SequentialModel(Model):
    """The shape depends on `found`, the share of the history's faults already found, and on the wait since.

    The likelihood of counts is an integral over the unseen times. The midpoint rule stands for it: faults
    are spread evenly over their interval, and the likelihood is multiplied by `width^n / n!`. That is exact
    for a constant intensity, and on the scale of the other models.

    Up to the end of the history, the mean is the integral of the intensity that the faults found imply.
    Beyond it, the mean follows the intensity that the faults expected imply.
    """

    edges: Floats = field(default_factory=lambda: np.zeros(1))
    """0, and the exposure of every fault."""
    end: float = 0.0

    @abstractmethod
    def step_rate(self, x: Shape, found: Floats, waited: Floats) -> Floats:
        """The shape, `waited` after the last fault."""

    def step_mass(self, x: Shape, found: Floats, waited: Floats) -> Floats:
        """Its integral since the last fault."""
        return self.step_rate(x, found, waited) * waited

    @abstractmethod
    def ahead(self, x: Shape, steady: Floats) -> tuple[Floats, Floats]:
        """Further faults, and the factor on the present intensity, where it would give `steady` if it held.

        Both counts are shares of the faults found.
        """

    def fault_times(self, sample: Sample) -> Floats:
        """An exposure for every fault."""
        counts = sample.weights[:, -1].astype(np.intp)
        starts = np.concatenate([sample.points, sample.starts])
        gaps = (np.concatenate([sample.points, sample.ends]) - starts) / counts
        ranks = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        return np.sort(np.repeat(starts, counts) + (ranks + 0.5) * np.repeat(gaps, counts))

    def given(self, sample: Sample) -> Model:
        if not 2 <= sample.faults[-1] <= MAX_FAULTS:
            raise FitError(
                f"The {self.title} model compares the gaps between faults, and needs from 2 to "
                f"{MAX_FAULTS:,} of them. Use the exponential model."
            )
        super().given(sample)
        return replace(self, edges=np.append(0.0, self.fault_times(sample)), end=sample.horizons[-1])

    def terms(self, x: Shape, sample: Sample, exact: bool = False) -> tuple[Floats, Floats]:
        count, seen = len(self.edges) - 1, sample.faults.astype(np.intp)
        found, gaps = np.arange(count) / count, self.edges[1:] - self.edges[:-1]
        logs = np.fmax(np.log(self.step_rate(x, found, gaps)), IMPOSSIBLE)
        quiet = self.step_mass(x, seen / count, sample.horizons - self.edges[seen])
        firsts = np.concatenate([[0], seen[seen < count]])
        # A horizon with no fault after it has seen all of them.
        which = np.minimum(np.arange(len(seen)), len(firsts) - 1)
        fitness, mass = (
            np.add.reduceat(part, firsts, axis=1).cumsum(axis=1)[:, which]
            for part in (logs, self.step_mass(x, found, gaps))
        )
        return fitness + sample.midpoint_constants, np.log(mass + quiet)

    def log_rate(self, x: Shape, u: Floats) -> Floats:
        rate = self.step_rate(x, *self._position(np.minimum(u, self.end)))
        if np.any(u > self.end):
            rate = rate * self._beyond(x, u, self._cumulative(x, np.array([self.end])))[1]
        return np.log(rate)

    def log_mass(self, x: Shape, start: Floats, end: Floats) -> Floats:
        u, count = np.concatenate([start, end]), len(start)
        past = self._cumulative(x, np.append(np.minimum(u, self.end), self.end))
        future = self._beyond(x, u, past[:, -1:])[0] * past[:, -1:]
        return np.log((past[:, count:-1] - past[:, :count]) + (future[:, count:] - future[:, :count]))

    def log_quiet(self, x: Shape, start: Floats, end: Floats) -> Floats:
        found, last = np.ones(1), self.edges[-1]
        return np.log(self.step_mass(x, found, end - last) - self.step_mass(x, found, start - last))

    def _position(self, u: Floats) -> tuple[Floats, Floats]:
        index = np.searchsorted(self.edges, u, side="right") - 1
        return index / (len(self.edges) - 1), u - self.edges[index]

    def _cumulative(self, x: Shape, u: Floats) -> Floats:
        count = len(self.edges) - 1
        steps = self.step_mass(x, np.arange(-1, count).clip(0) / count, np.diff(self.edges, prepend=0.0))
        before = np.cumsum(steps, axis=1)[:, np.searchsorted(self.edges, u, side="right") - 1]
        return before + self.step_mass(x, *self._position(u))

    def _beyond(self, x: Shape, u: Floats, mass: Floats) -> tuple[Floats, Floats]:
        now = self.step_rate(x, np.ones(1), self.end - self.edges[-1:])
        return self.ahead(x, now / mass * np.clip(u - self.end, 0.0, 1e200))
