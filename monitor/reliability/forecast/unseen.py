"""What the repeats of known faults say about the faults that nobody has seen yet."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Unseen:
    """`chance_new` that the next failure is a new fault; `at_least` about so many faults are unseen."""

    chance_new: float
    at_least: float


def unseen(failures_per_fault: ArrayLike) -> Unseen | None:
    """Estimates from how often each fault has failed, or None where no fault has repeated.

    With `n` failures, of which `f1` faults were seen once and `f2` twice:

    - the next failure is a new fault with chance `f1 / n` (Good, Biometrika 40, 1953);
    - a lower bound on the unseen faults is estimated by `(n - 1) / n * f1 (f1 - 1) / (2 (f2 + 1))`
      (Chao, Scand. J. Statist. 11, 1984, in the bias-corrected form, which also holds for `f2 = 0`).

    Both assume that failures are independent draws from a fixed set of faults. A fault that is fixed at
    once cannot repeat, and so raises both figures. Faults with no failures are ignored.

    Args:
        failures_per_fault: One count for each fault that has been seen, in any order.

    Returns:
        The two estimates, or None.

    >>> unseen([1, 1, 1, 2, 45]).chance_new
    0.06
    """
    counts = np.asarray(failures_per_fault, dtype=np.float64)
    if counts.ndim != 1 or not np.all(np.isfinite(counts) & (counts >= 0) & (counts == np.floor(counts))):
        raise ValueError("failures_per_fault must be a flat list of whole numbers, none of them negative")
    if not np.any(counts > 1):
        return None
    failures, once, twice = float(counts.sum()), int(np.sum(counts == 1)), int(np.sum(counts == 2))
    return Unseen(once / failures, (1 - 1 / failures) * (once * (once - 1)) / (2 * (twice + 1)))
