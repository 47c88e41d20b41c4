"""Musa and Okumoto's logarithmic Poisson model."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from monitor.reliability.history import Floats
from monitor.reliability.models.axes import RATE, Shape
from monitor.reliability.models.base import Model


class MusaOkumoto(Model):
    """`m(t) = log(1 + lambda0 theta t) / theta` (Musa and Okumoto, 1984).

    Each fault found lowers the intensity, at first `lambda0`, by the factor `exp(-theta)`. Faults never end.
    """

    name = "musa_okumoto"
    title = "Musa-Okumoto"
    axes = (RATE._replace(grid=(*RATE.grid, 6.0, 9.0, 13.0)),)
    bounded = False

    def log_rate(self, x: Shape, u: Floats) -> Floats:
        return -np.log1p(np.expm1(x[0]) * u)

    def log_mass(self, x: Shape, start: Floats, end: Floats) -> Floats:
        decay = np.expm1(x[0])
        return np.log(np.log1p((end - start) / (1 / decay + start)) / decay)

    def parameters(self, x: Floats, scale: float, total: float, unit: float) -> Mapping[str, float]:
        return {"lambda0": scale / unit, "theta": np.expm1(x[0]) / scale}
