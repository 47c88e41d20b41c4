"""Yamada, Ohba and Osaki's delayed S-shaped model."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from monitor.reliability.history import Floats
from monitor.reliability.models.axes import RATE, Shape
from monitor.reliability.models.hazard import HazardModel


class DelayedSShaped(HazardModel):
    """`m(t) = a (1 - (1 + b t) exp(-b t))` (Yamada, Ohba and Osaki, 1983).

    A fault is first met and then isolated, each at the rate `b`. Without growth the limit is `m ~ t^2`.
    """

    name = "delayed_s_shaped"
    title = "delayed S-shaped"
    axes = (RATE,)
    single_peak = True

    def cumulative_hazard(self, x: Shape, u: Floats) -> Floats:
        z = np.minimum(np.expm1(x[0]) * u, 1e300)
        series = z * z * (1 / 2 - z * (1 / 3 - z * (1 / 4 - z / 5)))
        return np.where(z < 1e-3, series, z - np.log1p(z))

    def log_hazard(self, x: Shape, u: Floats) -> Floats:
        rate = np.expm1(x[0])
        return np.log(rate / (1 + 1 / (rate * u)))

    def parameters(self, x: Floats, scale: float, total: float, unit: float) -> Mapping[str, float]:
        return {"a": total, "b": np.expm1(x[0]) / unit}
