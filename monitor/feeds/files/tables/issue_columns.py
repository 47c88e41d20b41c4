"""The columns of a list of faults that say how severe each one is, and what became of it."""

import re
from functools import lru_cache
from typing import NamedTuple

from monitor.events.types import Severity
from monitor.feeds.files.context import MAX_SUMMARY, Context, tidy
from monitor.feeds.files.tables.table import Table
from monitor.feeds.files.trackers.classify import IssueFields, classify
from monitor.feeds.files.trackers.outcome import Outcome

ISSUE_ROLES = ("type", "priority", "severity", "labels", "status", "resolution")
_OF_OUTCOME = {"status", "resolution", "resolved", "type"}


class Grade(NamedTuple):
    """A table that does not say what became of its faults gives no `outcome`, and so overrules no triage."""

    severity: Severity | None = None
    outcome: Outcome | None = None


def cells_of(table: Table, role: str) -> list[str]:
    column = table.columns.get(role)
    return [cell[:MAX_SUMMARY] for cell in column.cells] if column else [""] * len(table.rows)


def grades_of(table: Table, has_resolution_date: list[bool], context: Context) -> list[Grade]:
    """Each row's severity and outcome."""
    columns, size = table.columns, len(table.rows)
    issues = map(
        IssueFields,
        cells_of(table, "type"),
        cells_of(table, "priority"),
        cells_of(table, "severity"),
        map(_labels, columns["labels"].cells) if "labels" in columns else [()] * size,
        cells_of(table, "status"),
        cells_of(table, "resolution") if "resolution" in columns else [None] * size,
        has_resolution_date,
    )
    found = classify(list(issues), {role: column.header for role, column in columns.items()}, context)
    if columns.keys() & _OF_OUTCOME:
        return [Grade(one.severity, one.outcome) for one in found]
    return [Grade(one.severity, None if one.outcome == "open" else one.outcome) for one in found]


@lru_cache(maxsize=1024)
def _labels(cell: str) -> tuple[str, ...]:
    """GitLab parts labels with commas, and Azure DevOps with semicolons. Scripts write `['a', 'b']`."""
    labels = (tidy(part[:MAX_SUMMARY]).strip("[]\"' ") for part in re.split(r"[,;|\n]", cell))
    return tuple(dict.fromkeys(filter(None, labels)))
