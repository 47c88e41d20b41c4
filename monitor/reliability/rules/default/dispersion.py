"""The dispersion that the rule allows for: `E[J^2] / E[J]` for bursts of `J` faults, and 1 for single ones.

Single faults must not be slowed by noise, and bursts must not be underrated. So the dispersion is 1 until
the companions are more than chance explains, and an upper estimate from then on. The constants come from
simulated releases, and were checked against real histories and the burst sizes of real CI runs.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from monitor.reliability.bursts import KnownBursts
from monitor.reliability.history import Floats, History
from monitor.reliability.rules.default.companions import Companions, companions
from monitor.reliability.rules.default.counting_process import CountingProcess

# For each window, the standard deviations that show bursts. Wider windows also catch a wandering rate.
_SIGNIFICANT = np.array([[2.5], [3.5], [8.0]])
# With fewer faults than these, less is asked in proportion: one pair is all that a quiet start will show.
_ENOUGH_FAULTS = np.array([[30.0], [30.0], [15.0]])
# Companions added to those seen: about one more burst of five, which matters only while faults are few.
_UNSEEN_COMPANIONS = 24.0
# Standard errors added. An earlier release gets more, as nothing else stands against a quiet start.
_OWN_ERRORS, _EARLIER_ERRORS = 1.0, 4.0
_OWN_MEMORY, _EARLIER_MEMORY = 300.0, 5.0
# Any sign of a burst raises the bar for a regression at once, but only so far: it may be its start.
_ANY_SIGN = np.array([[0.5], [1.5], [np.inf]])
_MOST_UNSETTLED = 2.0
_WORTH_ALLOWING = 0.4
_RUNGS_A_DOUBLING = 6


@dataclass(frozen=True, eq=False)
class Dispersion:
    """The dispersion as it was known at each edge of a trial.

    `cautious` is the upper estimate, which the bets are divided by, and `likely` the best estimate.
    `ordinary` is what a regression must stand out from. `shown_by` names the earlier release that the last
    cautious value comes from, if any.
    """

    cautious: Floats
    likely: Floats
    ordinary: Floats
    shown_by: str | None = None

    @classmethod
    def at(cls, edges: Floats, process: CountingProcess, mtbf: float, bursts: KnownBursts) -> Dispersion:
        """The highest of what the release shows alone, and together with each earlier one that had bursts.

        So calm releases never water down the bursts of another.
        """
        if bursts.size is not None:
            stated = np.full(len(edges), dispersion_of(bursts.size))
            return cls(stated, stated, stated)
        so_far, settled = _own(edges, process, mtbf)
        highest = cls._shown_by(None, so_far, settled, _OWN_ERRORS)
        for name, history in bursts.earlier.items():
            earlier = _of_earlier(history, mtbf)
            if earlier is not None:
                together = cls._shown_by(name, so_far + earlier, settled + earlier, _EARLIER_ERRORS)
                highest = highest._or_higher(together)
        return highest

    @classmethod
    def _shown_by(
        cls, name: str | None, so_far: Companions, settled: Companions, errors: float
    ) -> Dispersion:
        upper = so_far.mean + errors * so_far.error + _UNSEEN_COMPANIONS / np.maximum(so_far.faults, 1)
        readily = _SIGNIFICANT * np.minimum(so_far.faults / _ENOUGH_FAULTS, 1)
        lately = np.minimum(_if_shown(so_far.mean + 1, so_far, _ANY_SIGN), _MOST_UNSETTLED)
        return cls(
            cautious=_on_ladder(np.maximum(_if_shown(upper, so_far, readily), _at_least(so_far))),
            likely=_if_shown(so_far.mean, so_far),
            ordinary=np.maximum(_if_shown(settled.mean + 1, settled), lately),
            shown_by=name,
        )

    def _or_higher(self, other: Dispersion) -> Dispersion:
        return Dispersion(
            cautious=np.maximum(self.cautious, other.cautious),
            likely=np.maximum(self.likely, other.likely),
            ordinary=np.maximum(self.ordinary, other.ordinary),
            shown_by=other.shown_by if other.cautious[-1] > self.cautious[-1] else self.shown_by,
        )


def dispersion_of(size: float) -> float:
    """The dispersion of geometric bursts of that mean size. Bursts of a steadier size have less."""
    return 2 * size - 1


def size_of(dispersion: float) -> float:
    """The inverse of `dispersion_of`."""
    return (dispersion + 1) / 2


def _own(edges: Floats, process: CountingProcess, mtbf: float) -> tuple[Companions, Companions]:
    """The companions at a trial's `edges`, over the whole release: a new trial forgets no burst."""
    leading = np.append(0.0, process.looks(0.0, edges[0], mtbf))
    at = np.append(leading[leading < edges[0]], edges)
    so_far, settled = companions(at / mtbf, process.found(at), _OWN_MEMORY)
    return so_far.last(len(edges)), settled.last(len(edges))


@lru_cache(maxsize=8)
def _of_earlier(history: History, mtbf: float) -> Companions | None:
    """The companions in all of an earlier release, or None unless it clearly had bursts."""
    process = CountingProcess.of(history)
    at = np.union1d([0.0, history.exposure], process.looks(0.0, history.exposure, mtbf))
    so_far, _ = companions(at / mtbf, process.found(at), _EARLIER_MEMORY)
    whole = so_far.last(1)
    return whole if np.any(whole.significance > _SIGNIFICANT + 1) else None


def _if_shown(each: Floats, seen: Companions, significant: Floats = _SIGNIFICANT) -> Floats:
    """One more than `each` fault's companions in the window with most, as far as `seen` shows bursts.

    They count in part from `significant` standard deviations, and in full from one more.
    """
    belief = np.clip(seen.significance - significant, 0, 1)
    return np.asarray(1 + np.max(belief * each, axis=0))


def _at_least(seen: Companions) -> Floats:
    """The estimate in the narrowest window less one standard deviation, where that is still large.

    Counts in wide intervals take long to show bursts for certain.
    """
    lowered = seen.mean[0] * (1 - 1 / np.maximum(seen.significance[0], 1))
    return np.where(lowered >= _WORTH_ALLOWING, 1 + lowered, 1.0)


def _on_ladder(dispersion: Floats) -> Floats:
    """Rounded up to a few distinct values, since the evidence is worked out anew for each."""
    return np.asarray(np.exp2(np.ceil(_RUNGS_A_DOUBLING * np.log2(dispersion) - 1e-9) / _RUNGS_A_DOUBLING))
