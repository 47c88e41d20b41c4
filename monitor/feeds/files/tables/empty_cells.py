"""Cells that were left empty in a table of counts."""

from dataclasses import replace

from monitor.feeds.files.context import Context
from monitor.feeds.files.tables.roles import USAGE
from monitor.feeds.files.tables.table import Column, Table
from monitor.feeds.files.wording import many, rows_named, shown

_DASHES = ("-", "\u2013", "\u2014")
_COUNTED = ("count", "total")
_CUMULATIVE = ("total", "time")


def filled_in(table: Table, context: Context) -> Table:
    """An empty cell adds nothing, and rows after the last count are yet to be tested. Rows are in order."""
    roles = [role for role in (*_COUNTED, *USAGE) if role in table.columns]
    emptied = {role: _without_dashes(table.columns[role]) for role in roles}
    table = _up_to_last_count(replace(table, columns=table.columns | emptied), context)
    filled = {role: _filled(table.columns[role], role in _CUMULATIVE, context) for role in roles}
    if table.usage and any(table.usage.cells):
        _warn_of_faults_without_use(table.usage, table.columns | filled, context)
    return replace(table, columns=table.columns | filled)


def _without_dashes(column: Column) -> Column:
    return replace(column, cells=["" if cell in _DASHES else cell for cell in column.cells])


def _up_to_last_count(table: Table, context: Context) -> Table:
    """Hours are often entered ahead, so reading those last rows as 0 would make a quiet stretch of a plan."""
    counted = [table.columns[role] for role in _COUNTED if role in table.columns]
    size = len(table.rows)
    last = next((at for at in reversed(range(size)) if any(one.cells[at] for one in counted)), size - 1)
    if last == size - 1:
        return table
    context.note(
        f"left out {many(size - 1 - last, 'row')} after row {table.rows[last]}, the last with a"
        f" number in {shown(counted[0].header)}; write 0 where testing found nothing"
    )
    return table.part(list(range(last + 1)))


def _filled(column: Column, is_cumulative: bool, context: Context) -> Column:
    empty = column.cells.count("")
    if empty in (0, len(column.cells)):
        return column
    cells = ["0"]
    for cell in column.cells:
        cells.append(cell or (cells[-1] if is_cumulative else "0"))
    meaning = "no change" if is_cumulative else "0"
    context.note(f"read {many(empty, 'empty cell')} in {shown(column.header)} as {meaning}")
    return replace(column, cells=cells[1:])


def _warn_of_faults_without_use(usage: Column, filled: dict[str, Column], context: Context) -> None:
    """Faults are found by use, so there the figure was forgotten, and is not 0."""
    if "count" in filled:
        has_faults = [bool(cell.strip("0.,")) for cell in filled["count"].cells]
    elif "total" in filled:
        totals = filled["total"].cells
        has_faults = [total != before for before, total in zip(["0", *totals], totals, strict=False)]
    else:
        return
    rows = [
        row for row, use, found in zip(usage.rows, usage.cells, has_faults, strict=True) if found and not use
    ]
    if rows:
        context.note(
            f"warning: {shown(usage.header)} is empty beside the faults of {rows_named(sorted(rows))},"
            " and was read as 0; fill it in"
        )
