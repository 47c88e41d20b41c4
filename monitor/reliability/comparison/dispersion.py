"""How many failures come at once. A retry storm of 20 failures is one piece of evidence, not 20.

The dispersion is the variance of a count over its mean: 1 for single failures, and `E[J^2] / E[J]` for clumps
of size J. It is read from how neighbouring periods split their failures, so a slow drift hardly adds to it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from monitor.reliability.comparison.counts import Counts, Mask, only, per
from monitor.reliability.history import Floats

# Estimates for single failures scatter a little around 1. Under this floor they cannot move a verdict.
LEAST = 1.1
# What is assumed of large counts before any two periods can be compared.
_UNKNOWN = 5.0
# In a cell that expects no more clumps than this, drift is small beside chance.
_SPARSE = 6.0
_CLUMPED = 3.0
_ENOUGH_SPARSE_CLUMPS = 30
# An estimate from a few dozen periods scatters widely. A verdict would waver with it.
# So it counts only at this many times a steady estimate, and with no steady one it has a higher floor.
_BEYOND_CHANCE = 4.5
_LEAST_OF_LARGE_COUNTS = 1.8
# A few jumps that dwarf all others are the edges of outages. Many are the product's way of failing.
_JUMP = 20.0
_MOST_JUMPS = 4


@dataclass(frozen=True)
class FailureDispersion:
    """`within` holds for a typical fault, `by_fault` for each, and `pooled` for the sum of all."""

    within: float
    pooled: float
    by_fault: Floats


def dispersion_of(counts: Counts) -> FailureDispersion:
    """Estimate how a release's failures clump.

    Args:
        counts: Its failures, with no report split between two periods.

    Returns:
        Cautious estimates, none under 1.1.

    >>> dispersion_of(Counts.from_periods([100] * 200, [20, 0, 0, 0] * 50)).pooled > 19
    True
    """
    used = counts.exposure > 0
    exposure, failures = counts.exposure[used], counts.failures[:, used]
    if len(exposure) < 2:
        within, pooled = (max(LEAST, _assumed(cells)) for cells in (failures, failures.sum(axis=0)))
        return FailureDispersion(within, pooled, np.full(len(failures), within))

    # 1. Set each period against its neighbour, for each fault and for all together.
    scatter, size = _pairs(failures, exposure)
    pooled_scatter, pooled_size = _pairs(failures.sum(axis=0), exposure)
    calm = ~_in_outage(per(pooled_scatter, pooled_size), failures.sum(axis=0), exposure)
    share = (exposure[1:] + exposure[:-1]) / exposure.sum()
    expected = failures.sum(axis=1)[:, None] * _when_complete(share, np.diff(counts.edges)[used])

    # 2. Rare faults show their clumps plainly.
    sparse = calm & (expected <= _SPARSE)
    within = _estimate(scatter[sparse], size[sparse])
    if within > _CLUMPED:
        # A cell's own clump raises what it expects, so the first choice left the largest clumps out.
        # The second takes in large counts, so it has their floor.
        sparse = calm & (expected <= _SPARSE * within)
        within = max(_estimate(scatter[sparse], size[sparse]), _LEAST_OF_LARGE_COUNTS)

    # 3. Only the sum shows faults that fail together.
    finest = share <= 2.5 * np.sort(share)[len(share) // 4]
    pooled = _estimate(pooled_scatter[calm], pooled_size[calm])
    for _ in range(3):
        # The larger the clumps, the longer a period can be before drift matters beside them.
        short = calm & (finest | (expected.sum(axis=0) <= _SPARSE * pooled))
        pooled = _estimate(pooled_scatter[short], pooled_size[short])
    if size[sparse].sum() < _ENOUGH_SPARSE_CLUMPS * within and size[~sparse].any():
        within = max(within, pooled, _LEAST_OF_LARGE_COUNTS)

    # 4. A common fault may clump when the rest do not.
    telling = finest | (expected <= _SPARSE * within)
    scatter, size, totals = only(scatter, telling), only(size, telling), failures.sum(axis=1)
    in_calm = only(1.0, calm)
    own = raised(within, per(scatter @ in_calm, size @ in_calm))
    pooled = float(raised(max(within, float(per(own @ totals, totals.sum()))), pooled))

    # A fault's own figure keeps its outages, whose edges two releases may report at different times.
    return FailureDispersion(within, pooled, np.maximum(per(scatter.sum(axis=1), size.sum(axis=1)), within))


def raised(steady: float, noisy: Floats | float, beyond: float = _BEYOND_CHANCE) -> Floats:
    """A steady estimate, which gives way to a noisy one that is over `beyond` times as high."""
    return np.asarray(steady + (noisy - steady) * np.clip(2 * (noisy / (beyond * steady) - 1), 0, 1))


def _pairs(failures: Floats, exposure: Floats) -> tuple[Floats, Floats]:
    """For each two neighbouring periods, a squared difference and its mean if failures are single."""
    later = exposure[1:] / (exposure[1:] + exposure[:-1])
    both = failures[..., 1:] + failures[..., :-1]
    return 4 * (failures[..., 1:] - later * both) ** 2, 4 * later * (1 - later) * both


def _when_complete(share: Floats, seconds: Floats) -> Floats:
    """Each pair's share of the exposure, with the last as large as the one before if it is still filling.

    A common fault would look rare in that pair alone, and the estimate would jump with it at every report.
    """
    is_filling = seconds[-1] < seconds[-2]
    return np.append(share[:-1], share[-2:].max()) if is_filling else share


def _in_outage(ratios: Floats, failures: Floats, exposure: Floats) -> Mask:
    """The pairs at the edges of outages, and those between. `ratios` is the dispersion of each pair."""
    seen = np.sort(ratios[failures[1:] + failures[:-1] > 0])
    usual = seen[3 * len(seen) // 4] if len(seen) else 0.0
    jumps = ratios > _JUMP * max(usual, 1.0)
    if not 0 < np.count_nonzero(jumps) <= _MOST_JUMPS:
        return np.zeros(len(ratios), dtype=bool)
    rates = failures / exposure
    higher, lower = np.maximum(rates[1:], rates[:-1]), np.minimum(rates[1:], rates[:-1])
    level = max(higher[jumps].min() / 3, 2 * lower[jumps].min())
    return np.asarray(jumps | (higher > level))


def _estimate(scatter: Floats, size: Floats) -> float:
    """The ratio of the sums, plus up to a standard error, drawn to what is assumed while pairs are few."""
    total = size.sum()
    if total == 0:
        return LEAST
    ratio = scatter.sum() / total
    error = np.sqrt(np.square(scatter - ratio * size).sum()) / total
    pairs = total**2 / np.square(size).sum()
    # The largest clumps are the last to show, so an estimate of clumps is more often too low than too high.
    cautious = ratio + error * min(ratio / _CLUMPED, 1.0)
    return max(LEAST, float((pairs * cautious + _assumed(size)) / (pairs + 1)))


def _assumed(cells: Floats) -> float:
    """No clump is larger than the count that holds it."""
    return min(_UNKNOWN, float(per(np.square(cells).sum(), cells.sum())))
