"""Reads a failure history off an undated table, and checks its columns against each other."""

import math
import re
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

from monitor.events.types import MAX_AMOUNT
from monitor.events.validation import MAX_FAULTS
from monitor.feeds.files.bugs import severity_of
from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.tables import numbers
from monitor.feeds.files.tables.header_words import unit_of, words
from monitor.feeds.files.tables.headers import folded, plain
from monitor.feeds.files.tables.table import Column, Table
from monitor.feeds.files.tables.totals import summing_column, whole_numbers
from monitor.feeds.files.wording import listed, shown

# Intervals that only ever grow happen in short tables, and hardly in one of this length.
SURELY_CUMULATIVE = 20
FIGURES = ("interval", "time", "period", "amount", "count", "total", "indicator", "number")

# Each row's width and end, and the columns that they came from, with what each was read as.
Axis = tuple[list[float], list[float], list[tuple[Column, str]]]


@dataclass(frozen=True)
class TableHistory:
    """For each row its width, its end, the faults somewhere in it, and whether one falls on its end."""

    widths: list[float]
    ends: list[float]
    within: list[int]
    on_end: list[int]
    exact: bool
    read: list[tuple[Column, str]]
    unit: str | None


def read_history(table: Table, comma: bool) -> TableHistory:
    columns = table.columns
    within, on_end = _faults(table, comma)
    exact = within is None or (on_end is not None and not any(within))
    widths, ends, timed = read_axis(table, comma, exact)
    nothing = [0] * len(ends)
    history = TableHistory(
        widths,
        ends,
        within or nothing,
        on_end or nothing,
        exact,
        timed + counted_columns(table),
        _unit(table, timed),
    )
    if sum(history.within) + sum(history.on_end) > MAX_FAULTS:
        raise Unreadable(f"over the limit of {MAX_FAULTS:,} faults a release; are the counts cumulative?")
    if not 1e-200 < ends[-1] <= MAX_AMOUNT:
        raise Unreadable(f"its times add up to {ends[-1]:g}; give times above 0 and up to {MAX_AMOUNT:g}")
    if exact and "number" in columns and "indicator" not in columns and "count" not in columns:
        history.read.append((columns["number"], "the failure's number"))
        for index, (before, number) in enumerate(pairwise([0, *numbers.counts(columns["number"], comma)])):
            if number != before + 1:
                problem = f"failure {number} stands where {before + 1} should; restore the rows, or renumber"
                raise columns["number"].error(index, problem)
    return history


def _unit(table: Table, timed: list[tuple[Column, str]]) -> str | None:
    if table.usage:
        return next(filter(None, (numbers.unit(column) for column, _ in timed)), None)
    periods = {"day", "week", "month", "year", "sprint", "iteration"}
    return next((f"{word}s" for column, _ in timed for word in sorted(words(column.header) & periods)), None)


def counted_columns(table: Table) -> list[tuple[Column, str]]:
    return [(table.columns[role], what) for role, what in _COUNTED if role in table.columns]


def fault_counts(table: Table, comma: bool) -> list[int] | None:
    """Each row's count, from plain or cumulative counts or both."""
    count, total = table.columns.get("count"), table.columns.get("total")
    counts = numbers.counts(count, comma) if count else None
    if total is None:
        return counts
    steps = numbers.differences(numbers.counts(total, comma), total)
    for index, (step, given) in enumerate(zip(steps, counts or steps, strict=True)):
        if count and step != given:
            raise total.error(
                index,
                f"it grows by {step}, but {shown(count.header)} says {given}; correct one,"
                f" or choose with {count.flag('count')} or {total.flag('total')}",
            )
    return steps


def check_no_hidden_count(table: Table) -> None:
    """Counting one failure a row would lose faults if a column of unknown name holds their number."""
    counts = {
        index: values
        for index, column in enumerate(table.others)
        if (values := whole_numbers(column.cells))
        and values not in (list(range(len(values))), list(range(1, len(values) + 1)))
    }
    if not counts:
        return
    headers = [column.header for column in table.others]
    summed = summing_column(headers, counts)
    otherwise = "if each row is one failure give --column count="
    column = table.others[summed[0] if summed else min(counts)]
    if summed or (len(counts) == 1 and not severity_of(column.header[:200])):
        raise Unreadable(
            f"column {shown(column.header)} may hold counts of failures; if so give {column.flag('count')}"
            f" (or total= for cumulative ones), and {otherwise}"
        )
    raise Unreadable(
        f"{listed([headers[index] for index in counts])} may hold counts of failures; give"
        " --column count=NAME for the one that counts them all (add it, if each has only a part),"
        f" and {otherwise}"
    )


def _faults(table: Table, comma: bool) -> tuple[list[int] | None, list[int] | None]:
    columns = table.columns
    within = fault_counts(table, comma)
    if "indicator" in columns:
        on_end = numbers.counts(columns["indicator"], comma)
        if max(on_end) > 1:
            problem = f"an indicator is 0 or 1; for counts give {columns['indicator'].flag('count')}"
            raise columns["indicator"].error(on_end.index(max(on_end)), problem)
        return within, on_end
    return (None, [1] * len(table.rows)) if within is None else (within, None)


_COUNTED = (("count", "counts"), ("total", "cumulative counts"), ("indicator", "1 for a failure at the end"))


