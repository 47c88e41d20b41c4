"""Littlewood and Verrall's model."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from monitor.reliability.history import Floats
from monitor.reliability.models.axes import EDGE, RATE, Shape
from monitor.reliability.models.sample import Sample
from monitor.reliability.models.sequential import SequentialModel


class LittlewoodVerrall(SequentialModel):
    """After `i` faults and a wait `w` the intensity is `alpha / (beta0 + beta1 i + w)`.

    Littlewood and Verrall, 1973. Each fix draws a new rate from a gamma distribution, so a fix may make
    things worse. Faults never end. As `alpha` grows the limit is a rate that is certain.
    """

    name = "littlewood_verrall"
    title = "Littlewood-Verrall"
    axes = (RATE._replace(grid=(0.3, 1.5, 3.0, 5.5)), RATE._replace(high=20.0, grid=(EDGE, 0.3, 1.0, 3.0)))
    bounded = False

    def fault_times(self, sample: Sample) -> Floats:
        """Gaps of zero would make the likelihood infinite, so tied faults share the gap before them."""
        times = super().fault_times(sample)
        lasts = np.flatnonzero(np.diff(times, append=np.inf) > 1e-12 * times)
        return np.asarray(
            np.interp(np.arange(len(times)), np.append(-1, lasts), np.append(0.0, times[lasts]))
        )

    def step_rate(self, x: Shape, found: Floats, waited: Floats) -> Floats:
        return 1 / (_typical_gap(x, found) + self._spread(x) * waited)

    def step_mass(self, x: Shape, found: Floats, waited: Floats) -> Floats:
        spread = self._spread(x)
        return np.log1p(spread * waited / _typical_gap(x, found)) / spread

    def ahead(self, x: Shape, steady: Floats) -> tuple[Floats, Floats]:
        slowdown = np.sqrt(1 - 2 * np.expm1(-x[0]) * steady)
        return 2 * steady / (1 + slowdown), 1 / slowdown

    def parameters(self, x: Floats, scale: float, total: float, unit: float) -> Mapping[str, float]:
        spread, count = float(self._spread(x)), len(self.edges) - 1
        beta0 = unit * np.exp(-x[0]) / spread
        return {"alpha": np.divide(scale, spread), "beta0": beta0, "beta1": beta0 * np.expm1(x[0]) / count}

    def _spread(self, x: Shape) -> Floats:
        return np.expm1(x[1]) * (len(self.edges) - 1)


def _typical_gap(x: Shape, found: Floats) -> Floats:
    """`beta0 + beta1 i`, relative to its value after the last fault."""
    return np.exp(-x[0]) - np.expm1(-x[0]) * found
