"""A release's failures and exposure, period by period."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.reliability.history import Floats

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Counts:
    """`failures` has a row for each fault and a column for each period. `edges` are in seconds."""

    edges: Floats
    exposure: Floats
    failures: Floats

    @classmethod
    def from_periods(cls, exposure: ArrayLike, failures: ArrayLike, seconds: float = 60.0) -> Counts:
        """Counts over periods of equal length.

        Args:
            exposure: The exposure in each period.
            failures: The failures in each period, or one such row for each fault.
            seconds: The length of a period.

        >>> Counts.from_periods([1000, 1000], [[2, 4], [0, 1]]).pooled.tolist()
        [2.0, 5.0]
        """
        amounts, table = np.asarray(exposure, dtype=float), np.atleast_2d(np.asarray(failures, dtype=float))
        if amounts.ndim != 1 or table.ndim != 2 or table.shape[1] != len(amounts):
            raise ValueError("give one exposure for each period, and as many counts for each fault")
        values = np.append(amounts, table)
        if not (np.isfinite(values).all() and (values >= 0).all() and seconds > 0):
            raise ValueError("exposure and failures must be finite and not negative, and seconds above 0")
        return cls(np.linspace(0.0, seconds * len(amounts), len(amounts) + 1), amounts, table)

    @cached_property
    def pooled(self) -> Floats:
        """The failures of all faults in each period."""
        return np.asarray(self.failures.sum(axis=0))


def only(values: ArrayLike, chosen: Mask) -> Floats:
    """`values` where they are `chosen`, and zero elsewhere. The arguments broadcast."""
    return np.where(chosen, values, 0.0)


def per(amount: ArrayLike, exposure: ArrayLike) -> Floats:
    """`amount / exposure`, and zero where there is no exposure."""
    used = np.asarray(exposure) > 0
    return np.where(used, np.divide(amount, np.where(used, exposure, 1.0)), 0.0)
