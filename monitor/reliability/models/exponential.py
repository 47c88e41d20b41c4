"""Goel and Okumoto's exponential model."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from monitor.reliability.history import Floats
from monitor.reliability.models.axes import RATE, Shape
from monitor.reliability.models.hazard import HazardModel


class Exponential(HazardModel):
    """`m(t) = a (1 - exp(-b t))` (Goel and Okumoto, 1979).

    All faults are equally easy to find. Without growth the limit is a constant intensity.
    """

    name = "exponential"
    title = "Goel-Okumoto"
    axes = (RATE,)
    single_peak = True

    def cumulative_hazard(self, x: Shape, u: Floats) -> Floats:
        return np.expm1(x[0]) * u

    def log_hazard(self, x: Shape, u: Floats) -> Floats:
        return np.log(np.expm1(x[0]))

    def parameters(self, x: Floats, scale: float, total: float, unit: float) -> Mapping[str, float]:
        return {"a": total, "b": np.expm1(x[0]) / unit}
