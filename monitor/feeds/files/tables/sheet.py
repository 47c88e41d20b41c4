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


def filled(rows: Iterable[list[str]]) -> Iterator[Row]:
    for number, cells in enumerate(rows, 1):
        if number > MAX_ROWS:
            raise Unreadable(
                f"over the limit of {MAX_ROWS:,} rows; split it by release, or count by interval"
            )
        if len(cells) > MAX_COLUMNS:
            raise Unreadable(f"over the limit of {MAX_COLUMNS:,} columns; is it a table?", f"row {number}")
        if (text := "".join(cells).strip()) and text != "\x1a" and not text.startswith("```"):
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
        roles = {role_of(name)[0] for name in names if len(names) > 1 or plain(name) in ROLE_OF} - {""}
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
    scores = {}
    for separator in (_NONE, "\t", ";", ",", "|", " "):
        top: list[Row] = []
        with suppress(Unreadable, csv.Error):
            top.extend(islice(filled(csv.reader(lines, delimiter=separator, skipinitialspace=True)), TOP))
        index, known = header_index(top, options)
        widths = Counter(len(cells) for _, cells in top[index or 0 :])
        if index is not None:
            scores[separator] = (known, widths[len(top[index][1])])
        else:
            scores[separator] = (0, max((n for width, n in widths.items() if width > 1), default=0))
    # Spaces also part the words of a header, so they separate only where nothing else does.
    spaces = scores.pop(" ")
    best = max(scores, key=scores.__getitem__)
    return " " if scores[best] <= (0, 1) and (spaces[0] > 2 or spaces[1] > 1) else best
