"""Littlewood's Pareto model."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from monitor.reliability.history import Floats
from monitor.reliability.models.axes import EDGE, RATE, Shape
from monitor.reliability.models.hazard import HazardModel


class Pareto(HazardModel):
    """`m(t) = a (1 - (1 + t / scale)^-shape)` (Littlewood, 1981).

    Faults differ in how easy they are to find, by a gamma distribution. The limits are Goel-Okumoto, where
    they are all alike, and Musa-Okumoto, where they have no end.
    """

    name = "pareto"
    title = "Pareto"
    axes = (RATE._replace(grid=(EDGE, 0.5, 1.2, 2.2, 3.5, 5.0, 7.0, 10.0, 14.0)), RATE)

    def cumulative_hazard(self, x: Shape, u: Floats) -> Floats:
        return np.expm1(x[1]) / x[0] * np.log1p(np.expm1(x[0]) * u)

    def log_hazard(self, x: Shape, u: Floats) -> Floats:
        return np.log(np.expm1(x[1]) / x[0] / (1 / np.expm1(x[0]) + u))

    def parameters(self, x: Floats, scale: float, total: float, unit: float) -> Mapping[str, float]:
        return {"a": total, "shape": np.expm1(x[1]) / x[0], "scale": unit / np.expm1(x[0])}
