"""A release's new faults along its exposure: the one input of every model and rule."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


def _empty() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class History:
    """New faults at exact exposures, counted per interval, or both, observed up to `exposure`.

    `counts[i]` faults happened somewhere in `(starts[i], ends[i]]`. Intervals may overlap each other and
    the exact times. They are kept sorted by their end, and only while they hold a fault.
    `change_lines[i]` lines of code were added or changed at the exposure `change_at[i]`.

    The `from_` methods are the short ways to make one.

    >>> History.from_times([3, 40, 95], exposure=200).until(50).faults
    2
    """

    exposure: float
    times: Floats = field(default_factory=_empty)
    starts: Floats = field(default_factory=_empty)
    ends: Floats = field(default_factory=_empty)
    counts: Floats = field(default_factory=_empty)
    change_at: Floats = field(default_factory=_empty)
    change_lines: Floats = field(default_factory=_empty)

    def __post_init__(self) -> None:
        exposure = float(self.exposure)
        if not 0 <= exposure < np.inf:
            raise ValueError(f"exposure must be finite and not negative, got {exposure}")
        times = _checked("times", self.times, exposure)
        starts, ends = _checked("starts", self.starts, exposure), _checked("ends", self.ends, exposure)
        counts = _checked("counts", self.counts)
        at, lines = (
            _checked("change_at", self.change_at, exposure),
            _checked("change_lines", self.change_lines),
        )
        if not len(starts) == len(ends) == len(counts) or len(at) != len(lines):
            raise ValueError(
                "starts, ends and counts must have one length, as must change_at and change_lines"
            )
        if np.any(starts > ends) or np.any(counts != np.floor(counts)):
            raise ValueError(
                "an interval must not end before it starts, and its count must be a whole number"
            )
        # An interval of no width says exactly when its faults happened.
        point = starts == ends
        times = np.sort(np.concatenate([times, np.repeat(ends[point], counts[point].astype(np.int64))]))
        kept = np.flatnonzero(~point & (counts > 0))
        kept = kept[np.lexsort((starts[kept], ends[kept]))]
        changes = np.lexsort((lines, at))
        values = {
            "times": times,
            "starts": starts[kept],
            "ends": ends[kept],
            "counts": counts[kept],
            "change_at": at[changes],
            "change_lines": lines[changes],
        }
        object.__setattr__(self, "exposure", exposure)
        for name, value in values.items():
            value.flags.writeable = False
            object.__setattr__(self, name, value)

    @classmethod
    def from_times(cls, times: ArrayLike, exposure: float | None = None) -> History:
        """Faults at cumulative `times`, observed up to `exposure` (by default, the last fault).

        Args:
            times: The exposure at which each fault was found.
            exposure: All the exposure so far.

        Returns:
            The history.

        >>> History.from_times([3, 40, 95]).exposure
        95.0
        """
        at = _checked("times", times)
        return cls(float(at.max(initial=0.0)) if exposure is None else exposure, times=at)

    @classmethod
    def from_intervals(cls, intervals: ArrayLike, quiet: float = 0.0) -> History:
        """The exposure between one fault and the next, then a `quiet` stretch without any.

        Args:
            intervals: The exposure before each fault, since the fault before it.
            quiet: The exposure since the last fault.

        Returns:
            The history.

        >>> history = History.from_intervals([3, 37, 55], quiet=105)
        >>> history.times.tolist(), history.exposure
        ([3.0, 40.0, 95.0], 200.0)
        """
        times = np.cumsum(_checked("intervals", intervals))
        return cls(float(times.max(initial=0.0)) + quiet, times=times)

    @classmethod
    def from_counts(cls, widths: ArrayLike, counts: ArrayLike) -> History:
        """`counts[i]` faults in each of the consecutive intervals of `widths[i]`.

        Args:
            widths: The exposure in each interval, such as a week's hours of testing.
            counts: The new faults in each.

        Returns:
            The history.

        >>> history = History.from_counts(widths=[40, 40, 40], counts=[9, 4, 0])
        >>> history.faults, history.exposure
        (13, 120.0)
        """
        edges = np.concatenate([[0.0], np.cumsum(_checked("widths", widths))])
        return cls(float(edges[-1]), starts=edges[:-1], ends=edges[1:], counts=_checked("counts", counts))

    @property
    def faults(self) -> int:
        """How many faults the history holds."""
        return len(self.times) + int(self.counts.sum())

    @property
    def exact(self) -> bool:
        """Whether every fault has an exact exposure."""
        return len(self.counts) == 0

    def found_by(self, exposure: ArrayLike) -> Floats:
        """The faults known to have happened by each `exposure`: an interval counts once it has ended.

        Args:
            exposure: One exposure, or many.

        Returns:
            The number of faults for each.

        >>> History.from_counts(widths=[40, 40], counts=[9, 4]).found_by([39, 40, 80]).tolist()
        [0.0, 9.0, 13.0]
        """
        at = np.asarray(exposure, dtype=np.float64)
        grouped = np.concatenate([[0.0], np.cumsum(self.counts)])
        exact = np.searchsorted(self.times, at, side="right")
        return np.asarray(exact + grouped[np.searchsorted(self.ends, at, side="right")], dtype=np.float64)

    def until(self, exposure: float) -> History:
        """What was known at `exposure`.

        An interval still open then has not been counted, so the result ends where that interval starts:
        its faults must not pass for a quiet stretch.

        Args:
            exposure: Where to cut the history.

        Returns:
            The history up to there.

        >>> History.from_counts(widths=[40, 40], counts=[9, 4]).until(60).exposure
        40.0
        """
        end = min(exposure, self.exposure)
        while True:
            still_open = (self.starts < end) & (self.ends > end)
            if not still_open.any():
                break
            end = float(self.starts[still_open].min())
        closed, changed = self.ends <= end, self.change_at <= end
        return replace(
            self,
            exposure=end,
            times=self.times[self.times <= end],
            starts=self.starts[closed],
            ends=self.ends[closed],
            counts=self.counts[closed],
            change_at=self.change_at[changed],
            change_lines=self.change_lines[changed],
        )


def _checked(name: str, values: ArrayLike, limit: float = np.inf) -> Floats:
    array = np.array(values, dtype=np.float64, ndmin=1)
    if array.ndim != 1:
        raise ValueError(f"{name} must be a flat list of numbers")
    bad = np.flatnonzero(~(np.isfinite(array) & (array >= 0) & (array <= limit)))
    if len(bad):
        bound = "" if limit == np.inf else f", and at most the exposure {limit:g}"
        raise ValueError(f"{name}[{bad[0]}] is {array[bad[0]]:g}: it must be finite, not negative{bound}")
    return array
