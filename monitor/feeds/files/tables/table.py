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
from monitor.feeds.files.wording import listed, rows_named, shown

# Google Analytics writes this after the last column.
_GRAND_TOTAL = "grand total"
_SUMMED = ("count", "interval", "amount")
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
        """The rows at `indexes`, in that order, which are of one release."""
        rows = [self.rows[index] for index in indexes]
        columns = {
            role: Column(column.header, rows, [column.cells[index] for index in indexes])
            for role, column in self.columns.items()
        }
        return replace(self, rows=rows, columns=columns, releases=[])


@dataclass(slots=True)
class _DataRow:
    """`cells` are those of the columns that have a role. `label` is its date or period, or a total's name."""

    number: int
    cells: list[str]
    label: str


def read_table(sheet: Sheet, context: Context) -> Table:
    """Find the header and each column's role, then read those columns of the rows that hold data."""
    top = list(islice(sheet.rows, 2 * TOP))
    if not top:
        raise Unreadable("it is empty; export it again")
    headers, top = _split(top, context)
    roles = find_roles(headers, top, context.options.columns)
    top = _without_units(top, roles, context)

    kept = sorted({index for indexes in roles.values() for index in indexes})
    rows = _data_rows(chain(top, sheet.rows), roles, kept, len(headers) if sheet.separator else None)
    rows = _without_totals(_without_footer(rows, context), roles, kept, context)
    if not rows:
        raise Unreadable("it has a header and no rows; export it again")

    numbers = [row.number for row in rows]
    by_index = {
        index: Column(headers[index], numbers, [row.cells[at] for row in rows])
        for at, index in enumerate(kept)
    }
    by_role = {role: [by_index[index] for index in indexes] for role, indexes in roles.items()}
    releases = [column for column in by_role.pop("release", []) if not _is_unused_field(column)]
    samples = _samples(top, numbers, len(headers))
    return Table(
        rows=numbers,
        columns={role: _joined(own) if role == "labels" else own[0] for role, own in by_role.items()},
        releases=releases,
        others=[
            Column(header, numbers, samples[index])
            for index, header in enumerate(headers[:TOP])
            if index not in by_index and plain(header) not in ROLE_OF and any(samples[index])
        ],
        headers=[header for at, header in enumerate(headers) if any(samples[at]) or header != str(at + 1)],
        semicolons=sheet.separator == ";",
    )


def _samples(top: list[Row], data_rows: list[int], width: int) -> list[list[str]]:
    """Each column's first cells, without those of totals and footers."""
    wanted = set(data_rows[: len(top)])
    rows = [(number, cells) for number, cells in top if number in wanted]
    return [sample_of(rows, index) for index in range(width)]


def _is_unused_field(column: Column) -> bool:
    """Redmine and Azure DevOps export these for teams that never fill them in, too."""
    return plain(column.header) in ("targetversion", "foundin") and not any(column.cells)


def _joined(columns: list[Column]) -> Column:
    """Jira gives each of an issue's labels a column of its own."""
    cells = [",".join(filter(None, own)) for own in zip(*(column.cells for column in columns), strict=True)]
    headers = ", ".join(dict.fromkeys(column.header for column in columns))
    return replace(columns[0], header=headers, cells=cells)


def _data_rows(
    rows: Iterable[Row], roles: dict[str, list[int]], kept: list[int], width: int | None
) -> list[_DataRow]:
    axis = next(roles[role][0] for role in (*AXES, *COUNTS) if role in roles)
    is_dated = bool(roles.keys() & {"date", "period"})
    # In a list of faults, `Total is wrong` is a fault.
    has_figures = roles.keys() & _SUMMED and not roles.keys() & {"summary", "key"}
    names_total = TOTAL.search if has_figures else TOTAL.fullmatch

    def label_of(cells: list[str]) -> str:
        on_axis = cells[axis].strip()[:200]
        if on_axis:
            # Without dates, `Total` may stand in a column before the figures.
            is_total = axis and not is_dated and TOTAL.fullmatch(_first_text(cells))
            return _first_text(cells) if is_total else on_axis
        if names_total(_first_text(cells)):
            return _first_text(cells)
        return _GRAND_TOTAL if _first_text(cells[::-1]).lower() == _GRAND_TOTAL else ""

    found = []
    for number, cells in rows:
        if width and len(cells) > width and not _is_spare(cells[width:]):
            problem = "more cells than the header has; put quotes around values that hold the separator"
            raise Unreadable(problem, f"row {number}")
        if len(cells) <= kept[-1]:
            cells = cells + [""] * (kept[-1] + 1 - len(cells))
        found.append(_DataRow(number, [cells[index].strip() for index in kept], label_of(cells)))
    return found


def _is_spare(cells: list[str]) -> bool:
    """Whether the cells beyond the last header hold no data."""
    text = "".join(cells).strip()
    return not text or text.lower() == _GRAND_TOTAL


def _first_text(cells: list[str]) -> str:
    return next(filter(None, map(str.strip, cells)), "")[:200].rstrip(": ")


def _without_footer(rows: list[_DataRow], context: Context) -> list[_DataRow]:
    while rows and not any(rows[-1].cells) and not rows[-1].label:
        context.note(f"row {rows.pop().number} has nothing in the columns that are read, and was skipped")
    return rows


def _without_totals(
    rows: list[_DataRow], roles: dict[str, list[int]], kept: list[int], context: Context
) -> list[_DataRow]:
    places = {role: kept.index(roles[role][0]) for role in _SUMMED if role in roles}
    figures = {role: [row.cells[at] for row in rows] for role, at in places.items()}
    totals = summing_rows([row.label for row in rows], list(figures.values()))
    if not totals:
        return rows
    too_large = (
        exceeding(totals, figures["count"]) if "count" in figures and len(totals) < len(rows) else None
    )
    if too_large is not None:
        problem = (
            "this total has more faults than all other rows; restore those that are missing, or remove it"
        )
        raise Unreadable(problem, f"row {rows[too_large].number}")
    context.note(f"skipped as totals of other rows: {rows_named([rows[at].number for at in totals])}")
    skipped = set(totals)
    return [row for at, row in enumerate(rows) if at not in skipped]


def _split(top: list[Row], context: Context) -> tuple[list[str], list[Row]]:
    """The headers, where a column without one goes by its number, and the rows below them."""
    index = header_index(top[:TOP], context.options).row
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
