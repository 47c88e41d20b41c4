"""Reads a release's history off its ledger."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from monitor.ledger.faults import FIRST, LAST
from monitor.ledger.periods import Timeline, timeline_of
from monitor.ledger.piecewise_linear import SCALE
from monitor.ledger.product import ProductLedger
from monitor.ledger.release import ReleaseLedger
from monitor.ledger.resolved import Resolved, resolve
from monitor.ledger.samples import Sample
from monitor.ledger.series import Curve, Series, curve_of
from monitor.ledger.silences import Silence, in_use, spans_of, without
from monitor.ledger.timing import Timing, timing_of
from monitor.reliability.history import Floats, History

# Strays from well before a release began cannot be its own.
STRAY_REACH = 7 * 86_400.0


@dataclass(frozen=True)
class Snapshot:
    """A release at one moment, from `origin`, the time of its first event."""

    exposure: Curve
    timing: Timing
    faults: Resolved
    change_times: Floats
    change_lines: Floats
    origin: float
    sample_of: Callable[[str], Sample | None]
    silences: tuple[Silence, ...] = ()
    """When its failures could not have been heard. The exposure of those times is left out."""
    left_out: float = 0.0

    def without(self, silences: Sequence[Silence]) -> Snapshot:
        """The same, without the exposure that fell in `silences`."""
        if not silences or not (silences := in_use(silences, self.exposure)):
            return self
        spans, cautious = spans_of(silences), self.timing.cautious
        exposure = without(self.exposure, spans)
        timing = replace(
            self.timing, cautious=exposure if cautious is self.exposure else without(cautious, spans)
        )
        left_out = self.exposure.total - exposure.total
        return replace(self, exposure=exposure, timing=timing, silences=silences, left_out=left_out)

    @property
    def heard(self) -> Snapshot:
        """The same, without the buckets of failures that fell in its silences, and so have no exposure."""
        return self._without_silent_failures or self

    @cached_property
    def _without_silent_failures(self) -> Snapshot | None:
        """None if it has none: a snapshot that referred to itself would wait for the garbage collector."""
        if not self.silences:
            return None
        rows, (starts, ends) = self.faults.rows, spans_of(self.silences).T
        span = (np.searchsorted(starts, rows[:, LAST]) - 1).clip(min=0)
        silent = (rows[:, FIRST] > starts[span]) & (rows[:, LAST] <= ends[span])
        return replace(self, faults=replace(self.faults, rows=rows[~silent])) if silent.any() else None

    def pace(self, seconds: float) -> float:
        """Exposure per second, over so many seconds up to the latest report."""
        curve = self.timing.cautious
        seconds = min(seconds, curve.latest - self.origin)
        return (curve.total - float(curve.at(curve.latest - seconds))) / seconds if seconds > 0 else 0.0

    @cached_property
    def timeline(self) -> Timeline:
        """Its failures and exposure over time."""
        return timeline_of(self.faults, self.timing, self.origin)

    def without_faults(self, faults: NDArray[np.bool_]) -> Snapshot:
        """The same release, as if it had never shown `faults`."""
        return replace(self, faults=self.faults.only(~faults)) if faults.any() else self

    @cached_property
    def history(self) -> History:
        """Everything reported so far, as it was reported: what the totals and the models speak of."""
        return self._history(self.exposure, self.exposure.total, self.origin)

    def settled(self, cut: float) -> History:
        """What the verdict rests on: the exposure up to the time `cut`, cautiously timed, and every fault.

        Faults that came later stand at its end.
        """
        end, timing = float(self.exposure.at(cut)), self.timing
        if (
            end == self.exposure.total
            and timing.blind_until == self.origin
            and timing.cautious is self.exposure
        ):
            return self.history
        return self._history(timing.cautious, end, timing.blind_until)

    def _history(self, curve: Curve, end: float, blind_until: float) -> History:
        first = self.faults.first
        ends = np.minimum(curve.at(np.maximum(first, blind_until)), end)
        return History(
            end,
            starts=np.where(first < blind_until, 0.0, np.minimum(curve.at(self.faults.start), ends)),
            ends=ends,
            counts=self.faults.weight,
            change_at=np.minimum(curve.at(np.maximum(self.change_times, blind_until)), end),
            change_lines=self.change_lines,
        )


def counted(release: ReleaseLedger, sources: Collection[str]) -> list[Series]:
    """The exposure of `sources`, or of all if none is named."""
    return [release.exposure[name] for name in sorted(release.exposure) if not sources or name in sources]


def counted_total(release: ReleaseLedger, sources: Collection[str]) -> float:
    """The sum of `counted`, with no silence left out."""
    return sum(series.scaled_total for series in counted(release, sources)) / SCALE


def read(
    product: ProductLedger,
    release: ReleaseLedger,
    sources: Collection[str] = (),
    strays: Sequence[ReleaseLedger] = (),
) -> Snapshot:
    """Read a release, counting the exposure of `sources`, and the failures of `strays` as its own."""
    series, triage = counted(release, sources), product.decisions.holding_for
    origin = release.first if release.first < math.inf else 0.0
    others = [(stray.faults, triage(*stray.key[1:])) for stray in strays]
    faults = resolve(release.faults, triage(*release.key[1:]), others, origin - STRAY_REACH)
    origin = float(faults.start.min(initial=origin))
    exposure, changes = curve_of(series, origin), curve_of([release.lines] if release.lines else [], origin)
    change_times = release.lines.reports() if release.lines else np.empty(0)
    return Snapshot(
        exposure=exposure,
        timing=timing_of(series, exposure, origin),
        faults=faults,
        change_times=change_times,
        change_lines=np.diff(changes.at(change_times), prepend=0.0).clip(min=0.0),
        origin=origin,
        sample_of=release.traces.sample,
    )
