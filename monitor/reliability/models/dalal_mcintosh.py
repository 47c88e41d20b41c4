"""Dalal and McIntosh's model for code that changes during the test."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from monitor.reliability.history import Floats
from monitor.reliability.models.axes import EDGE, RATE, Axis, Shape
from monitor.reliability.models.base import Model
from monitor.reliability.models.curve import FitError
from monitor.reliability.models.logs import log_one_minus_exp
from monitor.reliability.models.sample import Sample


@dataclass(frozen=True, eq=False, repr=False)
class DalalMcIntosh(Model):
    """`l[i+1] = l[i] exp(-m dt) + q C[i]` faults are present, and the intensity is `m l`.

    Dalal and McIntosh, 1994. The test starts with `l1` faults, and a change of `C` lines adds `q C` more.
    The total and every forecast assume no further change.
    """

    name = "dalal_mcintosh"
    title = "Dalal-McIntosh"
    axes = (
        RATE._replace(grid=(*RATE.grid, 5.5, 7.0)),
        Axis(EDGE, 1 - EDGE, (EDGE, 0.2, 0.5, 0.8, 0.97), closed=True),
    )

    at: Floats = field(default_factory=lambda: np.zeros(1))
    lines: Floats = field(default_factory=lambda: np.zeros(1))

    def given(self, sample: Sample) -> Model:
        at, lines = sample.change_at, sample.change_lines
        if not np.any((at > 0) & (at < sample.horizons[-1]) & (lines > 0)):
            raise FitError(
                "No code change was reported during the exposure, so Dalal-McIntosh does not apply. "
                "Send change events with their lines to use it."
            )
        super().given(sample)
        distinct, index = np.unique(np.append(0.0, at), return_inverse=True)
        return DalalMcIntosh(distinct, np.bincount(index, np.append(0.0, lines)).astype(np.float64))

    def terms(self, x: Shape, sample: Sample, exact: bool = False) -> tuple[Floats, Floats]:
        # The intensity jumps at each change, so no condensed sample can stand in.
        return super().terms(x, sample, exact=True)

    def log_rate(self, x: Shape, u: Floats) -> Floats:
        rate, segment = np.expm1(x[0]), self._segment(u)
        return np.asarray(np.log(rate) + self._log_present(x)[:, segment] - rate * (u - self.at[segment]))

    def log_mass(self, x: Shape, start: Floats, end: Floats) -> Floats:
        rate, present = np.expm1(x[0]), self._log_present(x)
        first, last = self._segment(start), self._segment(end)
        width = np.minimum(end, np.append(self.at[1:], np.inf)[first]) - start
        head = present[:, first] - rate * (start - self.at[first]) + log_one_minus_exp(rate * width)
        whole = np.exp(present) * -np.expm1(-rate * np.diff(self.at, append=self.at[-1]))
        found = np.cumsum(whole, axis=1)
        tail = np.exp(present[:, last]) * -np.expm1(-rate * (end - self.at[last]))
        rest = found[:, np.maximum(last - 1, 0)] - found[:, first] + tail
        return np.where(last > first, np.log(np.exp(head) + rest), head)

    def parameters(self, x: Floats, scale: float, total: float, unit: float) -> Mapping[str, float]:
        return {"l1": total * (1 - x[1]), "m": np.expm1(x[0]) / unit, "q": total * x[1] / self.lines.sum()}

    def _segment(self, u: Floats) -> NDArray[np.intp]:
        return np.searchsorted(self.at, u, side="right") - 1

    def _log_present(self, x: Shape) -> Floats:
        """The share of all faults that is present after each change. `x[1]` is the share changes bring."""
        added = x[1] * (self.lines / self.lines.sum())
        added[:, :1] += 1 - x[1]
        decay = np.expm1(x[0]) * self.at
        return np.asarray(np.logaddexp.accumulate(np.log(added) + decay, axis=1) - decay)
