"""The mathematics of a growth model: its intensity, and the likelihood that it gives to a sample."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from monitor.reliability.history import Floats
from monitor.reliability.models.axes import Axis, Shape
from monitor.reliability.models.sample import Sample
from monitor.reliability.models.search import IMPOSSIBLE


class FitError(ValueError):
    """A model cannot be fitted to a history. The message says why, and what to try."""


class GrowthCurve(ABC):
    """An intensity `scale * shape(u)`, on the unit-free axis `u` of a `Sample`.

    The best scale has a closed form, so only the shape is searched, in coordinates `x` that `axes` describes.
    Each `x[i]` is a column and each exposure argument a row; results broadcast the two.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    axes: ClassVar[tuple[Axis, ...]]
    bounded: ClassVar[bool] = True
    """Whether the model has a total number of faults."""
    single_peak: ClassVar[bool] = False
    """Whether every climb ends on one peak. Only then can a stored start replace the full search."""
    spacing: ClassVar[float] = 1e-4
    """The step of the search's differences: wider for formulas with more rounding error."""

    @abstractmethod
    def log_rate(self, x: Shape, u: Floats) -> Floats:
        """The logarithm of the shape at `u`."""

    @abstractmethod
    def log_mass(self, x: Shape, start: Floats, end: Floats) -> Floats:
        """The logarithm of the shape's integral from `start` to `end`, which may be infinite."""

    @abstractmethod
    def parameters(self, x: Floats, scale: float, total: float, unit: float) -> Mapping[str, float]:
        """The published parameters at the single point `x`, in the history's own unit."""

    def given(self, sample: Sample) -> GrowthCurve:
        """The model as it applies to `sample`. Raises `FitError` where it does not."""
        if len(self.axes) > 1 and sample.coincident:
            raise FitError(
                f"The {self.title} model needs faults at two different exposures at least. "
                "Use the exponential model until there are more."
            )
        return self

    def log_quiet(self, x: Shape, start: Floats, end: Floats) -> Floats:
        """As `log_mass`, for a future stretch in which no fault is found."""
        return self.log_mass(x, start, end)

    def terms(self, x: Shape, sample: Sample, exact: bool = False) -> tuple[Floats, Floats]:
        """`A` and `M` at each horizon, where the log-likelihood is `A + n log(scale) - scale exp(M)`.

        Unless `exact`, they may come from a condensed sample.
        """
        sample = sample if exact else sample.condensed
        masses = self.log_mass(x, *sample.spans)
        logs = masses[:, : len(sample.ends)]
        if len(sample.points):
            logs = np.concatenate([self.log_rate(x, sample.points), logs], axis=1)
        return np.fmax(logs, IMPOSSIBLE) @ sample.weights + sample.constants, masses[:, len(sample.ends) :]

    def bounds(self, sample: Sample, horizon: int) -> tuple[list[float], list[float]]:
        """The lowest and highest coordinates that the sample allows at one of its horizons."""
        return [axis.low for axis in self.axes], [axis.high for axis in self.axes]

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other)

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"
