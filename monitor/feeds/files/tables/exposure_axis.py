"""How much exposure each row of a table has, from intervals, running totals or numbered periods."""

import math
import re
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import NamedTuple

from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.tables import numbers
from monitor.feeds.files.tables.header_words import unit_of
from monitor.feeds.files.tables.headers import folded, plain
from monitor.feeds.files.tables.table import Column, Table
from monitor.feeds.files.tables.totals import rises_and_falls
from monitor.feeds.files.wording import shown

# Intervals that only ever grow happen in short tables, and hardly in one of this length.
SURELY_CUMULATIVE = 20


class ExposureAxis(NamedTuple):
    """Each row's width and end, and the columns that they came from, with what each was read as."""

    widths: list[float]
    ends: list[float]
    read: list[tuple[Column, str]]


def read_axis(table: Table, comma: bool, exact: bool) -> ExposureAxis:
    """`comma` says whether decimals have a comma, and `exact` whether the rows are failures, not counts."""
    columns = table.columns
    if "time" in columns:
        return _from_running_total(columns["time"], columns.get("interval"), comma)
    if "interval" in columns:
        return _from_widths(columns["interval"], numbers.lengths(columns["interval"], comma))
    if "period" in columns and "amount" not in columns and not exact:
        return _from_periods(columns["period"], comma)
    if column := columns.get("amount") or columns.get("period"):
        return _from_either(table, column, comma, exact)
    ones = [1.0] * len(table.rows)
    return ExposureAxis(ones, list(accumulate(ones)), [])


def _from_running_total(time: Column, interval: Column | None, comma: bool) -> ExposureAxis:
    read = numbers.lengths if unit_of(time.header) else numbers.amounts
    axis = _from_ends(time, read(time, comma))
    if interval:
        _check_agree(interval, numbers.lengths(interval, comma), time, axis.ends)
        axis.read.append((interval, "a check on it"))
    return axis


def _from_either(table: Table, column: Column, comma: bool, exact: bool) -> ExposureAxis:
    """A header such as `hours` may stand over intervals or a running total, so the values decide."""
    roles = table.columns.keys()
    # Under `Time`, 7:30 is a time of day.
    read = numbers.amounts if plain(column.header) in ("time", "times") else numbers.lengths
    values = read(column, comma)
    # The layout of pysrat and Rsrat.
    if roles >= {"indicator", "count"}:
        return _from_widths(column, values)
    is_log = not exact and bool(roles & {"date", "period"})
    if (not is_log or _mostly_rises(values)) and _is_cumulative(column, values, exact, is_log):
        meaning = f"cumulative time (if not, give {column.flag('interval')})"
        return _from_ends(column, values)._replace(read=[(column, meaning)])
    meaning = "intervals" if is_log else f"intervals (if not, sort them and give {column.flag('time')})"
    return _from_widths(column, values)._replace(read=[(column, meaning)])


def _mostly_rises(values: list[float]) -> bool:
    """A day's hours may stay level or taper off. A running total rises, but for a slip of the pen."""
    given = [value for value in values if value]
    rises, falls = rises_and_falls(given)
    return rises >= max(1, min(3, len(given) - 1), 6 * falls)


def _from_widths(column: Column, widths: list[float]) -> ExposureAxis:
    ends = list(accumulate(widths))
    stands_out = len(ends) > 8 and max(widths[:-1]) < ends[-2] / 3
    if stands_out and math.isclose(widths[-1], ends[-2]):
        raise column.error(len(ends) - 1, "it is the sum of the rows above; remove it, or split it in two")
    return ExposureAxis(widths, ends, [(column, "intervals")])


def _from_ends(column: Column, ends: list[float]) -> ExposureAxis:
    widths = [end - before for before, end in pairwise([0.0, *ends])]
    for index, width in enumerate(widths):
        if width < 0:
            raise column.error(
                index,
                f"time runs backwards, from {column.cells[index - 1]} to {column.cells[index]}; correct or"
                f" sort the rows, or if these are intervals give {column.flag('interval')}",
            )
    return ExposureAxis(widths, ends, [(column, "cumulative time")])


def _from_periods(column: Column, comma: bool) -> ExposureAxis:
    """Numbered days or weeks, which need not start at 1."""
    prefix = re.compile(rf"(?i)^{re.escape(folded(column.header))}\s*")
    labels = numbers.amounts(replace(column, cells=[prefix.sub("", cell) for cell in column.cells]), comma)
    steps = set(_from_ends(column, labels).widths[1:]) or {1.0}
    if len(steps) == 1 and min(steps) > 0:
        origin = labels[0] - min(steps)
    elif 0 < labels[0] <= max(steps):
        origin = 0.0
    else:
        raise Unreadable(
            f"column {shown(column.header)} has uneven steps and does not show where the first one starts;"
            f" add the missing rows, or if it counts from 0 give {column.flag('time')}"
        )
    axis = _from_ends(column, [label - origin for label in labels])
    return axis._replace(read=[(column, "numbered periods")])


def _is_cumulative(column: Column, values: list[float], exact: bool, is_log: bool) -> bool:
    """Intervals go up and down, cumulative times only up. Anything between is for the user to settle."""
    steps = [after - before for before, after in pairwise(values)]
    rises, falls = rises_and_falls(values)
    against = falls if exact or is_log else len(steps) - rises
    if not rises + falls or (rises and not is_log and against >= max(2, len(steps) / 4)):
        return False
    if not against and (rises >= SURELY_CUMULATIVE or (not exact and set(steps) == {values[0]})):
        return True
    cause = f"column {shown(column.header)} is ambiguous: it could hold intervals or cumulative times"
    if falls:
        row = column.rows[1 + next(index for index, step in enumerate(steps) if step < 0)]
        cause += f", which would run backwards in row {row}"
    raise Unreadable(f"{cause}; give {column.flag('interval')} or {column.flag('time')}")


def _check_agree(interval: Column, widths: list[float], time: Column, ends: list[float]) -> None:
    # Each of three figures may have been rounded in its last decimal.
    decimals = min(_decimals(widths), _decimals(ends))
    slack = 1.5 * 10.0**-decimals
    if not decimals:
        slack = 0.5 if _decimals(widths + ends) else 0.0
    for index, (width, (before, end)) in enumerate(zip(widths, pairwise([0.0, *ends]), strict=True)):
        if abs(end - before - width) > slack + 1e-9 * end:
            raise time.error(
                index,
                f"it grows by {end - before:.10g}, but {shown(interval.header)} says {width:.10g}; correct"
                f" one, or choose with {interval.flag('interval')} or {time.flag('time')}",
            )


def _decimals(values: list[float]) -> int:
    return next((n for n in range(9) if all(round(value, n) == value for value in values[:1000])), 9)
