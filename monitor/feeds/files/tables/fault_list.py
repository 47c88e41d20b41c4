"""A dated table with one failure a row: a tracker's export, or a list that someone keeps."""

import re
from typing import NamedTuple

from monitor.feeds.files.context import Context, tidy
from monitor.feeds.files.tables import dates
from monitor.feeds.files.tables.dated_columns import date_column, names_in, owners_of
from monitor.feeds.files.tables.dated_events import DatedRow
from monitor.feeds.files.tables.dates import DAY
from monitor.feeds.files.tables.issue_columns import ISSUE_ROLES, cells_of, grades_of
from monitor.feeds.files.tables.periods import until
from monitor.feeds.files.tables.table import Column, Table
from monitor.feeds.files.trackers.outcome import Outcome


class _Times(NamedTuple):
    created: float
    resolved: float | None
    updated: float | None


def read_fault_list(table: Table, context: Context) -> list[DatedRow]:
    """A row for each failure. Where no date has a time of day, each stands for its whole day."""
    created, read = date_column(table)
    later = {role: table.columns[role] for role in ("resolved", "updated") if _has_dates(table, role)}
    times = _times(created, later, context)
    read += [
        (table.columns[role], role)
        for role in ("key", "fault", "summary", *ISSUE_ROLES)
        if role in table.columns
    ]
    read += [(column, role) for role, column in later.items()]
    context.note(f"each row is one failure; {table.account([*read, *table.names()])}")

    grades = grades_of(table, [own.resolved is not None for own in times], context)
    keys, faults, summaries = _keys(table), names_in(table, "fault"), cells_of(table, "summary")
    whole_days = not any(own.created % DAY for own in times)
    rows = []
    for at, (owner, own, grade) in enumerate(zip(owners_of(table, context), times, grades, strict=True)):
        rows.append(
            DatedRow(
                *owner,
                start=own.created,
                time=_end_of_day(own.created, context) if whole_days else own.created,
                key=keys[at],
                fault=faults[at],
                summary=tidy(summaries[at]),
                severity=grade.severity,
                outcome=grade.outcome,
                decided=_decided(own, grade.outcome, whole_days, context),
            )
        )
    return rows


def _has_dates(table: Table, role: str) -> bool:
    """A column called Resolved may hold yes and no."""
    return role in table.columns and any(
        len(cell) > 4 and re.search(r"\d", cell) for cell in table.columns[role].cells
    )


def _times(created: Column, later: dict[str, Column], context: Context) -> list[_Times]:
    day_first = context.options.day_first
    if day_first is None:
        day_first = dates.is_day_first([created, *later.values()])
    starts = dates.required(created, day_first, context.now)
    resolved, updated = (
        dates.times(later[role], day_first, context.now) if role in later else [None] * len(starts)
        for role in ("resolved", "updated")
    )
    return list(map(_Times, starts, resolved, updated))


def _keys(table: Table) -> list[str]:
    # A spreadsheet may have turned the id 12 into 12.0.
    keys = [
        re.sub(r"^(\d+)\.0$", r"\1", key) if key.endswith(".0") else key for key in names_in(table, "key")
    ]
    for index, key in enumerate(keys):
        if "E+" in key and key[0].isdigit():
            raise table.columns["key"].error(index, "a spreadsheet has rounded the ids; export them again")
    return keys


def _decided(times: _Times, outcome: Outcome | None, whole_days: bool, context: Context) -> float | None:
    """When the row's outcome was settled, if the table says."""
    if outcome == "open":
        return times.updated
    decided = max(times.resolved or 0.0, times.updated or 0.0)
    if not decided:
        return None
    # It must outlast what an export from earlier on that day said.
    return _end_of_day(decided, context) + 1.0 if whole_days else decided


def _end_of_day(start: float, context: Context) -> float:
    return until(start, start + DAY, context.now)
