"""A model fitted to one history."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from monitor.reliability.history import Floats
from monitor.reliability.models.curve import GrowthCurve
from monitor.reliability.models.search import IMPOSSIBLE, columns

_LOG_RANGE = 600.0


@dataclass(frozen=True, eq=False)
class Fit:
    """The maximum-likelihood fit of `model`.

    `finite` is false where the likelihood keeps rising as the total number of faults grows; `loglik` is then
    its supremum, and the curves are those of the limiting process. `total` and `remaining` are expected
    numbers of faults, None where unbounded. `note` explains every None. `state` can be stored, and given to
    the next fit as its `start`. `curve` is the model as it applies to this history (see `GrowthCurve.given`).

    >>> from monitor.reliability.datasets import DATA1
    >>> from monitor.reliability.models import MODELS
    >>> fit = MODELS["exponential"].fit(DATA1)
    >>> round(fit.total), round(fit.parameters["b"], 4)
    (34, 0.0058)
    """

    model: GrowthCurve
    loglik: float
    finite: bool
    total: float | None
    remaining: float | None
    note: str
    state: tuple[float, ...]
    _parameters: tuple[tuple[str, float | None], ...]
    curve: GrowthCurve = field(repr=False)
    _unit: float = field(repr=False)
    _log_scale: float = field(repr=False)

    @property
    def parameters(self) -> Mapping[str, float | None]:
        """The estimates in the history's own unit, None where infinite or undefined."""
        return dict(self._parameters)

    @property
    def aic(self) -> float:
        """Akaike's criterion, `2 (parameters - loglik)`. Lower is better."""
        return 2.0 * (len(self.state) + 1 - self.loglik)

    def mean(self, exposure: ArrayLike) -> Floats:
        """The expected number of faults by each `exposure`."""
        at = np.asarray(exposure, dtype=np.float64)
        with np.errstate(all="ignore"):
            ends = at.ravel() / self._unit
            logs = self.curve.log_mass(columns([self.state]), np.zeros_like(ends), ends)
            return self._scaled(logs, self._log_scale, at.shape)

    def intensity(self, exposure: ArrayLike) -> Floats:
        """The expected number of new faults per unit of exposure, at each `exposure`."""
        at = np.asarray(exposure, dtype=np.float64)
        with np.errstate(all="ignore"):
            logs = self.curve.log_rate(columns([self.state]), np.maximum(at.ravel() / self._unit, 1e-100))
            return self._scaled(logs, self._log_scale - math.log(self._unit), at.shape)

    def quiet_hazard(self, start: ArrayLike, end: ArrayLike) -> Floats:
        """`-ln P(no fault from start to end)`, where none has come since the fitted history's last.

        That is the growth of `mean`, except in models such as Jelinski-Moranda: their mean slows down with
        the faults it expects, which a quiet stretch does not have.
        """
        first, last = np.broadcast_arrays(np.divide(start, self._unit), np.divide(end, self._unit))
        with np.errstate(all="ignore"):
            logs = self.curve.log_quiet(columns([self.state]), first.ravel(), last.ravel())
            hazard = np.exp(logs + self._log_scale).reshape(first.shape)
        # Past the range of a float, a curve with a total has run out, and one without must be feared.
        beyond = np.inf if self.total is None else 0.0
        return np.where(first < last, np.where(np.isnan(hazard), beyond, hazard), 0.0)

    def time_to(self, faults: float) -> float | None:
        """The exposure at which `mean` reaches `faults`, or None if it never does."""
        if faults <= 0:
            return 0.0
        if self.total is not None and faults >= self.total:
            return None
        low, high = -_LOG_RANGE, _LOG_RANGE
        while high - low > 1e-12:
            logs = np.linspace(low, high, 149)
            reached = self.mean(self._unit * np.exp(logs[1:])) >= faults
            if not reached.any():
                return None
            first = int(reached.argmax())
            low, high = logs[first], logs[first + 1]
        return self._unit * math.exp(high)

    @staticmethod
    def _scaled(logs: Floats, log_factor: float, shape: tuple[int, ...]) -> Floats:
        values: Floats = np.exp(np.fmax(logs, IMPOSSIBLE) + log_factor).reshape(shape)[()]
        return values
