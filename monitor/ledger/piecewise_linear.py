"""The exact sums behind a series, and the table of floats from which its lines are drawn.

A knot holds all that happened from its key, a time, to its last time: the changes to the slope and offset of
the line `slope * tick + offset`, the amount of reports with no start, and the time of its latest report.
The table has a row for each knot, in order. A row depends only on the sums up to it, so rows can be kept
while later knots change, and come out the same whenever they are worked out.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.ledger.buckets import TICKS_PER_SECOND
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
