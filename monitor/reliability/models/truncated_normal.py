"""The truncated normal model."""

from __future__ import annotations

from collections.abc import Mapping

from monitor.reliability.history import Floats
from monitor.reliability.models.axes import EDGE, Axis, Shape
from monitor.reliability.models.base import Model
from monitor.reliability.models.laws import normal_coefficients, normal_log_density, normal_log_mass


class TruncatedNormal(Model):
    """`m(t) = a (F(t) - F(0)) / (1 - F(0))`, `F = Phi((t - mean) / sd)` (Okamura, Dohi and Osaki, 2013).

    A bell-shaped intensity with a short tail. The limit is an intensity that falls or rises exponentially.
    """

    name = "truncated_normal"
    title = "truncated normal"
    axes = (
        Axis(EDGE, 23.0, (EDGE, 1.0, 2.0, 3.0, 4.5)),
        Axis(-30.0, 30.0, (-3.0, -1.8, -0.8, 0.0, 0.3, 0.6, 1.2)),
    )
    single_peak = True

    def log_rate(self, x: Shape, u: Floats) -> Floats:
        return normal_log_density(x, u, 0.0, 1.0)

    def log_mass(self, x: Shape, start: Floats, end: Floats) -> Floats:
        return normal_log_mass(x, start, end, 0.0, 1.0)

    def parameters(self, x: Floats, scale: float, total: float, unit: float) -> Mapping[str, float]:
        tilt, precision = normal_coefficients(x)
        return {"a": total, "mean": float(unit * tilt / precision), "sd": float(unit * precision**-0.5)}
