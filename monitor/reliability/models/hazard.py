"""Models given by the hazard of a single fault."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from monitor.reliability.history import Floats
from monitor.reliability.models.axes import Shape
from monitor.reliability.models.base import Model
from monitor.reliability.models.logs import log_one_minus_exp


class HazardModel(Model):
    """Each fault is found independently, and is still hidden at `u` with probability `exp(-H(u))`."""

    @abstractmethod
    def cumulative_hazard(self, x: Shape, u: Floats) -> Floats:
        """`H(u)`."""

    @abstractmethod
    def log_hazard(self, x: Shape, u: Floats) -> Floats:
        """The logarithm of the slope of `H` at `u`."""

    def log_rate(self, x: Shape, u: Floats) -> Floats:
        return self.log_hazard(x, u) - self.cumulative_hazard(x, u)

    def log_mass(self, x: Shape, start: Floats, end: Floats) -> Floats:
        both = self.cumulative_hazard(x, np.concatenate([start, end]))
        before, after = both[:, : len(start)], both[:, len(start) :]
        return log_one_minus_exp(after - before) - before
