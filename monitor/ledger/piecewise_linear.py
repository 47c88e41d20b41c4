"""The exact sums behind a series, and the table of floats from which its lines are drawn.

A knot holds all that happened from its key, a time, to its last time: the changes to the slope and offset of
the line `slope * tick + offset`, the amount of reports with no start, and the time of its latest report.
The table has a row for each knot, in order. A row depends only on the sums up to it, so rows can be kept
while later knots change, and come out the same whenever they are worked out.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.ledger.buckets import TICKS_PER_SECOND, ticks_of
from monitor.reliability.history import Floats

# Amounts are whole multiples of 2**-160, so that their sums are exact and do not depend on order.
SCALE = 2.0**160
NEVER = -1.0

Knot = list[Any]
_KNOT_LAST, SLOPE, OFFSET, LOOSE, REPORTED = range(5)

# The line just before a knot and just after it, the loose amounts up to it, and its latest report.
FIRST, LAST, _BEFORE, _AFTER, _ACCRUED, _ENDED = range(6)
NO_ROWS: Floats = np.empty((0, 6))


def joined(one: Knot, other: Knot) -> Knot:
    return [
        max(one[_KNOT_LAST], other[_KNOT_LAST]),
        one[SLOPE] + other[SLOPE],
        one[OFFSET] + other[OFFSET],
        one[LOOSE] + other[LOOSE],
        max(one[REPORTED], other[REPORTED]),
    ]


def knots_of(
    starts: Floats, times: Floats, scaled: NDArray[Any], corners: Floats, buckets: NDArray[np.int64]
) -> Iterator[tuple[float, Knot]]:
    """The key and the knot of each bucket, for reports that have a start.

    Args:
        starts: When each report began.
        times: When each ended.
        scaled: Their amounts times `SCALE`, as Python's whole numbers, which cannot overflow.
        corners: Every distinct start and time, in order.
        buckets: The bucket of each corner.
    """
    # 1. The line of each report. One of no width is a step.
    start_ticks = ticks_of(starts)
    widths = ticks_of(times) - start_ticks
    slopes = np.where(widths > 0, scaled // np.maximum(widths, 1), 0)
    offsets = slopes * start_ticks

    # 2. It sets in at the knot of its start, and levels off at the knot of its time.
    is_head = np.append(True, buckets[1:] != buckets[:-1])
    knot_of_corner, count = np.cumsum(is_head) - 1, int(is_head.sum())
    begins, ends = (knot_of_corner[np.searchsorted(corners, edge)] for edge in (starts, times))
    slope, offset = np.zeros(count, dtype=object), np.zeros(count, dtype=object)
    np.add.at(slope, begins, slopes)
    np.subtract.at(slope, ends, slopes)
    np.subtract.at(offset, begins, offsets)
    np.add.at(offset, ends, offsets + scaled)

    reported = np.full(count, NEVER)
    np.maximum.at(reported, ends, times)
    lasts = corners[np.append(is_head[1:], True)]
    fields = (lasts.tolist(), slope.tolist(), offset.tolist(), [0] * count, reported.tolist())
    return zip(corners[is_head].tolist(), map(list, zip(*fields, strict=True)), strict=True)


def merged_rows(table: Floats, buckets: NDArray[np.int64]) -> Floats:
    """One row for each bucket."""
    heads = np.flatnonzero(np.diff(buckets, prepend=-1))
    if len(heads) == len(table):
        return table
    merged: Floats = table[np.append(heads[1:], len(table)) - 1]
    merged[:, FIRST], merged[:, _BEFORE] = table[heads, FIRST], table[heads, _BEFORE]
    merged[:, _ENDED] = np.maximum.reduceat(table[:, _ENDED], heads)
    return merged


def extended(table: Floats, firsts: list[float], knots: list[Knot], total: int, loose: int) -> Floats:
    """`table` with rows for the latest `knots`, worked out backward from the end, where all is flat."""
    slope, offset, rows = 0, total - loose, []
    for first, (last, own_slope, own_offset, own_loose, reported) in zip(
        firsts[::-1], knots[::-1], strict=True
    ):
        after = slope * int(last * TICKS_PER_SECOND) + offset
        slope -= own_slope
        offset -= own_offset
        before = slope * int(first * TICKS_PER_SECOND) + offset
        rows.append((first, last, before / SCALE, after / SCALE, loose / SCALE, reported))
        loose -= own_loose
    return np.concatenate([table, rows[::-1]])


def spread_line(table: Floats) -> tuple[Floats, Floats]:
    """The corners of the line of the reports that had a start."""
    return table[:, FIRST : LAST + 1].ravel(), table[:, _BEFORE : _AFTER + 1].ravel()


def loose_line(table: Floats, origin: float) -> tuple[Floats, Floats]:
    ended = table[:, _ENDED] != NEVER
    return np.append(origin, table[ended, _ENDED]), np.append(0.0, table[ended, _ACCRUED])


def report_times(table: Floats) -> Floats:
    times: Floats = table[:, _ENDED]
    return np.asarray(times[times != NEVER])
