"""Tables without dates as events. Their exposure is laid out on the clock from Unix second 0."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, pairwise
from typing import Any

from monitor.events import Event, Exposure, Failure, Release, Triage
from monitor.events.release_key import ReleaseKey
from monitor.events.types import MAX_AMOUNT
from monitor.feeds.files.context import Context, checked_name
from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.tables import dates
from monitor.feeds.files.tables.empty_cells import filled_in
from monitor.feeds.files.tables.history import (
    TableHistory,
    check_no_hidden_count,
    has_decimal_comma,
    read_history,
    with_indicator,
)
from monitor.feeds.files.tables.issue_columns import ISSUE_ROLES, Grade, grades_of
from monitor.feeds.files.tables.roles import COUNTS
from monitor.feeds.files.tables.row_order import by_period, oldest_first
from monitor.feeds.files.tables.table import Table
from monitor.feeds.files.tables.usage import warn_of_unknown_usage
from monitor.feeds.files.wording import many, shown

SOURCE = "table"
LAST_SECOND = 1e9


def read_undated(table: Table, context: Context) -> Iterator[Event]:
    """Checks the whole table, then gives its events."""
    comma = has_decimal_comma(table, context)
    if "count" not in context.options.columns:
        table = with_indicator(table)
        if not table.columns.keys() & {*COUNTS, "number"}:
            check_no_hidden_count(table)
    histories: dict[ReleaseKey, TableHistory] = {}
    grades: dict[ReleaseKey, list[Grade]] = {}
    for key, part in _releases(table, context).items():
        part = _in_order(part, context)
        history = read_history(part, comma)
        _check_not_numbered(part, history, context)
        histories[key] = _until(history, context.options.end)
        _check_same_history(key, histories[key], context)
        if history.exact and part.columns.keys() & ISSUE_ROLES:
            grades[key] = grades_of(part, [False] * len(part.rows), context)
    _give_account(table, list(histories.values()), bool(grades), context)
    _warn(table, list(histories.values()), context)
    _remember(histories, context)
    return chain.from_iterable(
        _events(key, history, grades.get(key, []), "censoring" in table.columns, context)
        for key, history in histories.items()
    )


def _order_of(table: Table) -> str | None:
    """The role of the column that gives the rows their order."""
    return next((role for role in ("date", "period") if role in table.columns), None)


def _in_order(table: Table, context: Context) -> Table:
    order = _order_of(table)
    if order:
        table = _by_date(table, context) if order == "date" else by_period(table)
    is_log = table.columns.keys() & {"count", "total"} and (order or "amount" in table.columns)
    return filled_in(table, context) if is_log else table


def _give_account(table: Table, histories: list[TableHistory], is_graded: bool, context: Context) -> None:
    columns, order = table.columns, _order_of(table)
    faults = sum(history.faults for history in histories)
    ordered = [(columns[order], "the order")] if order else []
    graded = [(columns[role], role) for role in ISSUE_ROLES if is_graded and role in columns]
    said = [
        f"{many(len(table.rows), 'row')}, {many(faults, 'fault')}",
        table.account([*ordered, *histories[-1].read, *graded, *table.names()]),
    ]
    if "censoring" in columns and not columns.keys() & COUNTS:
        said.append(f"{len(table.rows) - faults:,} suspended, which is exposure and no failure")
    elif not columns.keys() & COUNTS:
        said.append("each row is one failure")
    if not (table.usage or order):
        said.append("each row is one unit of time")
    context.note("; ".join(filter(None, said)))


def _remember(histories: dict[ReleaseKey, TableHistory], context: Context) -> None:
    """Keep each release's longest history, to check later files against."""
    tables = context.diagnostics.tables
    for key, history in histories.items():
        _, known_ends = tables.get(key, ("", []))
        if len(history.ends) > len(known_ends):
            tables[key] = (context.label, history.ends)


def _by_date(table: Table, context: Context) -> Table:
    column, day_first = table.columns["date"], context.options.day_first
    day_first = dates.is_day_first([column]) if day_first is None else day_first
    return table.part(oldest_first(dates.required(column, day_first, context.now)))


def _releases(table: Table, context: Context) -> dict[ReleaseKey, Table]:
    """The rows of each release that the table names."""
    found = {"product": table.columns.get("product"), "stage": table.columns.get("stage")}
    found["release"] = next(iter(table.releases), None)
    naming = {field: column for field, column in found.items() if column and any(column.cells)}
    if not naming:
        return {context.key: table}
    flags = {field: getattr(context.options, field) for field in naming}
    groups: dict[ReleaseKey, list[int]] = {}
    for index, row in enumerate(table.rows):
        names = {}
        for field, column in naming.items():
            names[field] = checked_name(column.cells[index], f"row {row}") or flags[field]
            if not names[field]:
                raise column.error(index, f"the cell is empty; name the {field} in every row")
        groups.setdefault(context.key._replace(**names), []).append(index)
    for field in filter(flags.get, naming):
        context.note(f"rows that name their own {field} keep it; to ignore that, give --column {field}=")
    return {key: table.part(indexes) for key, indexes in groups.items()}


