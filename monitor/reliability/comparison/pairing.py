"""Sets each period of a release against its baseline: the same period if both ran, or else the past."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from monitor.reliability.comparison.counts import Counts, Mask, only, per
from monitor.reliability.comparison.usual import Usual, usual_of
from monitor.reliability.history import Floats

# With under this share of the release's exposure, the baseline's past says more than its present.
_THIN = 0.1


@dataclass(frozen=True)
class Pairing:
    """The periods in which the release was used. Tables have a row for each fault.

    Attributes:
        own: The release's failures. Those of a period with no exposure count in the next that has some.
        theirs: The baseline's failures where the two `overlap`, and zero elsewhere.
        odds: The release's exposure over the baseline's where they overlap, and zero elsewhere.
        outage: Whether the baseline was far above its usual rate.
        unseen: Whether a fault has a name, and the baseline had not shown it before the period.
        settled: How many periods have all their failures in. The rest can only hold a release.
        baseline: Its whole life.
    """

    starts: Floats
    ends: Floats
    exposure: Floats
    own: Floats
    theirs: Floats
    odds: Floats
    overlap: Mask
    outage: Mask
    unseen: Mask
    settled: int
    named: Mask
    baseline: Counts
    usual: Usual

    @property
    def exposure_apart(self) -> Floats:
        """The exposure of the periods that are held against the past."""
        return np.where(self.overlap, 0.0, self.exposure)

    @property
    def found_once(self) -> float:
        """The baseline's faults that failed in one period only, by their failures.

        Over its exposure, that is the rate of the faults that it has and never showed (Good, 1953).
        """
        table = self.baseline.failures[self.named]
        totals = table.sum(axis=1)
        once = (table.max(axis=1, initial=0) >= totals) & (totals <= 3 * self.usual.dispersion)
        return float(totals[once].sum())

    def expected(self, periods: slice) -> Floats:
        """The failures of each fault that the baseline would have had with the release's exposure."""
        calm = (self.baseline.exposure > 0) & ~self.usual.outage
        usual_rates = self.baseline.failures @ only(1.0, calm) / self.usual.exposure
        together = self.theirs[:, periods] @ self.odds[periods]
        return np.asarray(together + usual_rates * self.exposure_apart[periods].sum())


def pair(release: Counts, baseline: Counts, named: Mask, settled: int, dispersion: float) -> Pairing:
    """`dispersion` is the baseline's, and `settled` counts all periods, used by the release or not."""
    usual, used = usual_of(baseline, dispersion), np.flatnonzero(release.exposure > 0)
    exposure, their_exposure = release.exposure[used], baseline.exposure[used]
    outage = usual.outage[used]
    # Even a little of the baseline's traffic shows an outage that the two share.
    overlap = (their_exposure >= _THIN * exposure) | outage

    failed = baseline.failures > 0
    first_failed = np.where(failed.any(axis=1), failed.argmax(axis=1), len(baseline.exposure))[:, None]
    unseen = np.where(overlap, first_failed >= used, first_failed == len(baseline.exposure))
    return Pairing(
        starts=release.edges[used],
        ends=release.edges[used + 1],
        exposure=exposure,
        own=np.add.reduceat(release.failures, np.append(0, used[:-1] + 1), axis=1),
        theirs=only(baseline.failures[:, used], overlap),
        odds=only(per(exposure, their_exposure), overlap),
        overlap=overlap,
        outage=outage,
        unseen=unseen & named[:, None],
        settled=int(np.searchsorted(used, settled)),
        named=named,
        baseline=baseline,
        usual=usual,
    )
