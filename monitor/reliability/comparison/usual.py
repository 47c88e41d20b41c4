"""What is usual for a baseline: its failure rate outside its outages, and how much that rate varies."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from monitor.reliability.comparison.counts import Counts, Mask, only, per
from monitor.reliability.history import Floats

# An outage is at least this many times the usual rate, and more for a baseline whose rate swings widely.
_OUTAGE = 1.5
_SUSTAINED = np.ones(5)
# The relative variation that is assumed, with the weight of two periods.
_ASSUMED_VARIATION = 0.1
_MOST_VARIATION = 3.0


@dataclass(frozen=True)
class Usual:
    """The `failures` and `exposure` outside the periods of `outage`.

    `variation` is the relative standard deviation of the true rate between periods of about `seconds`.
    """

    failures: float
    exposure: float
    outage: Mask
    variation: float
    seconds: float
    dispersion: float

    @property
    def rate(self) -> float:
        return self.failures / self.exposure

    def lowest(self, elapsed: Floats) -> Floats:
        """How low the rate may well have been over `elapsed` seconds, in which swings average out."""
        variation = self.variation / np.sqrt(np.clip(elapsed / self.seconds, 1, 4))
        chance = self.dispersion / max(self.failures, self.dispersion / 100)
        return np.asarray(self.rate * np.exp(-1.65 * np.sqrt(variation**2 + chance)))


def usual_of(baseline: Counts, dispersion: float) -> Usual:
    """`baseline` must have some exposure."""
    failures, exposure, used = baseline.pooled, baseline.exposure, baseline.exposure > 0
    rates, seconds = per(failures, exposure), only(np.diff(baseline.edges), used)

    # The median is where to start, since outages cannot move it. It is too low where failures are sparse.
    rate = _median(rates, seconds)
    swing = _median(np.abs(np.log(np.maximum(per(rates, rate), 1e-9))), seconds) if rate else 0.0
    limit = float(np.clip(math.exp(min(3.7 * swing, 2.0)), _OUTAGE, 2 * _OUTAGE))
    for _ in range(3):
        outage = used & _far_above(only(failures, used), rate * exposure, limit, dispersion)
        calm = used & ~outage
        rate = failures[calm].sum() / exposure[calm].sum()

    return Usual(
        failures=float(failures[calm].sum()),
        exposure=float(exposure[calm].sum()),
        outage=outage,
        variation=min(float(variation_of(failures[calm], exposure[calm], dispersion)), _MOST_VARIATION),
        seconds=float(np.average(seconds[calm], weights=exposure[calm])),
        dispersion=dispersion,
    )


def variation_of(failures: Floats, exposure: Floats, dispersion: float) -> Floats:
    """The relative standard deviation of each row's true rate: the scatter that chance does not explain."""
    total, share = failures.sum(axis=-1), exposure / exposure.sum()
    scatter = (np.square(failures - total[..., None] * share) / share).sum(axis=-1)
    by_chance = (len(share) - 1) * dispersion * total
    measured = per(np.maximum(scatter - by_chance, 0), np.square(total))
    periods = 1 / np.square(share).sum()
    return np.asarray(np.sqrt((periods * measured + 2 * _ASSUMED_VARIATION**2) / (periods + 1)))


def highest(failures: Floats, exposure: float, dispersion: Floats | float, outgrown: Floats) -> Floats:
    """How high a rate may well be, for each count and each value of `outgrown`.

    `outgrown` is the release's exposure over the baseline's. The longer a release is held against one
    estimate, the more surely any error in that estimate shows, so the more room it needs.
    """
    room = 1.4 + 2 * outgrown / (1 + outgrown)
    return np.asarray(
        (failures + room * np.sqrt(dispersion * failures) + dispersion * room**2 / 2) / exposure
    )


def _far_above(failures: Floats, expected: Floats, limit: float, dispersion: float) -> Mask:
    """Periods over `limit` times what is expected, beyond chance: alone, or with their neighbours."""

    def beyond_chance(count: Floats, mean: Floats) -> Mask:
        return np.asarray(count > limit * mean + 3 * np.sqrt(dispersion * mean) + 6 * dispersion)

    def with_neighbours(values: Floats) -> Floats:
        return np.convolve(values, _SUSTAINED)[2:-2]

    sustained = beyond_chance(with_neighbours(failures), with_neighbours(expected))
    return beyond_chance(failures, expected) | (sustained & (failures > limit * expected))


def _median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    reached = weights[order].cumsum()
    return float(values[order[np.searchsorted(reached, reached[-1] / 2)]])