def _check_not_numbered(table: Table, history: TableHistory, context: Context) -> None:
    column = table.columns.get("interval")
    if not column or history.exact or "interval" in context.options.columns or len(history.widths) < 5:
        return
    if history.widths == list(range(1, len(history.widths) + 1)):
        raise Unreadable(
            f"column {shown(column.header)} is ambiguous: 1, 2, 3, ... could number the intervals or be"
            f" their lengths; give {column.flag('time')} for numbers or {column.flag('interval')} for lengths"
        )


def _warn(table: Table, histories: list[TableHistory], context: Context) -> None:
    """The headers are believed, and the user is told where the values speak against them."""
    columns, given = table.columns, context.options.columns
    if "period" in columns:
        warn_of_unknown_usage(table, context)
    grows = {
        "interval": any(_only_grows(history.widths) for history in histories),
        "count": any(_only_grows(history.within) for history in histories),
    }
    for role, cumulative in (("interval", "time"), ("count", "total")):
        if grows[role] and role in columns and role not in given and cumulative not in columns:
            name, flag = shown(columns[role].header), columns[role].flag(cumulative)
            context.note(f"warning: {name} never falls; if it is cumulative, give {flag}")


def _only_grows(values: Sequence[float]) -> bool:
    return all(before <= after for before, after in pairwise(values)) and len(set(values)) >= 8


def _until(history: TableHistory, end: str | None) -> TableHistory:
    """Add the quiet stretch up to `--end`."""
    if end is None:
        return history
    if not history.exact:
        raise Unreadable("--end does not apply to counts; add a row with a count of 0 for the quiet stretch")
    try:
        total = float(end)
    except ValueError:
        total = math.nan
    if not history.ends[-1] <= total <= MAX_AMOUNT:
        raise Unreadable(
            f"--end {shown(end)} does not fit a table without dates; give the total exposure, a number of"
            f" at least {history.ends[-1]:.10g}"
        )
    return replace(
        history,
        widths=[*history.widths, total - history.ends[-1]],
        ends=[*history.ends, total],
        within=[*history.within, 0],
        on_end=[*history.on_end, 0],
    )


def _check_same_history(key: ReleaseKey, history: TableHistory, context: Context) -> None:
    """Rows are told apart by their order, so two histories under one name would hide each other's faults."""
    label, ends = context.diagnostics.tables.get(key, ("", []))
    shared = min(len(ends), len(history.ends)) - 1
    if shared > 0 and not all(map(math.isclose, ends[:shared], history.ends)):
        raise Unreadable(
            f"release {shown(key.release)} was already read, with other times, from {label};"
            " give each history its own file name or --release"
        )


def _scale(ends: list[float]) -> float:
    """Seconds for one unit of exposure: a power of two, so that nothing is rounded either way.

    The first interval fixes it, so that a longer export has the same times.
    """
    first = next(end for end in ends if end > 0)
    power = min(1 - math.frexp(first)[1], math.frexp(LAST_SECOND / ends[-1])[1] - 1)
    return math.ldexp(1.0, power)


def _events(
    key: ReleaseKey, history: TableHistory, grades: list[Grade], has_suspensions: bool, context: Context
) -> Iterator[Event]:
    scale = _scale(history.ends)
    times = [end * scale for end in history.ends]
    starts = [0.0, *times]
    where: dict[str, Any] = key._asdict() | {"source": SOURCE}
    number = 0
    for row, (within, on_end) in enumerate(zip(history.within, history.on_end, strict=True)):
        if within:
            yield from context.failures_of_count(
                key, SOURCE, f"row-{row + 1}", starts[row], times[row], within
            )
        # In life data a failure goes by its row, so that its name does not depend on the other rows' marks.
        if on_end or has_suspensions:
            number += 1
        if on_end:
            grade = grades[row] if grades else Grade()
            yield from _failure(where, f"failure-{number}", times[row], grade, times[-1])
    if history.unit:
        yield Release(**where, time=times[-1], unit=history.unit)
    yield from _exposure(where, history, starts, times)


def _failure(where: dict[str, Any], name: str, time: float, grade: Grade, end: float) -> Iterator[Event]:
    yield Failure(**where, id=name, time=time, severity=grade.severity or "major")
    if grade.outcome:
        status = "invalid" if grade.outcome == "other work" else grade.outcome
        # A tie goes to `open`, so a decision must come after the last failure.
        yield Triage(**where, time=end + 0.001, fault=name, status=status, severity=grade.severity)


def _exposure(
    where: dict[str, Any], history: TableHistory, starts: list[float], times: list[float]
) -> Iterator[Event]:
    """The last row may still grow, so it is a running total, which a longer export replaces."""
    last = 0 if history.exact else max(row for row, time in enumerate(times) if time > starts[row])
    amount = history.ends[-1] if history.exact else history.widths[last]
    yield Exposure(**where, start=starts[last], time=times[-1], amount=amount, running=True)
    for row in range(last):
        width = history.widths[row]
        yield Exposure(**where, id=f"row-{row + 1}", start=starts[row], time=times[row], amount=width)
