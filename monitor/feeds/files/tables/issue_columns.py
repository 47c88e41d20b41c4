"""How severe each row of a list of faults is, and what became of it."""

from monitor.events.types import Severity
from monitor.feeds.files.bugs import MAX_SUMMARY, Outcome, outcome_of, severities
from monitor.feeds.files.context import Context
from monitor.feeds.files.tables.table import Table
from monitor.feeds.files.wording import listed, shown

_GRAVITY = (None, "minor", "major", "critical")


def cells_of(table: Table, role: str) -> list[str]:
    column = table.columns.get(role)
    return [cell[:MAX_SUMMARY] for cell in column.cells] if column else [""] * len(table.rows)


def gravest_of(table: Table, context: Context) -> list[Severity | None]:
    """The graver of each row's priority and severity."""
    gravest: list[Severity | None] = [None] * len(table.rows)
    for column in filter(None, map(table.columns.get, ("priority", "severity"))):
        known, name = severities(column.cells), shown(column.header)
        if unknown := sorted(cell for cell, severity in known.items() if cell and not severity):
            context.note(f"warning: in {name} these are not known, and count as major: {listed(unknown, 8)}")
            known |= dict.fromkeys(unknown, "major")
        if any(cell.isdecimal() for cell in known):
            context.note(f"in {name} the lowest number is taken as the gravest: 0 and 1 are critical")
        gravest = [
            max(before, known[cell], key=_GRAVITY.index)
            for before, cell in zip(gravest, column.cells, strict=True)
        ]
    return gravest


def outcomes_of(table: Table, resolved: list[bool]) -> list[Outcome | None]:
    """`resolved` says which rows have a date of resolution. A table that does not say gives None."""
    if not table.columns.keys() & {"status", "resolution", "resolved", "type"}:
        return [None] * len(table.rows)
    return list(
        map(outcome_of, *(cells_of(table, role) for role in ("type", "resolution", "status")), resolved)
    )
