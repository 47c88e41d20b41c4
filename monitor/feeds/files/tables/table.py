"""A sheet as the columns that matter, by role, without the rows that are not data."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain, islice

from monitor.feeds.files.context import Context
from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.tables.headers import ROLE_OF, plain
from monitor.feeds.files.tables.roles import AXES, COUNTS, USAGE, find_roles, is_value, sample_of
from monitor.feeds.files.tables.sheet import TOP, Row, Sheet, header_index
from monitor.feeds.files.tables.totals import TOTAL, exceeding, summing_rows
from monitor.feeds.files.wording import listed, shown

_UNITS = re.compile(
    r"|[(\[].*[)\]]|[-#%]|units?|counts?|number|n|h|hrs?|hours?|s|secs?|seconds?|ms|min|minutes?|d|days?|weeks?"
)


@dataclass(frozen=True)
class Column:
    header: str
    rows: list[int]
    cells: list[str]

    def error(self, index: int, problem: str) -> Unreadable:
        return Unreadable(problem, f"row {self.rows[index]}, column {shown(self.header)}")

    def flag(self, role: str) -> str:
        """The flag that gives this column a role, as it is typed."""
        word = f"{role}={self.header}"
        return f"--column {word if re.fullmatch(r'[A-Za-z0-9_=./-]+', word) else shown(word)}"


@dataclass(frozen=True)
class Table:
    """Columns by role. A release may stand in several. `others` holds the top of those of unknown name."""

    rows: list[int]
    columns: dict[str, Column]
    releases: list[Column]
    others: list[Column]
    headers: list[str]
    semicolons: bool

    @property
    def usage(self) -> Column | None:
        """The column that says how much use each row had."""
        return next((self.columns[role] for role in USAGE if role in self.columns), None)

    def account(self, read: Iterable[tuple[Column, str]]) -> str:
        """Which columns were read as what, and which were ignored."""
        meanings = {column.header: meaning for column, meaning in read}
        ignored = [header for header in dict.fromkeys(self.headers) if header not in meanings]
        said = ", ".join(f"{shown(header)} as {meaning}" for header, meaning in meanings.items())
        parts = (("read", said), ("ignored", listed(ignored)))
        return "; ".join(f"{verb} {what}" for verb, what in parts if what)

    def names(self) -> list[tuple[Column, str]]:
        """The columns that say which release a row belongs to."""
        named = [(self.columns[role], role) for role in ("product", "stage") if role in self.columns]
        return named + [(column, "release") for column in self.releases]

    def part(self, indexes: list[int]) -> "Table":
        rows = [self.rows[index] for index in indexes]
        columns = {
            role: Column(column.header, rows, [column.cells[index] for index in indexes])
            for role, column in self.columns.items()
        }
        return replace(self, rows=rows, columns=columns, releases=[])


def read_table(sheet: Sheet, context: Context) -> Table:
    top = list(islice(sheet.rows, 2 * TOP))
    if not top:
        raise Unreadable("it is empty; export it again")
    headers, top = _split(top, context)
    roles = find_roles(headers, top, context.options.columns)
    top = _without_units(top, roles, context)
    numbers, cells = _data(chain(top, sheet.rows), roles, len(headers) if sheet.separator else None, context)
    columns = {index: Column(headers[index], numbers, own) for index, own in cells.items()}
    kept = set(numbers[: len(top)])
    top = [row for row in top if row[0] in kept]
    samples = {index: sample_of(top, index) for index in range(len(headers))}
    return Table(
        numbers,
        {role: columns[indexes[0]] for role, indexes in roles.items() if role != "release"},
        [columns[index] for index in roles.get("release", [])],
        [
            Column(header, numbers, samples[index])
            for index, header in enumerate(headers[:TOP])
            if index not in columns and plain(header) not in ROLE_OF and any(samples[index])
        ],
        [header for index, header in enumerate(headers) if any(samples[index]) or header != str(index + 1)],
        sheet.separator == ";",
    )


def _data(
    rows: Iterable[Row], roles: dict[str, list[int]], width: int | None, context: Context
) -> tuple[list[int], dict[int, list[str]]]:
    """The numbers of the rows that hold data, and their cells in each column that has a role."""
    kept = sorted({index for indexes in roles.values() for index in indexes})
    axis = next(roles[role][0] for role in (*AXES, *COUNTS) if role in roles)
    figures = [roles[role][0] for role in ("count", "interval", "amount") if role in roles]
    # In a list of faults, `Total is wrong` is a fault.
    is_total = TOTAL.search if figures and not roles.keys() & {"summary", "key"} else TOTAL.fullmatch
    is_dated = bool(roles.keys() & {"date", "period"})
    numbers: list[int] = []
    picked: list[list[str]] = []
    labels: list[str] = []
    for number, cells in rows:
        if width and len(cells) > width and "".join(cells[width:]).strip():
            problem = "more cells than the header has; put quotes around values that hold the separator"
            raise Unreadable(problem, f"row {number}")
        if len(cells) <= kept[-1]:
            cells = cells + [""] * (kept[-1] + 1 - len(cells))
        numbers.append(number)
        picked.append([cells[index].strip() for index in kept])
        label = cells[axis].strip()[:200]
        if not label or (axis and not is_dated):
            first = next(filter(None, map(str.strip, cells)), "")[:200].rstrip(": ")
            label = first if (TOTAL.fullmatch if label else is_total)(first) else label
        labels.append(label)
    while picked and not any(picked[-1]) and not labels[-1]:
        context.note(f"row {numbers.pop()} has nothing in the columns that are read, and was skipped")
        del picked[-1], labels[-1]
    values = [[row[at] for row in picked] for at in map(kept.index, figures)]
    if sums := summing_rows(labels, values):
        if "count" in roles and len(sums) < len(numbers) and (at := exceeding(sums, values[0])) is not None:
            problem = (
                "this total has more faults than all other rows; restore those that are missing, or remove it"
            )
            raise Unreadable(problem, f"row {numbers[at]}")
        some = ", ".join(str(numbers[at]) for at in sums[:12]) + (", ..." if len(sums) > 12 else "")
        context.note(f"skipped what sums up other rows: row{'s' * (len(sums) > 1)} {some}")
        skipped = set(sums)
        numbers = [number for at, number in enumerate(numbers) if at not in skipped]
        picked = [row for at, row in enumerate(picked) if at not in skipped]
    if not numbers:
        raise Unreadable("it has a header and no rows; export it again")
    return numbers, dict(zip(kept, map(list, zip(*picked, strict=True)), strict=True))


def _split(top: list[Row], context: Context) -> tuple[list[str], list[Row]]:
    """The headers, where a column without one goes by its number, and the rows below them."""
    index, _ = header_index(top[:TOP], context.options)
    if index is None:
        first = next((at for at, (_, cells) in enumerate(top) if any(map(is_value, cells))), 1)
        index = first - 1
    below = top[index + 1 :]
    headers = [cell.strip() for cell in top[index][1]] if index >= 0 else [""] * len(top[0][1])
    # R's write.table leaves out the header of its column of row names.
    if len(below) > 2 and all(
        len(cells) == len(headers) + 1 and cells[0] == str(at) and cells[-1]
        for at, (_, cells) in enumerate(below, 1)
    ):
        headers.insert(0, "")
    return [header or str(at) for at, header in enumerate(headers, 1)], below


def _without_units(top: list[Row], roles: dict[str, list[int]], context: Context) -> list[Row]:
    figures = [sample_of(top[:1], roles[role][0]) for role in (*AXES, *COUNTS) if role in roles]
    cells = [cell.lower() for sample in figures for cell in sample]
    if any(cells) and all(map(_UNITS.fullmatch, cells)):
        context.note(f"row {top[0][0]} holds units, and was skipped")
        return top[1:]
    return top
