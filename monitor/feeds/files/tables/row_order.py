"""Rows as people keep them: in any order, and with cells left empty."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from monitor.feeds.files.context import Context
from monitor.feeds.files.tables.dates import MONTHS
from monitor.feeds.files.tables.roles import USAGE
from monitor.feeds.files.tables.table import Table
from monitor.feeds.files.wording import many, shown

_DASHES = ("-", "\u2013", "\u2014")


def oldest_first(times: Sequence[float]) -> list[int]:
    """The order of the rows. In a table that has the newest first, so have rows of the same time."""
    return sorted(_forwards(times), key=times.__getitem__)


def _forwards(values: Sequence[float]) -> list[int]:
    trend = sum((after > before) - (after < before) for before, after in pairwise(values))
    return list(range(len(values)))[:: -1 if trend < 0 else 1]


def by_period(table: Table) -> Table:
    """In the order of its numbered days or weeks, whose numbers may start again once, as in a new year."""
    column = table.columns["period"]
    cells = (str(MONTHS.get(cell.lower(), cell)) for cell in column.cells)
    numbers = [re.fullmatch(r"[^\d-]*(\d{1,9})(\.0+)?", cell) for cell in cells]
    if not all(numbers):
        return table
    labels = [int(number[1]) for number in numbers if number]
    order = _forwards(labels)
    falls = [after for before, after in pairwise(order) if labels[after] < labels[before]]
    if not falls or (len(falls) == 1 and labels[order[-1]] < labels[order[0]]):
        return table.part(order)
    if len(set(labels)) < len(labels):
        raise column.error(
            falls[0],
            "the numbers start again; sort by them, or if the rows are oldest first give --column period=",
        )
    return table.part(oldest_first(labels))


def filled_in(table: Table, context: Context) -> Table:
    """An empty cell adds nothing, and rows after the last count are yet to be tested. Rows are in order.

    Hours are often entered ahead, so reading those last rows as 0 would make a quiet stretch of a plan.
    """
    figures = {role: table.columns[role] for role in ("count", "total", *USAGE) if role in table.columns}
    emptied = {
        role: replace(column, cells=["" if cell in _DASHES else cell for cell in column.cells])
        for role, column in figures.items()
    }
    table = replace(table, columns=table.columns | emptied)
    counted = [table.columns[role] for role in ("count", "total") if role in table.columns]
    if counted:
        size = len(table.rows)
        last = next((at for at in reversed(range(size)) if any(one.cells[at] for one in counted)), size - 1)
        if last < size - 1:
            context.note(
                f"left out {many(size - 1 - last, 'row')} after row {table.rows[last]}, the last with a"
                f" number in {shown(counted[0].header)}; write 0 where testing found nothing"
            )
            table = table.part(list(range(last + 1)))
    columns = dict(table.columns)
    for role in figures:
        column = columns[role]
        if any(column.cells) and (empty := column.cells.count("")):
            cells, is_cumulative = ["0"], role in ("total", "time")
            for cell in column.cells:
                cells.append(cell or (cells[-1] if is_cumulative else "0"))
            columns[role] = replace(column, cells=cells[1:])
            meaning = "no change" if is_cumulative else "0"
            context.note(f"read {many(empty, 'empty cell')} in {shown(column.header)} as {meaning}")
    return replace(table, columns=columns)
