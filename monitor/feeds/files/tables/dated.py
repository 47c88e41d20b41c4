"""Tables with dates: a tracker's export such as Jira's, a list of failures, or counts by date."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from monitor.events import Event
from monitor.events.release_key import ReleaseKey
from monitor.events.types import MAX_TIME
from monitor.feeds.files.bugs import DatedRow
from monitor.feeds.files.context import Context, checked_name, tidy
from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.tables import dates, numbers
from monitor.feeds.files.tables.dated_events import dated_events
from monitor.feeds.files.tables.dates import DAY
from monitor.feeds.files.tables.header_words import ends_period
from monitor.feeds.files.tables.headers import plain
from monitor.feeds.files.tables.history import FIGURES, check_no_hidden_count, counted_columns, with_indicator
from monitor.feeds.files.tables.issue_columns import cells_of, gravest_of, outcomes_of
from monitor.feeds.files.tables.periods import read_periods, until
from monitor.feeds.files.tables.roles import COUNTS, OF_FAULTS
from monitor.feeds.files.tables.table import Column, Table
from monitor.feeds.files.tables.usage import Period, Usage, warn_of_unknown_usage
from monitor.feeds.files.wording import shown

_OF_TRACKERS = {"priority", "severity", "status", "resolution", "resolved"}
_OF_LISTS = ("key", "fault", "summary", "type", "priority", "severity", "status", "resolution")
_NO_VERSION = {"", "none", "null", "n/a", "-"}


def is_dated(table: Table, context: Context) -> bool:
    """Times between failures are exact, and beside them a date only gives the order."""
    roles = table.columns.keys()
    if "date" not in roles or not roles & {"interval", "time"}:
        return "date" in roles
    return is_effort(table, context) or (
        _is_counted(table, context) and "indicator" not in with_indicator(table).columns
    )


def is_effort(table: Table, context: Context) -> bool:
    """Whether it says how much was tested on each date, and nothing of faults."""
    roles, given = table.columns.keys(), context.options.columns
    if "date" not in roles or not table.usage or roles & {*COUNTS, *OF_FAULTS} or "count" in given:
        return False
    name = plain(table.usage.header)
    is_between_failures = "amount" not in roles and (
        name in ("if", "ft", "tbf", "interval") or "failure" in name
    )
    return not (is_between_failures or _has_key(table))


def _is_counted(table: Table, context: Context) -> bool:
    roles = table.columns.keys()
    # A tracker's counts are occurrences. A sheet of counts may have an `ID` and a `Status` too.
    is_tracker = _has_key(table) or ("key" in roles and roles & {"summary", *OF_FAULTS})
    is_tracker = is_tracker and roles & _OF_TRACKERS and not table.usage
    return bool(roles & COUNTS and (not is_tracker or context.options.columns.get("count")))


def _has_key(table: Table) -> bool:
    """Whether a column names each row's fault. `ID` alone may as well number days."""
    return "key" in table.columns and plain(table.columns["key"].header) != "id"


def read_dated(table: Table, context: Context, effort: Usage | None = None) -> Iterator[Event]:
    """Checks the whole table, then gives its events. `effort` is the use that another sheet reports."""
    columns, options = table.columns, context.options
    if _is_counted(table, context):
        entries, usage = _counts(table, context)
    else:
        if "count" not in options.columns and not columns.keys() & {
            "key",
            "number",
            "priority",
            "severity",
            "resolution",
        }:
            check_no_hidden_count(table)
        entries, usage = _listed(table, context), None
    end = dates.end_of(options.end, options.day_first, context.now)
    return dated_events(entries, end, usage or effort, "row", context)


def read_effort(table: Table, context: Context) -> Usage:
    """The use that a sheet without faults reports."""
    _, usage = _counts(table, context)
    assert usage is not None
    return usage


def _dates(table: Table) -> tuple[Column, list[tuple[Column, str]]]:
    """The dates, with the time of day if that has a column of its own, and the columns that were read."""
    column = table.columns["date"]
    read = [(column, "the last day of each period" if ends_period(column.header) else "dates")]
    if clock := table.columns.get("clock"):
        cells = [f"{day} {time}".strip() for day, time in zip(column.cells, clock.cells, strict=True)]
        return replace(column, cells=cells), [*read, (clock, "the time of day")]
    return column, read


def _has_dates(column: Column) -> bool:
    return any(len(cell) > 4 and re.search(r"\d", cell) for cell in column.cells)


def _names(table: Table, role: str, default: str = "") -> list[str]:
    if (column := table.columns.get(role)) is None:
        return [default] * len(table.rows)
    return [
        checked_name(cell, f"row {row}") or default
        for row, cell in zip(table.rows, column.cells, strict=True)
    ]


