"""The short way to a growth model of your own."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from monitor.reliability.history import Floats
from monitor.reliability.models.axes import Axis, Shape
from monitor.reliability.models.base import Model

_NUMBER = Axis(-200.0, 200.0, (-2.0, -1.0, -0.4, 0.0, 0.5, 1.0, 2.0, 3.5))
_TIME = _NUMBER._replace(grid=(-8.0, -5.0, -3.0, -2.0, -1.2, -0.6, 0.0, 0.7))
_RATE = _NUMBER._replace(grid=tuple(-look for look in _TIME.grid))
_LEAST_HEIGHT = 1e-6
_HALF_WIDTH = 1e-3


class MeanValueModel(Model):
    """A Poisson process with the mean value function `m(t) = a * curve(t, ...)`.

    Give `name`, `title`, `curve`, and in `units` the power of the exposure unit that each parameter of the
    curve carries: 1 for a time, -1 for a rate, 0 for a pure number. Parameters are positive. Set
    `bounded = False` if the curve rises for ever.

    >>> from monitor.reliability.datasets import DATA1
    >>> class Rayleigh(MeanValueModel):
    ...     name, title, units = "rayleigh", "Rayleigh", {"peak": 1}
    ...
    ...     def curve(self, t, peak):
    ...         return 1 - np.exp(-((t / peak) ** 2) / 2)
    >>> round(Rayleigh().fit(DATA1).parameters["peak"])
    84
    """

    units: ClassVar[Mapping[str, float]]
    spacing = 1e-2

    def __init_subclass__(cls) -> None:
        if not 1 <= len(getattr(cls, "units", ())) <= 4:
            raise TypeError(f"{cls.__name__}.units must name 1 to 4 parameters, such as {{'b': -1}}.")
        cls.axes = tuple(
            _TIME if power > 0 else _RATE if power < 0 else _NUMBER for power in cls.units.values()
        )

    @abstractmethod
    def curve(self, t: Floats, *args: Any, **parameters: Any) -> Floats:
        """A distribution function, or any rising curve from 0, written with numpy so that it broadcasts."""

    def log_rate(self, x: Shape, u: Floats) -> Floats:
        return self.log_mass(x, u * (1 - _HALF_WIDTH), u * (1 + _HALF_WIDTH)) - np.log(2 * _HALF_WIDTH * u)

    def log_mass(self, x: Shape, start: Floats, end: Floats) -> Floats:
        values = {name: np.exp(x[i]) for i, name in enumerate(self.units)}
        before = np.where(start > 0, self.curve(start, **values), 0.0)
        after = self.curve(end, **values)
        # Many formulas give NaN at infinity itself.
        if np.isnan(after).any():
            after = self.curve(np.minimum(end, 1e30), **values)
        # So flat a curve, if written as `1 - something`, is mostly rounding error.
        return np.where(self.curve(np.ones(1), **values) > _LEAST_HEIGHT, np.log(after - before), np.nan)

    def parameters(self, x: Floats, scale: float, total: float, unit: float) -> Mapping[str, float]:
        plain = dict(zip(self.units, np.exp(x), strict=True))
        values = {name: plain[name] * unit**power for name, power in self.units.items()}
        factor = scale * self.curve(np.ones(1), **plain) / self.curve(np.array([unit]), **values)
        return {"a": np.inf if self.bounded and total == np.inf else factor.item()} | values
