"""The truncated largest extreme-value model."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from monitor.reliability.history import Floats
from monitor.reliability.models.axes import EDGE, LEVEL, RATE, Shape
from monitor.reliability.models.base import Model
from monitor.reliability.models.laws import gumbel_log_density, gumbel_log_mass
from monitor.reliability.models.logs import log_level


class TruncatedExtremeMax(Model):
    """`m(t) = a (F(t) - F(0)) / (1 - F(0))`, `F = exp(-exp(-(t - location) / scale))`.

    The Gompertz growth curve (Ohishi, Okamura and Dohi, 2009): a quick rise, then an exponential tail. The
    limits are intensities that fall or rise exponentially.
    """

    name = "truncated_extreme_max"
    title = "truncated extreme-value (max)"
    axes = (RATE, LEVEL._replace(grid=(EDGE, 0.1, 0.25, 0.4, 0.55, 0.75, 1.0, 1.6)))

    def log_rate(self, x: Shape, u: Floats) -> Floats:
        return gumbel_log_density(*_depth_and_steepness(x), u - 1)

    def log_mass(self, x: Shape, start: Floats, end: Floats) -> Floats:
        return gumbel_log_mass(*_depth_and_steepness(x), start - 1, end - 1)

    def parameters(self, x: Floats, scale: float, total: float, unit: float) -> Mapping[str, float]:
        log_depth, steepness = _depth_and_steepness(x)
        return {
            "a": total,
            "location": float(unit * (1 + log_depth / steepness)),
            "scale": float(unit / steepness),
        }


def _depth_and_steepness(x: Shape) -> tuple[Floats, Floats]:
    steepness = np.expm1(x[0])
    return log_level(x[1], steepness) - np.log(steepness) - steepness, steepness
