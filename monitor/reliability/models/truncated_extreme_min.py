"""The truncated smallest extreme-value model."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from monitor.reliability.history import Floats
from monitor.reliability.models.axes import EDGE, RATE, Axis, Shape
from monitor.reliability.models.hazard import HazardModel
from monitor.reliability.models.logs import log_expm1, log_level


class TruncatedExtremeMin(HazardModel):
    """`m(t) = a (F(t) - F(0)) / (1 - F(0))`, `F = 1 - exp(-exp((t - location) / scale))`.

    Gompertz's law (Ohishi, Okamura and Dohi, 2009): faults get exponentially easier to find, so they end
    abruptly. The limits are intensities that fall or rise exponentially.
    """

    name = "truncated_extreme_min"
    title = "truncated extreme-value (min)"
    axes = (RATE, Axis(EDGE, 40.0, (EDGE, 0.05, 0.15, 0.3, 0.5, 0.8, 1.3, 2.0, 3.0)))

    def cumulative_hazard(self, x: Shape, u: Floats) -> Floats:
        steepness = np.expm1(x[0])
        return np.exp(_log_factor(x) + log_expm1(steepness * u))

    def log_hazard(self, x: Shape, u: Floats) -> Floats:
        steepness = np.expm1(x[0])
        return _log_factor(x) + np.log(steepness) + steepness * u

    def parameters(self, x: Floats, scale: float, total: float, unit: float) -> Mapping[str, float]:
        width = unit / np.expm1(x[0])
        return {"a": total, "location": -width * _log_factor(x), "scale": width}


def _log_factor(x: Shape) -> Floats:
    """`log c`, where the cumulative hazard is `c (exp(steepness u) - 1)`."""
    steepness = np.expm1(x[0])
    return log_level(x[1], steepness) - log_expm1(steepness)
