"""The log-normal model."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from monitor.reliability.history import Floats
from monitor.reliability.models.axes import EDGE, Axis, Shape
from monitor.reliability.models.base import Model
from monitor.reliability.models.laws import normal_coefficients, normal_log_density, normal_log_mass


class LogNormal(Model):
    """`m(t) = a Phi((log t - meanlog) / sdlog)` (Achcar, Dey and Niverthi, 1998).

    A quick rise and a long tail. The limit is Crow's power law.
    """

    name = "log_normal"
    title = "log-normal"
    axes = (
        Axis(EDGE, 23.0, (0.03, 0.15, 0.5, 1.2, 2.5)),
        Axis(-30.0, 30.0, (-1.2, -0.6, -0.2, 0.1, 0.4, 0.9)),
    )
    single_peak = True

    def log_rate(self, x: Shape, u: Floats) -> Floats:
        logs = np.log(u)
        return normal_log_density(x, logs, -np.inf, 0.0) - logs

    def log_mass(self, x: Shape, start: Floats, end: Floats) -> Floats:
        return normal_log_mass(x, np.log(start), np.log(end), -np.inf, 0.0)

    def parameters(self, x: Floats, scale: float, total: float, unit: float) -> Mapping[str, float]:
        tilt, precision = normal_coefficients(x)
        return {"a": total, "meanlog": tilt / precision + np.log(unit), "sdlog": float(precision**-0.5)}
