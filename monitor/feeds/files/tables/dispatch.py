"""Hands each table to the reader of its kind. In a workbook, a sheet of effort goes with its faults."""

from collections.abc import Iterator
from typing import NamedTuple

from monitor.events import Event
from monitor.feeds.files.context import Context
from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.io.input_file import InputFile
from monitor.feeds.files.tables.dated import is_dated, is_effort, read_dated, read_effort
from monitor.feeds.files.tables.history import check_no_hidden_count
from monitor.feeds.files.tables.sheet import Sheet
from monitor.feeds.files.tables.table import Table, read_table
from monitor.feeds.files.tables.undated import read_undated
from monitor.feeds.files.tables.usage import Usage
from monitor.feeds.files.tables.workbook import as_release, sheets
from monitor.feeds.files.wording import shown


def table_events(table: Table, context: Context, effort: Usage | None = None) -> Iterator[Event]:
    """Checks the whole table, then gives its events. `effort` is the use that another sheet reports."""
    if table.usage and is_effort(table, context):
        check_no_hidden_count(table)
        raise Unreadable(
            f"it has use ({shown(table.usage.header)}) and no faults; add a column of counts, or keep it in a"
            " workbook beside one dated sheet of faults. If each row is one failure, give --column count="
        )
    return read_dated(table, context, effort) if is_dated(table, context) else read_undated(table, context)


class _SheetTable(NamedTuple):
    title: str
    table: Table
    context: Context


def read_workbook(input_file: InputFile, context: Context) -> Iterator[Event]:
    """The events of every sheet. A sheet with an error is reported, and the others are still read."""
    found = sheets(input_file, context)
    tables = _tables_of(found, context)
    efforts = [one for one in tables if is_effort(one.table, one.context)]
    fault_lists = [one for one in tables if "date" in one.table.columns and not one.table.usage]
    is_paired = len(efforts) == len(fault_lists) == 1
    is_alone = len(found) == (2 if is_paired else 1)
    if context.options.release and not is_alone:
        context.note("each sheet is a release of its own name, so --release was not used")
    for one in tables:
        if is_paired and one is efforts[0]:
            continue
        try:
            effort = _effort_for(one, efforts[0], is_alone) if is_paired and one is fault_lists[0] else None
            yield from table_events(one.table, as_release(one.title, is_alone, one.context), effort)
        except Unreadable as error:
            one.context.refuse(error)


def _tables_of(found: list[tuple[str, Sheet, Context]], context: Context) -> list[_SheetTable]:
    tables = []
    for number, (title, sheet, own) in enumerate(found):
        context.diagnostics.progress = number / len(found)
        try:
            tables.append(_SheetTable(title, read_table(sheet, own), own))
        except Unreadable as error:
            own.refuse(error)
    return tables


def _effort_for(faults: _SheetTable, effort: _SheetTable, is_alone: bool) -> Usage:
    try:
        return read_effort(effort.table, as_release(faults.title, is_alone, effort.context))
    except Unreadable as error:
        effort.context.refuse(error)
        # On calendar days the same target would mean something else.
        raise Unreadable(
            "it needs the sheet of hours or other use, which has an error; correct that"
        ) from None