def _places(table: Table, context: Context) -> list[tuple[str, tuple[str, ...], str]]:
    """Each row's product, releases and stage. Jira gives many versions in many columns, or in one cell."""
    known: dict[tuple[str, ...], tuple[str, ...]] = {}
    releases: list[tuple[str, ...]] = [(context.key.release,)] * len(table.rows)
    for index, cells in enumerate(zip(*(column.cells for column in table.releases), strict=True)):
        if cells not in known:
            names = (
                checked_name(name, f"row {table.rows[index]}") for name in re.split("[,;]", ",".join(cells))
            )
            known[cells] = tuple(dict.fromkeys(name for name in names if name.lower() not in _NO_VERSION))
        releases[index] = known[cells]
    products, stages = (
        _names(table, "product", context.key.product),
        _names(table, "stage", context.key.stage),
    )
    return list(zip(products, releases, stages, strict=True))


def _listed(table: Table, context: Context) -> list[DatedRow]:
    """One failure a row."""
    columns, size = table.columns, len(table.rows)
    created, read = _dates(table)
    # A column called Resolved may hold yes and no.
    later = {
        role: columns[role]
        for role in ("resolved", "updated")
        if role in columns and _has_dates(columns[role])
    }
    day_first = context.options.day_first
    if day_first is None:
        day_first = dates.is_day_first([created, *later.values()])
    starts = dates.required(created, day_first, context.now)
    resolved, updated = (
        dates.times(later[role], day_first, context.now) if role in later else [None] * size
        for role in ("resolved", "updated")
    )
    read += [(columns[role], role) for role in _OF_LISTS if role in columns]
    read += [(column, role) for role, column in later.items()]
    context.note(f"each row is one failure; {table.account([*read, *table.names()])}")
    summaries, gravest = cells_of(table, "summary"), gravest_of(table, context)
    outcomes = outcomes_of(table, list(map(bool, resolved)))
    # A spreadsheet may have turned the id 12 into 12.0.
    keys = [re.sub(r"^(\d+)\.0$", r"\1", key) if key.endswith(".0") else key for key in _names(table, "key")]
    rounded = [index for index, key in enumerate(keys) if "E+" in key and key[0].isdigit()]
    if rounded:
        raise table.columns["key"].error(rounded[0], "a spreadsheet has rounded the ids; export them again")
    faults = _names(table, "fault")
    whole_days = not any(start % DAY for start in starts)
    entries = []
    for at, (place, start) in enumerate(zip(_places(table, context), starts, strict=True)):
        outcome = outcomes[at]
        decided = updated[at] if outcome == "open" else max(resolved[at] or 0.0, updated[at] or 0.0) or None
        if decided and whole_days and outcome != "open":
            # It must outlast what an export from earlier on that day said.
            decided = until(decided, decided + DAY, context.now) + 1.0
        time = until(start, start + DAY, context.now) if whole_days else start
        entries.append(
            DatedRow(
                *place,
                start=start,
                time=time,
                key=keys[at],
                fault=faults[at],
                summary=tidy(summaries[at]),
                severity=gravest[at],
                outcome=outcome,
                decided=decided,
            )
        )
    return entries


def _counts(table: Table, context: Context) -> tuple[list[DatedRow], Usage | None]:
    """Faults, use or both, for the day, week or month of each date."""
    if "fault" in table.columns:
        raise Unreadable("counts of named faults cannot be read from a table; write them as failure events")
    if "count" not in table.columns and "indicator" in table.columns:
        columns = {"count" if role == "indicator" else role: one for role, one in table.columns.items()}
        table = replace(table, columns=columns)
    column, read = _dates(table)
    day_first = context.options.day_first
    # Sheets are laid out ahead, so a date may be yet to come.
    days = dates.required(column, dates.is_day_first([column]) if day_first is None else day_first, MAX_TIME)
    groups: dict[tuple[str, tuple[str, ...], str], list[int]] = defaultdict(list)
    for index, place in enumerate(_places(table, context)):
        if not place[1] and not context.options.release:
            raise table.releases[0].error(index, "the cell is empty; name the release in every row")
        groups[place].append(index)
    comma = context.options.decimal_comma
    if comma is None:
        figures = [table.columns[role] for role in FIGURES if role in table.columns]
        comma = numbers.uses_decimal_comma(figures, table.semicolons)
    entries: list[DatedRow] = []
    used: dict[ReleaseKey, list[Period]] = defaultdict(list)
    unit = None
    for (product, releases, stage), indexes in groups.items():
        periods, timed = read_periods(table.part(indexes), [days[at] for at in indexes], comma, context)
        entries += [DatedRow(product, releases, stage, one.start, one.end, one.faults) for one in periods]
        for release in releases or (context.key.release,):
            used[ReleaseKey(product, release, stage)] += periods
        unit = unit or (numbers.unit(timed[0][0]) if timed else None)
    if not entries:
        raise Unreadable("none of its dates has come yet; correct them")
    context.note(table.account([*read, *timed, *counted_columns(table), *table.names()]))
    if graded := table.columns.get("severity") or table.columns.get("priority"):
        context.note(
            f"warning: counts have no status, so nothing in {shown(graded.header)} blocks the release"
        )
    if table.usage is None:
        warn_of_unknown_usage(table, context)
        return entries, None
    if not any(one.amount for periods in used.values() for one in periods):
        name = shown(table.usage.header)
        raise Unreadable(f"{name} adds up to 0; fill it in, or for calendar days give --column interval=")
    return entries, Usage(table.usage.header, unit, dict(used), bool(table.releases))
