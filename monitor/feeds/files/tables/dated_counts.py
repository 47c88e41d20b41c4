"""A dated table whose rows count faults, use or both for a day, a week or a month."""

from collections import defaultdict
from dataclasses import replace

from monitor.events.release_key import ReleaseKey
from monitor.events.types import MAX_TIME
from monitor.feeds.files.context import Context
from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.tables import dates, numbers
from monitor.feeds.files.tables.dated_columns import Owner, date_column, owners_of
from monitor.feeds.files.tables.dated_events import DatedRow
from monitor.feeds.files.tables.history import counted_columns, has_decimal_comma
from monitor.feeds.files.tables.periods import read_periods, spans_of
from monitor.feeds.files.tables.table import Table
from monitor.feeds.files.tables.traffic import has_thousands_commas, is_traffic, warn_if_cumulative
from monitor.feeds.files.tables.usage import Period, Usage, warn_of_unknown_usage
from monitor.feeds.files.wording import shown


def read_dated_counts(table: Table, context: Context) -> tuple[list[DatedRow], Usage | None]:
    """The rows, and the use that they report if a column has it."""
    if "fault" in table.columns:
        raise Unreadable("counts of named faults cannot be read from a table; write them as failure events")
    has_traffic = is_traffic(table)
    table = _with_plain_roles(table, has_traffic)
    column, read = date_column(table)
    day_first = context.options.day_first
    if day_first is None:
        day_first = dates.is_day_first([column])
    # Sheets are laid out ahead, so a date may be yet to come.
    days = dates.required(column, day_first, MAX_TIME)
    commas_part_thousands = has_traffic and has_thousands_commas(table, context)
    comma = not commas_part_thousands and has_decimal_comma(table, context)
    # An old version may be seen on a few days only, which does not make its rows any longer.
    shared_spans = spans_of(days, column.header) if has_traffic else None

    rows: list[DatedRow] = []
    used: dict[ReleaseKey, list[Period]] = defaultdict(list)
    unit = None
    for owner, indexes in _by_owner(table, has_traffic, context).items():
        own_days = [days[at] for at in indexes]
        spans = shared_spans or spans_of(own_days, column.header)
        periods, timed = read_periods(table.part(indexes), [spans[day] for day in own_days], comma, context)
        rows += [DatedRow(*owner, one.start, one.end, one.faults) for one in periods]
        for release in owner.releases or filter(None, [context.options.release]):
            used[ReleaseKey(owner.product, release, owner.stage)] += periods
        unit = unit or next((numbers.unit(timed_column) for timed_column, _ in timed), None)
    if not rows:
        raise Unreadable("none of its dates has come yet; correct them")

    context.note(table.account([*read, *timed, *counted_columns(table), *table.names()]))
    if graded := table.columns.get("severity") or table.columns.get("priority"):
        context.note(
            f"warning: counts have no status, so nothing in {shown(graded.header)} blocks the release"
        )
    if table.usage is None:
        warn_of_unknown_usage(table, context)
        return rows, None
    if used and not any(one.amount for periods in used.values() for one in periods):
        name = shown(table.usage.header)
        raise Unreadable(f"{name} adds up to 0; fill it in, or for calendar days give --column interval=")
    if has_traffic:
        warn_if_cumulative(table, used.values(), context)
    return rows, Usage(table.usage.header, unit, dict(used), bool(table.releases))


def _with_plain_roles(table: Table, has_traffic: bool) -> Table:
    """By date, an indicator is a count. A rollout's sessions rise every day, and are still each day's own."""
    new_roles = {"amount": "interval"} if has_traffic else {}
    if "count" not in table.columns:
        new_roles["indicator"] = "count"
    return replace(table, columns={new_roles.get(role, role): one for role, one in table.columns.items()})


def _by_owner(table: Table, has_traffic: bool, context: Context) -> dict[Owner, list[int]]:
    """Analytics tools have rows of no known version. In a sheet that a person keeps, it was forgotten."""
    groups: dict[Owner, list[int]] = defaultdict(list)
    for index, owner in enumerate(owners_of(table, context)):
        if not (owner.releases or context.options.release or has_traffic):
            raise table.releases[0].error(index, "the cell is empty; name the release in every row")
        groups[owner].append(index)
    return groups
