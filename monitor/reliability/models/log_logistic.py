"""The log-logistic model."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from monitor.reliability.history import Floats
from monitor.reliability.models.axes import LEVEL, POWER, Shape
from monitor.reliability.models.base import Model
from monitor.reliability.models.laws import logistic_log_density, logistic_log_mass
from monitor.reliability.models.logs import log_level


class LogLogistic(Model):
    """`m(t) = a / (1 + (t / scale)^-shape)` (Gokhale and Trivedi, 1998).

    Faults first get easier to find and then harder. The limit is Crow's power law.
    """

    name = "log_logistic"
    title = "log-logistic"
    axes = (POWER, LEVEL)

    def log_rate(self, x: Shape, u: Floats) -> Floats:
        shape, logs = np.exp(x[0]), np.log(u)
        return logistic_log_density(log_level(x[1], shape), shape, logs) - logs

    def log_mass(self, x: Shape, start: Floats, end: Floats) -> Floats:
        shape = np.exp(x[0])
        return logistic_log_mass(log_level(x[1], shape), shape, np.log(start), np.log(end))

    def parameters(self, x: Floats, scale: float, total: float, unit: float) -> Mapping[str, float]:
        shape = np.exp(x[0])
        return {"a": total, "shape": shape, "scale": unit * np.exp(-log_level(x[1], shape) / shape)}
