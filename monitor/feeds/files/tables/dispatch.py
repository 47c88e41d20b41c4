"""Hands each table to the reader of its kind. In a workbook, a sheet of effort goes with its faults."""

from collections.abc import Iterator

from monitor.events import Event
from monitor.feeds.files.context import Context
from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.io.input_file import InputFile
from monitor.feeds.files.tables.dated import is_dated, is_effort, read_dated, read_effort
from monitor.feeds.files.tables.history import check_no_hidden_count
from monitor.feeds.files.tables.table import Table, read_table
from monitor.feeds.files.tables.undated import read_undated
from monitor.feeds.files.tables.usage import Usage
from monitor.feeds.files.tables.workbook import as_release, sheets
from monitor.feeds.files.wording import shown


def table_events(table: Table, context: Context, effort: Usage | None = None) -> Iterator[Event]:
    if table.usage and is_effort(table, context):
        check_no_hidden_count(table)
        raise Unreadable(
            f"it has use ({shown(table.usage.header)}) and no faults; add a column of counts, or keep it in a"
            " workbook beside one dated sheet of faults. If each row is one failure, give --column count="
        )
    return read_dated(table, context, effort) if is_dated(table, context) else read_undated(table, context)


def read_workbook(input_file: InputFile, context: Context) -> Iterator[Event]:
    found = sheets(input_file, context)
    tables: list[tuple[str, Table, Context]] = []
    for number, (title, sheet, own) in enumerate(found):
        context.diagnostics.progress = number / len(found)
        try:
            tables.append((title, read_table(sheet, own), own))
        except Unreadable as error:
            own.refuse(error)
    efforts = [one for one in tables if is_effort(*one[1:])]
    logs = [one for one in tables if "date" in one[1].columns and not one[1].usage]
    is_paired = len(efforts) == len(logs) == 1
    is_alone = len(found) - is_paired == 1
    if context.options.release and not is_alone:
        context.note("each sheet is a release of its own name, so --release was not used")
    effort = None
    if is_paired:
        tables.remove(efforts[0])
        _, table, own = efforts[0]
        try:
            effort = read_effort(table, as_release(logs[0][0], is_alone, own))
        except Unreadable as error:
            own.refuse(error)
            # On calendar days the same target would mean something else.
            logs[0][2].refuse(Unreadable("it is not judged without its sheet of effort; correct that one"))
            tables.remove(logs[0])
    for title, table, own in tables:
        try:
            its_effort = effort if is_paired and table is logs[0][1] else None
            yield from table_events(table, as_release(title, is_alone, own), its_effort)
        except Unreadable as error:
            own.refuse(error)
