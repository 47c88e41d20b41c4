"""The columns that every dated table has: when each row was, and which releases it belongs to."""

import re
from dataclasses import replace
from typing import NamedTuple

from monitor.feeds.files.context import Context, checked_name
from monitor.feeds.files.tables.header_words import ends_period
from monitor.feeds.files.tables.table import Column, Table

_NO_VERSION = {"", "none", "null", "n/a", "-", "(not set)", "(none)", "(other)", "(unknown)", "unknown"}


class Owner(NamedTuple):
    """The releases that a row belongs to."""

    product: str
    releases: tuple[str, ...]
    stage: str


def date_column(table: Table) -> tuple[Column, list[tuple[Column, str]]]:
    """The dates, with the time of day if that has a column of its own, and the columns that were read."""
    column = table.columns["date"]
    read = [(column, "the last day of each period" if ends_period(column.header) else "dates")]
    if clock := table.columns.get("clock"):
        cells = [f"{day} {time}".strip() for day, time in zip(column.cells, clock.cells, strict=True)]
        return replace(column, cells=cells), [*read, (clock, "the time of day")]
    return column, read


def names_in(table: Table, role: str, default: str = "") -> list[str]:
    if role not in table.columns:
        return [default] * len(table.rows)
    cells = table.columns[role].cells
    return [checked_name(cell, f"row {row}") or default for row, cell in zip(table.rows, cells, strict=True)]


def owners_of(table: Table, context: Context) -> list[Owner]:
    products = names_in(table, "product", context.key.product)
    stages = names_in(table, "stage", context.key.stage)
    return list(map(Owner, products, _releases(table, context), stages))


def _releases(table: Table, context: Context) -> list[tuple[str, ...]]:
    """Jira gives many versions in many columns, or in one cell."""
    if not table.releases:
        return [(context.key.release,)] * len(table.rows)
    known: dict[tuple[str, ...], tuple[str, ...]] = {}
    releases = []
    for row, cells in zip(table.rows, zip(*(one.cells for one in table.releases), strict=True), strict=True):
        if cells not in known:
            text = ",".join(map(_with_point, cells) if table.semicolons else cells)
            names = [checked_name(name, f"row {row}") for name in re.split("[,;]", text)]
            known[cells] = tuple(dict.fromkeys(name for name in names if name.lower() not in _NO_VERSION))
        releases.append(known[cells])
    return releases


def _with_point(cell: str) -> str:
    """A spreadsheet with a decimal comma saves the version 2.1 as `2,1`, which is not versions 2 and 1."""
    return cell.replace(",", ".") if re.fullmatch(r"\d+,\d+", cell) else cell
