"""Excel workbooks. Each sheet is a table of its own."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from itertools import chain, islice
from typing import Any, TypeVar

from monitor.feeds.files.context import Context, tidy
from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.io.input_file import MIB, InputFile, check_packing
from monitor.feeds.files.tables.headers import folded
from monitor.feeds.files.tables.sheet import FIGURE, TOP, Sheet, filled, header_index
from monitor.feeds.files.wording import shown

MAX_UNPACKED = 256 * MIB
MAX_SHEETS = 1000

_DEFAULT_NAME = re.compile(r"(?i)(sheet|tabelle|feuille?|hoja|foglio|planilha|blad|лист|工作表|シート) ?\d*")
_T = TypeVar("_T")


def sheets(input_file: InputFile, context: Context) -> list[tuple[str, Sheet, Context]]:
    """The sheets that hold a table, each with its title and its place in messages."""
    book = _opened(input_file)
    used, names = [], []
    for worksheet in book.worksheets:
        rows = filled(_rows(worksheet))
        own = replace(context, label=f"{context.label}, sheet {shown(worksheet.title)}")
        try:
            top = list(islice(rows, TOP))
        except Unreadable as error:
            own.refuse(error)
            continue
        rows_with_figures = [cells for _, cells in top if any(map(FIGURE.fullmatch, cells))]
        if len(rows_with_figures) > 2 or header_index(top, context.options).score > 1:
            used.append((tidy(worksheet.title)[:100], Sheet(chain(top, rows)), own))
            names.append({folded(cell[:200]) for _, cells in top for cell in cells})
        elif top:
            own.note("it holds no table, and was skipped")
    if not used:
        raise Unreadable("no sheet holds a table of failures; export it again")
    everywhere = set().union(*names)
    return [
        (title, sheet, _without_flags_for(everywhere - here, own))
        for (title, sheet, own), here in zip(used, names, strict=True)
    ]


def _opened(input_file: InputFile) -> Any:
    import openpyxl

    # Seeking backwards in a gzip file starts it over.
    file = io.BytesIO(input_file.file.read(MAX_UNPACKED + 1))
    size = input_file.size if input_file.size > MAX_UNPACKED else _guarded(partial(_unpacked_size, file))
    if size > MAX_UNPACKED:
        raise Unreadable(
            f"the workbook is over the limit of {MAX_UNPACKED // MIB} MiB unpacked; save it as CSV"
        )
    check_packing(size, input_file.size)
    book = _guarded(partial(openpyxl.load_workbook, file, read_only=True, data_only=True, keep_links=False))
    if len(book.worksheets) > MAX_SHEETS:
        raise Unreadable(f"over the limit of {MAX_SHEETS:,} sheets; split the workbook")
    return book


def _without_flags_for(headers: set[str], context: Context) -> Context:
    """A flag that names a column of another sheet is meant for that sheet."""
    given = context.options.columns.items()
    columns = {role: name for role, name in given if name.isdecimal() or folded(name) not in headers - {""}}
    return replace(context, options=replace(context.options, columns=columns))


def as_release(title: str, is_alone: bool, context: Context) -> Context:
    """A sheet is a release of its own name. One that is alone may go by the file's name or by the flag."""
    options = context.options if is_alone else replace(context.options, release=None)
    by_file = not title or (is_alone and (options.release or _DEFAULT_NAME.fullmatch(title)))
    return replace(
        context, key=context.key if by_file else context.key._replace(release=title), options=options
    )


def _unpacked_size(file: io.BytesIO) -> int:
    with zipfile.ZipFile(file) as archive:
        if "[Content_Types].xml" not in archive.namelist():
            raise Unreadable(
                "a zip archive that is not an xlsx workbook; unpack it, or save it as xlsx or CSV"
            )
        return sum(member.file_size for member in archive.infolist())


def _rows(worksheet: Any) -> Iterator[list[str]]:
    # Some programs record a wrong size, and the rows beyond it would be lost.
    worksheet.reset_dimensions()
    rows = worksheet.iter_rows(values_only=True)
    for row in iter(lambda: _guarded(partial(next, rows, None)), None):
        yield [_text(value) for value in row]


def _text(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if value is None else str(value)


def _guarded(step: Callable[[], _T]) -> _T:
    """openpyxl warns of styles that it drops, and has no error of its own for a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return step()
    except Unreadable:
        raise
    except Exception:
        raise Unreadable("the workbook is damaged or not xlsx; save it again, as xlsx or CSV") from None
