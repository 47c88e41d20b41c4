"""Puts rows in the order of their dates, or of their numbered days or weeks."""

import re
from collections.abc import Sequence
from itertools import pairwise

from monitor.feeds.files.tables.date_words import month_in, words_of
from monitor.feeds.files.tables.table import Table
from monitor.feeds.files.tables.totals import rises_and_falls


def oldest_first(times: Sequence[float]) -> list[int]:
    """The order of the rows. In a table that has the newest first, so have rows of the same time."""
    return sorted(_forwards(times), key=times.__getitem__)


def _forwards(values: Sequence[float]) -> list[int]:
    rises, falls = rises_and_falls(values)
    indexes = list(range(len(values)))
    return indexes[::-1] if falls > rises else indexes


def _numbered(cell: str) -> str:
    """A month's number for its name."""
    is_word = len(cell) < 20 and cell.rstrip(".").isalpha()
    return str(month_in(words_of(cell)) or cell) if is_word else cell


def by_period(table: Table) -> Table:
    """In the order of its numbered days or weeks, whose numbers may start again once, as in a new year."""
    column = table.columns["period"]
    cells = (_numbered(cell) for cell in column.cells)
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
