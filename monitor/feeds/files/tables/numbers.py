"""Columns of numbers, with a decimal point or a decimal comma, and with or without thousands marks."""

import math
import re
import unicodedata
from contextlib import suppress

from monitor.events.types import MAX_AMOUNT, MAX_COUNT
from monitor.feeds.files.tables.header_words import unit_of
from monitor.feeds.files.tables.table import Column
from monitor.feeds.files.wording import shown

_EITHER = re.compile(r"\+?[1-9]\d{0,2}[.,]\d{3}")
_POINT, _COMMA = (
    re.compile(rf"[-+]?(?:\d*|[1-9]\d{{0,2}}(?:[ '\u2019{group}]\d{{3}})+)(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?")
    for group, mark in (",.", ".,")
)
_FROM_POINT = str.maketrans("\u2212", "-", " '\u2019,")
_FROM_COMMA = str.maketrans("\u2212,", "-.", " '\u2019.")
_DURATION = re.compile(r"[0-9]{1,9}:[0-5][0-9](:[0-5][0-9](\.[0-9]+)?)?")
_FULL_DURATION = re.compile(r"[0-9]{1,9}(:[0-5][0-9]){2}(\.[0-9]+)?")
_WORDS = {"true": "1", "yes": "1", "false": "0", "no": "0"}


def uses_decimal_comma(columns: list[Column], semicolons: bool) -> bool:
    """Any one number that can be read only one way settles it for the table."""
    if not semicolons and not any("," in "".join(column.cells) for column in columns):
        return False
    doubt = None
    for column in columns:
        for index, cell in enumerate(column.cells):
            if _EITHER.fullmatch(cell):
                doubt = doubt or (column, index)
            elif ("," in cell or "." in cell) and len(cell) < 100:
                cell = unicodedata.normalize("NFKC", cell)
                fits_point, fits_comma = bool(_POINT.fullmatch(cell)), bool(_COMMA.fullmatch(cell))
                if fits_point != fits_comma:
                    return fits_comma
    if doubt is None:
        return False
    column, index = doubt
    cell = column.cells[index]
    raise column.error(
        index,
        f"{shown(cell)} is ambiguous: {re.sub('[.,]', '', cell)}, or a number with three decimals;"
        " give --decimal-point or --decimal-comma",
    )


def amounts(column: Column, comma: bool) -> list[float]:
    """Finite numbers that are not negative."""
    values = None
    if not comma and "_" not in "".join(column.cells):
        with suppress(ValueError):
            values = list(map(float, column.cells))
    if values is None:
        values = [_number(cell, comma) for cell in column.cells]
    for index, value in enumerate(values):
        if not 0 <= value <= MAX_AMOUNT:
            raise column.error(index, _explain(column.cells[index], value, comma))
    return values


def has_durations(column: Column) -> bool:
    """Whether it is written as `7:30` or `7:30:00`. Under `Minutes`, the first would not be hours."""
    pattern = _DURATION if unit_of(column.header) in (None, "hours") else _FULL_DURATION
    return ":" in "".join(column.cells) and all(
        cell == "0" or pattern.fullmatch(cell) for cell in column.cells
    )


def lengths(column: Column, comma: bool) -> list[float]:
    """Amounts of use, with durations in hours."""
    if not has_durations(column):
        return amounts(column, comma)
    return [sum(float(part) / 60**at for at, part in enumerate(cell.split(":"))) for cell in column.cells]


def unit(column: Column) -> str | None:
    return "hours" if has_durations(column) else unit_of(column.header)


def counts(column: Column, comma: bool) -> list[int]:
    values = amounts(column, comma)
    for index, value in enumerate(values):
        if not value.is_integer() or value > MAX_COUNT:
            raise column.error(index, f"{shown(column.cells[index])} is not a count; give a whole number")
    return list(map(int, values))


def differences(totals: list[int], column: Column) -> list[int]:
    """What each row adds to a cumulative count."""
    steps = [total - before for before, total in zip([0, *totals], totals, strict=False)]
    for index, step in enumerate(steps):
        if step < 0:
            problem = f"the cumulative count falls from {totals[index - 1]} to {totals[index]}; correct it"
            raise column.error(index, f"{problem}, or if these are plain counts give {column.flag('count')}")
    return steps


def _number(cell: str, comma: bool) -> float:
    text = unicodedata.normalize("NFKC", _WORDS.get(cell.lower(), cell)).replace("\u2212", "-").rstrip("\x1a")
    if len(text) < 100 and (_COMMA if comma else _POINT).fullmatch(text):
        with suppress(ValueError):
            return float(text.translate(_FROM_COMMA if comma else _FROM_POINT))
    return math.nan


def _explain(cell: str, value: float, comma: bool) -> str:
    if not cell:
        return "the cell is empty; fill it in (0 for none), or remove the row"
    if value < 0:
        return f"{shown(cell)} is negative; correct it"
    if value > 0:
        return f"{shown(cell)} is over the limit of {MAX_AMOUNT:g}; correct it"
    if not math.isnan(_number(cell, not comma)):
        mark = "comma" if comma else "point"
        return f"{shown(cell)} is not a number with a decimal {mark}, as the table is read; use one mark"
    return f"{shown(cell)} is not a number; correct it, or remove the row"
