"""Rows and columns that only add up others, and would count their faults twice or in part."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

TOTAL = re.compile(
    r"(?i)\b((sub|grand)?totals?|sum|average|avg|mean|(zwischen|gesamt)?summe|gesamt|ergebnis|somme|totale"
    r"|totaal|suma|итого|合計|合计)\b"
)
_DIGIT = re.compile(r"\d")


class SummingColumn(NamedTuple):
    """The index of a column, and those of the neighbours that it adds up."""

    total: int
    parts: list[int]


def summing_rows(labels: Sequence[str], figures: Sequence[Sequence[str]]) -> list[int]:
    """Rows labelled as totals, or with a word for a date and the sums of the rows above for figures.

    `labels` holds each row's date or period, and `figures` the columns of counts and of use.
    """
    found: list[int] = []
    may_be_unlabelled = bool(labels and _DIGIT.search(labels[0]))
    for row, label in enumerate(labels):
        lacks_number = not _DIGIT.search(label) and (label or row == len(labels) - 1)
        if TOTAL.search(label):
            found.append(row)
        elif may_be_unlabelled and lacks_number:
            if _is_subtotal_or_total(row, found, figures):
                found.append(row)
            else:
                # The table will be refused for this row, so the search need not go on.
                may_be_unlabelled = False
    return found


def _is_subtotal_or_total(row: int, earlier: list[int], figures: Sequence[Sequence[str]]) -> bool:
    since_last = list(range(earlier[-1] + 1 if earlier else 0, row))
    if _adds_up(row, since_last, figures):
        return True
    all_above = sorted(set(range(row)) - set(earlier))
    return _adds_up(row, all_above, figures)


def rises_and_falls(values: Sequence[float]) -> tuple[int, int]:
    """How often a value is above the one before it, and how often below. A running total never falls."""
    steps = [after - before for before, after in pairwise(values)]
    return len([step for step in steps if step > 0]), len([step for step in steps if step < 0])


def _adds_up(row: int, block: list[int], figures: Sequence[Sequence[str]]) -> bool:
    """Whether in every column `row` holds the sum of the rows `block`, by either decimal mark."""

    def is_sum(column: Sequence[str], mark: str) -> bool:
        total = sum(_value(column[at], mark) for at in block)
        return math.isclose(total, _value(column[row], mark), rel_tol=1e-3)

    if len(block) < 2 or not figures:
        return False
    return all(is_sum(column, ".") or is_sum(column, ",") for column in figures)


def exceeding(sums: Sequence[int], counts: Sequence[str]) -> int | None:
    """A row of `sums` with more faults than all the other rows have."""
    skipped = set(sums)
    total = sum(_value(cell, ".") for row, cell in enumerate(counts) if row not in skipped)
    return next((row for row in sums if counts[row].isdecimal() and _value(counts[row], ".") > total), None)


def _value(cell: str, mark: str) -> float:
    try:
        return float(re.sub(rf"[^\d{mark}]", "", cell).replace(",", ".") or 0)
    except ValueError:
        return math.nan


def whole_numbers(cells: Sequence[str]) -> list[int] | None:
    """The cells as counts, with 0 for an empty one, if they could be counts."""
    if any(cells) and all(re.fullmatch(r"(\d{1,4}(\.0+)?)?", cell) for cell in cells):
        return [int(float(cell or 0)) for cell in cells]
    return None


def summing_column(headers: Sequence[str], columns: Mapping[int, list[int]]) -> SummingColumn | None:
    """A column that in every row is the sum of some neighbours, and those neighbours."""
    for total in sorted(columns, key=lambda index: (not TOTAL.search(headers[index]), -index)):
        others = [index for index in columns if index != total]
        for first in range(len(others)):
            rest = columns[total]
            for last in range(first, len(others)):
                rest = [left - part for left, part in zip(rest, columns[others[last]], strict=True)]
                if min(rest) < 0:
                    break
                if last > first and not any(rest) and any(columns[total]):
                    return SummingColumn(total, others[first : last + 1])
    return None
