"""How much more the fault counts vary than a Poisson process would make them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from monitor.reliability.bursts import KnownBursts
from monitor.reliability.history import Floats
from monitor.reliability.rules.default.counting_process import CountingProcess

# Two limits, so that an outage of any size does not leave the rule deaf.
_MOST = 5.0
_MOST_A_PAIR = 2.0
_LOCAL_STRETCHES = 12


@dataclass(frozen=True, eq=False)
class Dispersion:
    """The ratio of variance to mean, at least 1, as it was known from each of the exposures `since`."""

    since: Floats
    values: Floats

    @classmethod
    def of(cls, process: CountingProcess, mtbf: float, bursts: KnownBursts) -> Dispersion:
        """Compare the counts `a` and `b` of neighbouring stretches, whose widths have the ratio `q`.

        At a locally steady rate `a (a - 1) / q + b (b - 1) q - 2 a b` averages `(dispersion - 1) (a + b)`,
        so a trend does not pass for bursts. Stretches weigh more if they are recent, and less if they run
        far above the target rate, since it is the dispersion near the target that matters. One standard
        error is taken off, so that a Poisson release is hardly ever slowed. Faults at exposure 0 say only
        that exposure was reported late, and are left out.
        """
        if bursts.size is not None:
            return cls(np.zeros(1), np.array([2 * bursts.size - 1]))
        edges = np.append(0.0, process.looks(0.0, process.history.exposure, mtbf, every=2))
        ages, found = edges / mtbf, process.found(edges)
        widths, counts = np.diff(ages), np.diff(found)
        a, b, q = counts[:-1], counts[1:], widths[:-1] / widths[1:]
        pair, recency = a + b, ages[2:]
        behind = np.maximum(np.arange(len(pair)) - _LOCAL_STRETCHES, 0)
        rate = (found[2:] - found[behind]) / (ages[2:] - ages[behind])
        weight = recency / np.maximum(rate, 1) / (pair + 8) * 2 / (q + 1 / q)
        terms = weight * (a * (a - 1) / q + b * (b - 1) * q - 2 * a * b)
        surplus = np.cumsum(np.minimum(terms, _MOST_A_PAIR * recency))
        error = np.sqrt(np.cumsum(weight**2 * 3 * pair * np.maximum(pair - 1, 0)))
        estimate = 1 + (surplus - error) / (np.cumsum(weight * pair) + recency / 2)
        return cls(np.append(0.0, edges[2:]), np.append(1.0, np.clip(estimate, 1, _MOST)))

    def at(self, exposures: Floats) -> Floats:
        """What was known at each of `exposures`."""
        return self.values[np.searchsorted(self.since, exposures, side="right") - 1]
