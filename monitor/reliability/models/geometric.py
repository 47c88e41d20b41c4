"""Moranda's geometric model."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from monitor.reliability.history import Floats
from monitor.reliability.models.axes import RATE, Shape
from monitor.reliability.models.sequential import SequentialModel


class Geometric(SequentialModel):
    """After `i` faults the intensity is `D k^i`, with `k <= 1` (Moranda, 1975).

    The faults found first matter most. Faults never end.
    """

    name = "geometric"
    title = "Moranda geometric"
    axes = (RATE._replace(high=6.0),)
    bounded = False
    single_peak = True

    def step_rate(self, x: Shape, found: Floats, waited: Floats) -> Floats:
        return np.exp(-np.expm1(x[0]) * found)

    def ahead(self, x: Shape, steady: Floats) -> tuple[Floats, Floats]:
        decay = np.expm1(x[0])
        return np.log1p(decay * steady) / decay, 1 / (1 + decay * steady)

    def parameters(self, x: Floats, scale: float, total: float, unit: float) -> Mapping[str, float]:
        return {"D": scale / unit, "k": np.exp(-np.expm1(x[0]) / (len(self.edges) - 1))}
