"""Rows of text cells, from CSV or a workbook, and the row that names their columns."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.io.input_file import MAX_LINE
from monitor.feeds.files.io.text import Text
from monitor.feeds.files.options import ReadOptions
from monitor.feeds.files.tables.headers import ROLE_OF, folded, plain, role_of

# Excel's own limits.
MAX_ROWS = 1_048_576
MAX_COLUMNS = 16_384
TOP = 50

Row = tuple[int, list[str]]
FIGURE = re.compile(r"[-+]?[.,]?\d[\d\s.,:/eETZ+-]*")
_AXES = {"interval", "time", "period", "amount", "date"}
# A table of one column has no separator; this one never occurs, and leaves decimal commas whole.
_NONE = "\x1f"


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty, with the numbers that a spreadsheet shows for them."""

    rows: Iterator[Row]
    separator: str | None = None


class Header(NamedTuple):
    """Which row names the columns, if any does, and how many of its names are known."""

    row: int | None
    score: int


class _Fit(NamedTuple):
    """How well a separator splits the top of a file: its header's score, and the rows of one width."""

    header_score: int
    even_rows: int


def filled(rows: Iterable[list[str]]) -> Iterator[Row]:
    """The rows that hold something, each with its number."""
    for number, cells in enumerate(rows, 1):
        if number > MAX_ROWS:
            raise Unreadable(
                f"over the limit of {MAX_ROWS:,} rows; split it by release, or count by interval"
            )
        if len(cells) > MAX_COLUMNS:
            raise Unreadable(f"over the limit of {MAX_COLUMNS:,} columns; is it a table?", f"row {number}")
        text = "".join(cells).strip()
        # DOS ends a file with Ctrl-Z, and a table that was copied from Markdown has its fences.
        if text not in ("", "\x1a") and not text.startswith("```"):
            yield number, cells


def header_index(top: Sequence[Row], options: ReadOptions) -> Header:
    """Which of the top rows names most columns, and how well. Titles and export details name fewer."""
    wanted = {folded(name) for name in options.columns.values() if not name.isdecimal()} - {""}
    best = Header(None, 0)
    for index, (_, cells) in enumerate(top):
        if any(FIGURE.fullmatch(cell.strip()) for cell in cells):
            continue
        names = [cell for cell in cells if cell.strip()]
        # A title, or a line that is not yet split, has words too.
        roles = {role_of(name).name for name in names if len(names) > 1 or plain(name) in ROLE_OF} - {""}
        score = len(roles) + 10 * len(wanted & {folded(cell[:200]) for cell in cells})
        if roles & _AXES:
            score += 1
        if score > best.score:
            best = Header(index, score)
    return best


def from_text(text: Text, options: ReadOptions) -> Sheet:
    # Trackers keep whole logs in one cell.
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))
    separator = _separator(text.head.split("\n"), options)
    return Sheet(filled(_cells(text.lines(), separator)), separator)


def _cells(lines: Iterator[str], separator: str) -> Iterator[list[str]]:
    ended = False

    def watched() -> Iterator[str]:
        nonlocal ended
        yield from (line if line.endswith("\n") else line + "\n" for line in lines)
        ended = True

    number = 0
    try:
        for number, cells in enumerate(csv.reader(watched(), delimiter=separator, skipinitialspace=True), 1):
            # The reader asks for a line beyond the last only from inside quotes.
            if ended:
                raise Unreadable("a quote is opened and never closed; close or remove it", f"row {number}")
            yield cells
    except csv.Error:
        problem = "a cell is over the limit of 16 MiB; is a quote left open?"
        raise Unreadable(problem, f"row {number + 1}") from None


def _separator(lines: list[str], options: ReadOptions) -> str:
    """The one under which a header is known, and else the one that gives rows of one width."""
    fits = {separator: _fit(lines, separator, options) for separator in (_NONE, "\t", ";", ",", "|")}
    best = max(fits, key=fits.__getitem__)
    if fits[best].header_score or fits[best].even_rows > 1:
        return best
    # Spaces also part the words of a header, so they separate only where nothing else does.
    spaces = _fit(lines, " ", options)
    return " " if spaces.header_score > 2 or spaces.even_rows > 1 else best


def _fit(lines: list[str], separator: str, options: ReadOptions) -> _Fit:
    top: list[Row] = []
    with suppress(Unreadable, csv.Error):
        top.extend(islice(filled(csv.reader(lines, delimiter=separator, skipinitialspace=True)), TOP))
    header = header_index(top, options)
    widths = [len(cells) for _, cells in top[header.row or 0 :]]
    if header.row is None:
        return _Fit(0, max(Counter(width for width in widths if width > 1).values(), default=0))
    return _Fit(header.score, widths.count(widths[0]))
