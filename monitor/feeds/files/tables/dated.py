"""Tables with dates: a tracker's export such as Jira's, a list of failures, or counts by date."""

from collections.abc import Iterator

from monitor.events import Event
from monitor.feeds.files.context import Context
from monitor.feeds.files.tables import dates
from monitor.feeds.files.tables.dated_counts import read_dated_counts
from monitor.feeds.files.tables.dated_events import dated_events
from monitor.feeds.files.tables.fault_list import read_fault_list
from monitor.feeds.files.tables.headers import plain
from monitor.feeds.files.tables.history import check_no_hidden_count, with_indicator
from monitor.feeds.files.tables.roles import COUNTS, OF_FAULTS
from monitor.feeds.files.tables.table import Table
from monitor.feeds.files.tables.usage import Usage

_OF_TRACKERS = {"priority", "severity", "status", "resolution", "resolved"}
# With any of these, a row is surely one failure.
_OF_ONE_FAILURE = {"key", "number", "priority", "severity", "resolution"}


def is_dated(table: Table, context: Context) -> bool:
    """Times between failures are exact, and beside them a date only gives the order."""
    roles = table.columns.keys()
    if "date" not in roles or not roles & {"interval", "time"}:
        return "date" in roles
    return is_effort(table, context) or (
        _is_counted(table, context) and "indicator" not in with_indicator(table).columns
    )


def is_effort(table: Table, context: Context) -> bool:
    """Whether it says how much was tested on each date, and nothing of faults."""
    roles, given = table.columns.keys(), context.options.columns
    if "date" not in roles or not table.usage or roles & {*COUNTS, *OF_FAULTS} or "count" in given:
        return False
    name = plain(table.usage.header)
    is_between_failures = "amount" not in roles and (
        name in ("if", "ft", "tbf", "interval") or "failure" in name
    )
    return not (is_between_failures or _has_key(table))


def _is_counted(table: Table, context: Context) -> bool:
    """A tracker's counts are occurrences. A sheet of counts may have an `ID` and a `Status` too."""
    roles = table.columns.keys()
    if not roles & COUNTS:
        return False
    names_faults = _has_key(table) or ("key" in roles and roles & {"summary", *OF_FAULTS})
    is_tracker = names_faults and roles & _OF_TRACKERS and not table.usage
    return not is_tracker or bool(context.options.columns.get("count"))


def _has_key(table: Table) -> bool:
    """Whether a column names each row's fault. `ID` alone may as well number days."""
    return "key" in table.columns and plain(table.columns["key"].header) != "id"


def read_dated(table: Table, context: Context, effort: Usage | None = None) -> Iterator[Event]:
    """Checks the whole table, then gives its events. `effort` is the use that another sheet reports."""
    options, usage = context.options, None
    if _is_counted(table, context):
        rows, usage = read_dated_counts(table, context)
    else:
        if "count" not in options.columns and not table.columns.keys() & _OF_ONE_FAILURE:
            check_no_hidden_count(table)
        rows = read_fault_list(table, context)
    end = dates.end_of(options.end, options.day_first, context.now)
    return dated_events(rows, end, usage or effort, "row", context)


def read_effort(table: Table, context: Context) -> Usage:
    """The use that a sheet without faults reports."""
    _, usage = read_dated_counts(table, context)
    assert usage is not None
    return usage