def with_indicator(table: Table) -> Table:
    """`failure`, in the singular and only ever 0 or 1, says whether a row ends on a failure."""
    columns = dict(table.columns)
    count = columns.get("count")
    if not count or plain(count.header) != "failure" or columns.keys() & {"indicator", "total", "period"}:
        return table
    if not all(
        re.fullmatch(r"(?i)[01]([.,]0*)?(e[-+]?0+)?|true|false|yes|no", cell) for cell in set(count.cells)
    ):
        return table
    columns["indicator"] = columns.pop("count")
    return replace(table, columns=columns)


def read_axis(table: Table, comma: bool, exact: bool) -> Axis:
    columns = table.columns
    if "time" in columns:
        read = numbers.lengths if unit_of(columns["time"].header) else numbers.amounts
        widths, ends, said = _from_ends(columns["time"], read(columns["time"], comma))
        if interval := columns.get("interval"):
            _check_agree(interval, numbers.lengths(interval, comma), columns["time"], ends)
            said.append((interval, "a check on it"))
        return widths, ends, said
    if "interval" in columns:
        return _from_widths(columns["interval"], numbers.lengths(columns["interval"], comma))
    if "period" in columns and "amount" not in columns and not exact:
        return _from_periods(columns["period"], comma)
    if (column := columns.get("amount") or columns.get("period")) is None:
        ones = [1.0] * len(table.rows)
        return ones, list(accumulate(ones)), []
    # Under `Time`, 7:30 is a time of day.
    values = (numbers.amounts if plain(column.header) in ("time", "times") else numbers.lengths)(
        column, comma
    )
    # The layout of pysrat and Rsrat.
    if "indicator" in columns and "count" in columns:
        return _from_widths(column, values)
    is_log = not exact and bool(columns.keys() & {"date", "period"})
    if (not is_log or _mostly_rises(values)) and _is_cumulative(column, values, exact, is_log):
        widths, ends, _ = _from_ends(column, values)
        return widths, ends, [(column, f"cumulative time (if not, give {column.flag('interval')})")]
    widths, ends, said = _from_widths(column, values)
    doubt = [(column, f"intervals (if not, sort them and give {column.flag('time')})")]
    return widths, ends, said if is_log else doubt


def _mostly_rises(values: list[float]) -> bool:
    """A day's hours may stay level or taper off. A running total rises, but for a slip of the pen."""
    steps = [after - before for before, after in pairwise(filter(None, values))]
    rises, falls = sum(step > 0 for step in steps), sum(step < 0 for step in steps)
    return rises >= max(1, min(3, len(steps)), 6 * falls)


def _from_widths(column: Column, widths: list[float]) -> Axis:
    ends = list(accumulate(widths))
    if (
        len(ends) > 8
        and ends[-2] > 0
        and math.isclose(widths[-1], ends[-2])
        and max(widths[:-1]) < ends[-2] / 3
    ):
        raise column.error(len(ends) - 1, "it is the sum of the rows above; remove it, or split it in two")
    return widths, ends, [(column, "intervals")]


def _from_ends(column: Column, ends: list[float]) -> Axis:
    widths = [end - before for before, end in pairwise([0.0, *ends])]
    for index, width in enumerate(widths):
        if width < 0:
            raise column.error(
                index,
                f"time runs backwards, from {column.cells[index - 1]} to {column.cells[index]}; correct or"
                f" sort the rows, or if these are intervals give {column.flag('interval')}",
            )
    return widths, ends, [(column, "cumulative time")]


def _from_periods(column: Column, comma: bool) -> Axis:
    """Numbered days or weeks, which need not start at 1."""
    prefix = re.compile(rf"(?i)^{re.escape(folded(column.header))}\s*")
    labels = numbers.amounts(replace(column, cells=[prefix.sub("", cell) for cell in column.cells]), comma)
    steps = set(_from_ends(column, labels)[0][1:]) or {1.0}
    if len(steps) == 1 and min(steps) > 0:
        origin = labels[0] - min(steps)
    elif 0 < labels[0] <= max(steps):
        origin = 0.0
    else:
        raise Unreadable(
            f"column {shown(column.header)} has uneven steps and does not show where the first one starts;"
            f" add the missing rows, or if it counts from 0 give {column.flag('time')}"
        )
    widths, ends, _ = _from_ends(column, [label - origin for label in labels])
    return widths, ends, [(column, "numbered periods")]


def _is_cumulative(column: Column, values: list[float], exact: bool, is_log: bool) -> bool:
    """Intervals go up and down, cumulative times only up. Anything between is for the user to settle."""
    steps = [after - before for before, after in pairwise(values)]
    rises, falls = sum(step > 0 for step in steps), sum(step < 0 for step in steps)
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
    slack = 1.5 * 10.0**-decimals if decimals else 0.5 if _decimals(widths + ends) else 0.0
    for index, (width, (before, end)) in enumerate(zip(widths, pairwise([0.0, *ends]), strict=True)):
        if abs(end - before - width) > slack + 1e-9 * end:
            raise time.error(
                index,
                f"it grows by {end - before:.10g}, but {shown(interval.header)} says {width:.10g}; correct"
                f" one, or choose with {interval.flag('interval')} or {time.flag('time')}",
            )


def _decimals(values: list[float]) -> int:
    return next((n for n in range(9) if all(round(value, n) == value for value in values[:1000])), 9)
