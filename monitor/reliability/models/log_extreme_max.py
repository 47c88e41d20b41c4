"""The log largest extreme-value (Frechet) model."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from monitor.reliability.history import Floats
from monitor.reliability.models.axes import RATE, Axis, Shape
from monitor.reliability.models.base import Model
from monitor.reliability.models.laws import gumbel_log_density, gumbel_log_mass


class LogExtremeMax(Model):
    """`m(t) = a exp(-(t / scale)^-shape)` (Ohishi, Okamura and Dohi, 2009).

    A late start and a very long tail. The limit is Crow's power law.
    """

    name = "log_extreme_max"
    title = "log extreme-value (max)"
    axes = (
        RATE._replace(high=18.0, grid=(0.02, 0.12, 0.3, 0.6, 1.0, 1.8)),
        Axis(-200.0, 30.0, (-4.0, -2.5, -1.5, -0.9, -0.4, 0.1, 0.7)),
    )
    single_peak = True

    def log_rate(self, x: Shape, u: Floats) -> Floats:
        logs = np.log(u)
        return gumbel_log_density(*_depth_and_shape(x), logs) - logs

    def log_mass(self, x: Shape, start: Floats, end: Floats) -> Floats:
        return gumbel_log_mass(*_depth_and_shape(x), np.log(start), np.log(end))

    def parameters(self, x: Floats, scale: float, total: float, unit: float) -> Mapping[str, float]:
        log_depth, shape = _depth_and_shape(x)
        return {"a": total, "shape": float(shape), "scale": unit * float(np.exp(log_depth / shape))}


def _depth_and_shape(x: Shape) -> tuple[Floats, Floats]:
    shape = np.expm1(x[0])
    return x[1] * (1 + shape) - np.log(shape), shape
