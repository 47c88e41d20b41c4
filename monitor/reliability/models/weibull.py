"""The Weibull model."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from monitor.reliability.history import Floats
from monitor.reliability.models.axes import LEVEL, POWER, Shape
from monitor.reliability.models.hazard import HazardModel
from monitor.reliability.models.logs import log_level


class Weibull(HazardModel):
    """`m(t) = a (1 - exp(-(t / scale)^shape))` (Wagoner, 1973; Goel, 1985).

    Faults get easier to find if the shape is above 1, harder if below. The limit is Crow's power law.
    """

    name = "weibull"
    title = "Weibull"
    axes = (POWER, LEVEL)
    single_peak = True

    def cumulative_hazard(self, x: Shape, u: Floats) -> Floats:
        shape = np.exp(x[0])
        return np.asarray(np.exp(log_level(x[1], shape) + shape * np.log(u)))

    def log_hazard(self, x: Shape, u: Floats) -> Floats:
        shape = np.exp(x[0])
        return np.asarray(log_level(x[1], shape) + x[0] + (shape - 1) * np.log(u))

    def parameters(self, x: Floats, scale: float, total: float, unit: float) -> Mapping[str, float]:
        shape = np.exp(x[0])
        return {"a": total, "shape": shape, "scale": unit * np.exp(-log_level(x[1], shape) / shape)}
