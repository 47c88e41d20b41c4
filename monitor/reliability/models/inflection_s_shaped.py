"""Ohba's inflection S-shaped model."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from monitor.reliability.history import Floats
from monitor.reliability.models.axes import EDGE, RATE, Axis, Shape
from monitor.reliability.models.base import Model
from monitor.reliability.models.laws import logistic_log_density, logistic_log_mass
from monitor.reliability.models.logs import log_expm1, log_one_minus_exp


class InflectionSShaped(Model):
    """`m(t) = a (1 - exp(-b t)) / (1 + psi exp(-b t))` (Ohba, 1984).

    Some faults hide behind others. `psi = 0` is Goel-Okumoto; as `psi` grows the limit is an intensity that
    rises exponentially.
    """

    name = "inflection_s_shaped"
    title = "inflection S-shaped"
    axes = (
        RATE._replace(grid=(0.1, 0.5, 1.0, 1.5, 2.0, 2.7, 3.6)),
        Axis(EDGE, 1 - EDGE, (EDGE, 0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 1 - EDGE), closed=True),
    )

    def log_rate(self, x: Shape, u: Floats) -> Floats:
        return logistic_log_density(-log_psi(x), np.expm1(x[0]), u)

    def log_mass(self, x: Shape, start: Floats, end: Floats) -> Floats:
        return logistic_log_mass(-log_psi(x), np.expm1(x[0]), start, end)

    def parameters(self, x: Floats, scale: float, total: float, unit: float) -> Mapping[str, float]:
        return {"a": total, "b": np.expm1(x[0]) / unit, "psi": float(np.exp(log_psi(x)))}


def log_psi(x: Shape) -> Floats:
    """`x[1]` is the mean height of the falling logistic over the faults: 0 and 1 are the limits of `psi`."""
    rate = np.expm1(x[0])
    return log_expm1(rate * x[1]) - log_one_minus_exp(rate * (1 - x[1]))
