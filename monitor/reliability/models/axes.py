"""The coordinates in which a model's shape is searched."""

from __future__ import annotations

from typing import NamedTuple, Protocol

from monitor.reliability.history import Floats

EDGE = 1e-12
"""The coordinate that stands for 0, where a model turns into a limiting process."""


class Shape(Protocol):
    """Candidate shapes: `x[i]` is a column that holds coordinate `i` of each."""

    def __getitem__(self, axis: int, /) -> Floats: ...


class Axis(NamedTuple):
    """One coordinate of a model's shape: its bounds, and the values at which a search first looks.

    `high` is where the search gives up, unless the axis is `closed`: then it is an estimate like any other.
    """

    low: float
    high: float
    grid: tuple[float, ...]
    closed: bool = False

    def limit(self, at: float) -> float:
        """`at`, or the 0 or 1 that it stands for at an `EDGE`."""
        if self.low == EDGE and at < 1e-7:
            return 0.0
        return 1.0 if self.high == 1 - EDGE and at > 1 - 1e-7 else at


RATE = Axis(EDGE, 40.0, (EDGE, 0.4, 0.8, 1.3, 1.9, 2.7, 4.0))
"""`log(1 + r)` of a rate `r`: logarithmic when large, yet reaching the limit `r = 0` in one step."""

POWER = Axis(-30.0, 18.0, (-1.5, -0.5, 0.0, 0.5, 1.2, 2.5))
"""The logarithm of an exponent."""

LEVEL = Axis(EDGE, 200.0, (EDGE, 0.15, 0.35, 0.6, 1.0, 1.6, 2.5, 4.0))
"""`log(1 + B) / (1 + k)`, for a level `B` that grows exponentially with a steepness `k`: see `log_level`."""
