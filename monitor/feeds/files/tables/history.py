"""Reads a failure history off an undated table, and checks its columns against each other."""

import re
from dataclasses import dataclass, replace

from monitor.events.types import MAX_AMOUNT
from monitor.events.validation import MAX_FAULTS
from monitor.feeds.files.context import Context
from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.tables import numbers
from monitor.feeds.files.tables.exposure_axis import read_axis
from monitor.feeds.files.tables.header_words import words
from monitor.feeds.files.tables.headers import plain
from monitor.feeds.files.tables.life_data import is_suspended
from monitor.feeds.files.tables.table import Column, Table
from monitor.feeds.files.tables.totals import summing_column, whole_numbers
from monitor.feeds.files.trackers.severity import severity_of
from monitor.feeds.files.wording import listed, shown

_FIGURES = ("interval", "time", "period", "amount", "count", "total", "indicator", "number")
_COUNTED = {
    "count": "counts",
    "total": "cumulative counts",
    "indicator": "1 for a failure at the end",
    "censoring": "failed or suspended",
}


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

    @property
    def faults(self) -> int:
        return sum(self.within) + sum(self.on_end)


def has_decimal_comma(table: Table, context: Context) -> bool:
    if context.options.decimal_comma is not None:
        return context.options.decimal_comma
    figures = [table.columns[role] for role in _FIGURES if role in table.columns]
    return numbers.uses_decimal_comma(figures, table.semicolons)


def read_history(table: Table, comma: bool) -> TableHistory:
    within, on_end = _faults(table, comma)
    exact = within is None or (on_end is not None and not any(within))
    axis = read_axis(table, comma, exact)
    nothing = [0] * len(axis.ends)
    read = axis.read + counted_columns(table)
    history = TableHistory(
        widths=axis.widths,
        ends=axis.ends,
        within=within or nothing,
        on_end=on_end or nothing,
        exact=exact,
        read=read,
        unit=_unit(table, axis.read),
    )
    if history.faults > MAX_FAULTS:
        raise Unreadable(f"over the limit of {MAX_FAULTS:,} faults a release; are the counts cumulative?")
    if not 1e-200 < axis.ends[-1] <= MAX_AMOUNT:
        raise Unreadable(
            f"its times add up to {axis.ends[-1]:g}; give times above 0 and up to {MAX_AMOUNT:g}"
        )
    if exact and "number" in table.columns and not table.columns.keys() & {"indicator", "count", "censoring"}:
        _check_none_missing(table.columns["number"], comma)
        read.append((table.columns["number"], "the failure's number"))
    return history


def _check_none_missing(column: Column, comma: bool) -> None:
    for index, number in enumerate(numbers.counts(column, comma)):
        if number != index + 1:
            problem = f"failure {number} stands where {index + 1} should; restore the rows, or renumber"
            raise column.error(index, problem)


def _unit(table: Table, timed: list[tuple[Column, str]]) -> str | None:
    if table.usage:
        return next(filter(None, (numbers.unit(column) for column, _ in timed)), None)
    periods = {"day", "week", "month", "year", "sprint", "iteration"}
    return next((f"{word}s" for column, _ in timed for word in sorted(words(column.header) & periods)), None)


def counted_columns(table: Table) -> list[tuple[Column, str]]:
    return [(table.columns[role], what) for role, what in _COUNTED.items() if role in table.columns]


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
    figures = {index: whole_numbers(column.cells) for index, column in enumerate(table.others)}
    counts = {index: values for index, values in figures.items() if values and not _numbers_rows(values)}
    if not counts:
        return
    headers = [column.header for column in table.others]
    summed = summing_column(headers, counts)
    otherwise = "if each row is one failure give --column count="
    column = table.others[summed.total if summed else min(counts)]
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


def _numbers_rows(values: list[int]) -> bool:
    return values in (list(range(len(values))), list(range(1, len(values) + 1)))


def _faults(table: Table, comma: bool) -> tuple[list[int] | None, list[int] | None]:
    """For each row the faults within it, and those on its end. None where the table has no such column."""
    columns = table.columns
    within = fault_counts(table, comma)
    if "indicator" in columns:
        on_end = numbers.counts(columns["indicator"], comma)
        if max(on_end) > 1:
            problem = f"an indicator is 0 or 1; for counts give {columns['indicator'].flag('count')}"
            raise columns["indicator"].error(on_end.index(max(on_end)), problem)
        return within, on_end
    if within is not None:
        return within, None
    if marks := columns.get("censoring"):
        return None, [0 if is_suspended(marks.header, cell) else 1 for cell in marks.cells]
    return None, [1] * len(table.rows)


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
