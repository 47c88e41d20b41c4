"""Jelinski and Moranda's model."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from monitor.reliability.history import Floats
from monitor.reliability.models.axes import EDGE, Axis, Shape
from monitor.reliability.models.sample import Sample
from monitor.reliability.models.sequential import SequentialModel


class JelinskiMoranda(SequentialModel):
    """After `i` faults the intensity is `phi (N - i)` (Jelinski and Moranda, 1972).

    There are `N` faults, all equally easy to find. `N` need not be whole, and is at least the number found.
    """

    name = "jelinski_moranda"
    title = "Jelinski-Moranda"
    axes = (Axis(EDGE, 1.0, (EDGE, 0.3, 0.55, 0.75, 0.9, 0.97), closed=True),)
    single_peak = True

    def bounds(self, sample: Sample, horizon: int) -> tuple[list[float], list[float]]:
        return [EDGE], [float(sample.faults[-1] / sample.faults[horizon])]

    def step_rate(self, x: Shape, found: Floats, waited: Floats) -> Floats:
        return np.maximum(1 - x[0] * found, 0.0)

    def ahead(self, x: Shape, steady: Floats) -> tuple[Floats, Floats]:
        left = 1 / x[0] - 1
        decay = steady / np.maximum(left, 1e-100)
        return -left * np.expm1(-decay), np.exp(-decay)

    def parameters(self, x: Floats, scale: float, total: float, unit: float) -> Mapping[str, float]:
        return {"N": total, "phi": scale / unit / total}
