"""Measures bursts by each fault's companions: the other faults that came with it, beyond those of chance.

A fault in a burst of `J` has `J - 1` companions. So one more than their mean over all faults is
`E[J^2] / E[J]`, which is also the ratio of a count's variance to its mean.

A fault's *window* is its own stretch and those within reach of it. What chance would put there is read from
the *flanks* on either side, so that neither a trend nor a step in the rate passes for a burst.
Exposure is in target MTBFs here.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitor.reliability.history import Floats

Indices = NDArray[np.intp]

# Three windows, each with an estimate of its own: for tied bursts, and those spread over about 1 and 3 MTBFs.
_REACHES = np.array([[0.0], [0.55], [1.55]])
# In window widths. The widest window has short flanks, or the peak of a short test phase would be a burst.
_FLANKS = np.array([[3.0], [3.0], [1.0]])
_SHORTEST_FLANK = 3.9
# Far above the target rate, counts vary mostly because the rate wanders, which is no threat to the promise.
_NEAR_TARGET = 2.0
_FIRST_FAULTS = 20.0
_MOST_DOUBLINGS = 3.0


@dataclass(frozen=True, eq=False)
class Companions:
    """Sums over faults. Each has a row for each window, and a column for each moment.

    `total` sums the faults' companions, weighted, and `weight` sums the weights. `chance_variance` is the
    variance of `total` if faults come singly. `doubt` is its variance if they come in bursts like those
    seen, scaled up for large bursts: where there has been one, a much larger one may be still to come.
    """

    faults: Floats
    weight: Floats
    total: Floats
    chance_variance: Floats
    doubt: Floats

    def __add__(self, other: Companions) -> Companions:
        return Companions(**{name: sums + getattr(other, name) for name, sums in vars(self).items()})

    def last(self, moments: int) -> Companions:
        """The sums at the latest `moments` alone."""
        return Companions(**{name: sums[:, -moments:] for name, sums in vars(self).items()})

    @property
    def mean(self) -> Floats:
        """The companions that a fault has, on average."""
        return np.asarray(self.total / np.maximum(self.weight, 1e-100))

    @property
    def error(self) -> Floats:
        """The standard error of `mean`, scaled up as `doubt` is."""
        return np.asarray(np.sqrt(np.maximum(self.doubt, 0)) / np.maximum(self.weight, 1e-100))

    @property
    def significance(self) -> Floats:
        """By how many standard deviations `total` exceeds what single faults would give."""
        return np.asarray(self.total / np.sqrt(np.maximum(self.chance_variance, 1e-200)))


@dataclass(frozen=True, eq=False)
class _Span:
    """The faults and the exposure in a run of stretches, for each window of each stretch with faults."""

    faults: Floats
    width: Floats

    def __add__(self, other: _Span) -> _Span:
        return _Span(self.faults + other.faults, self.width + other.width)

    @property
    def rate(self) -> Floats:
        return np.asarray(self.faults / np.maximum(self.width, 1e-9))


def companions(ages: Floats, found: Floats, memory: float) -> tuple[Companions, Companions]:
    """The sums as they were known at each of `ages`, by which `found` faults had come.

    The first result takes in every fault so far. The second has only the settled ones, whose later flank is
    over: until then a burst cannot be told from the start of a lasting rise. Later faults weigh more, up to
    about the first `memory` of them, since a release may outgrow its bursts. Those of the first window weigh
    nothing: with no flank before them they may be a steep start, or have come before exposure was reported.
    """

    def span(first: Indices, last: Indices) -> _Span:
        return _Span(found[last] - found[first], ages[last] - ages[first])

    own = np.flatnonzero(np.diff(found) > 0)
    centres = (ages[:-1] + ages[1:]) / 2
    opens = np.searchsorted(centres, centres[own] - _REACHES)
    closes = np.searchsorted(centres, centres[own] + _REACHES, side="right")
    # Until a window has closed, its earlier side stands in for its later one.
    mirrored = span(opens, own + 1) + span(opens, own)

    flank = np.maximum(_FLANKS * mirrored.width, _SHORTEST_FLANK)
    begins = np.maximum(np.searchsorted(ages, ages[opens] - flank, side="right") - 1, 0)
    settles = np.searchsorted(ages, ages[closes] + flank)
    before, after = span(begins, opens), span(closes, np.minimum(settles, len(ages) - 1))

    counts, preceding = np.diff(found)[own], found[opens] + _FIRST_FAULTS
    recency = np.where(opens > 0, preceding / (preceding + memory), 0.0)
    at_first = _terms(counts, recency, mirrored, before, before.rate)
    busier = np.maximum(before.rate, after.rate)
    in_the_end = _terms(counts, recency, span(opens, closes), before + after, busier)

    settled = _running(in_the_end, settles, len(ages))
    unsettled = _running(at_first, own + 1, len(ages)) - _running(at_first, settles, len(ages))
    return Companions(*(settled + unsettled)), Companions(*settled)


def _terms(counts: Floats, recency: Floats, window: _Span, flanks: _Span, busier_flank: Floats) -> Floats:
    """What the `counts` faults of each stretch add to the fields of `Companions`, in their order."""
    weight = recency / np.maximum(busier_flank / _NEAR_TARGET, 1) ** 2
    # Above the target rate, leaning toward the busier flank keeps the edge of a cliff from standing out.
    lean = np.clip(busier_flank - _NEAR_TARGET, 0, 1) / 2
    by_chance = (flanks.rate + lean * (busier_flank - flanks.rate)) * window.width
    each = window.faults - 1 - by_chance

    # Empty flanks do not prove a rate of zero. A full window varies with the rate's own wandering too.
    plausible = (flanks.faults + 1) / np.maximum(flanks.width, 1) * window.width
    chance_variance = 2 * plausible + plausible**2 / 4

    sure = np.maximum(each - 2 * np.sqrt(by_chance), 0)
    doublings = np.clip(np.log2((sure + 1) / 2), 0, _MOST_DOUBLINGS)
    doubt = (sure + 1) * (sure * doublings) ** 2

    per_fault = [np.ones_like(weight), weight, weight * each, weight**2 * chance_variance, weight**2 * doubt]
    return np.asarray(counts * np.array(per_fault))


def _running(terms: Floats, since: Indices, moments: int) -> Floats:
    """At each of `moments`, the sums of the terms that count `since` then or earlier."""
    fields, windows, _ = terms.shape
    rows = np.arange(fields * windows).reshape(fields, windows, 1)
    added = np.bincount((rows * (moments + 1) + since).ravel(), terms.ravel(), rows.size * (moments + 1))
    return np.cumsum(added.reshape(fields, windows, -1), axis=-1, dtype=np.float64)[..., :-1]
