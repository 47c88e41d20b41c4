"""Crow's power law."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from monitor.reliability.history import Floats
from monitor.reliability.models.axes import POWER, Shape
from monitor.reliability.models.base import Model
from monitor.reliability.models.curve import FitError
from monitor.reliability.models.logs import log_one_minus_exp
from monitor.reliability.models.sample import Sample


class Crow(Model):
    """`m(t) = (t / scale)^shape` (Crow, 1974).

    Reliability grows if the shape is below 1 and decays if it is above. Faults never end.
    """

    name = "crow"
    title = "Crow power law"
    axes = (POWER,)
    bounded = False
    single_peak = True

    def given(self, sample: Sample) -> Model:
        if sample.coincident and sample.horizons[-1] - sample.points[0] < 1e-9:
            raise FitError(
                f"The {self.title} model needs a fault before the very end of the exposure. "
                "Use the exponential model until there is more."
            )
        return self

    def log_rate(self, x: Shape, u: Floats) -> Floats:
        return np.asarray(x[0] + np.expm1(x[0]) * np.log(u))

    def log_mass(self, x: Shape, start: Floats, end: Floats) -> Floats:
        shape = np.exp(x[0])
        return np.asarray(shape * np.log(end) + log_one_minus_exp(shape * np.log(end / start)))

    def parameters(self, x: Floats, scale: float, total: float, unit: float) -> Mapping[str, float]:
        return {"shape": np.exp(x[0]), "scale": unit * scale ** -np.exp(-x[0])}
