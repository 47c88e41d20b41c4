"""Usage tables as analytics tools export them: the sessions and crashes of each version and day."""

import re
from collections.abc import Iterable
from itertools import pairwise

from monitor.feeds.files.context import Context
from monitor.feeds.files.tables.header_words import counts_crashes, unit_of, words
from monitor.feeds.files.tables.table import Table
from monitor.feeds.files.tables.usage import Period
from monitor.feeds.files.wording import shown

_VISITS = ("sessions", "requests", "transactions", "launches", "users", "devices")
_WHOLE = re.compile(r"\d*|[1-9]\d{0,2}(,\d{3})+")
_FAILURES = {"error", "errors", "failure", "failures"}


def is_traffic(table: Table) -> bool:
    """Whether it counts failures in the field, and not the faults that testers found."""
    count, usage = table.columns.get("count"), table.usage
    if count is None or usage is None:
        return False
    has_visits = unit_of(usage.header) in _VISITS
    return counts_crashes(count.header) or bool(
        has_visits and table.releases and words(count.header) & _FAILURES
    )


def has_thousands_commas(table: Table, context: Context) -> bool:
    """Sessions and crashes are whole, so `9,000` among whole numbers is not nine."""
    assert table.usage is not None
    if context.options.decimal_comma or unit_of(table.usage.header) not in _VISITS:
        return False
    cells = [*table.usage.cells, *table.columns["count"].cells]
    return not table.semicolons and all(map(_WHOLE.fullmatch, cells))


def warn_if_cumulative(table: Table, releases: Iterable[list[Period]], context: Context) -> None:
    """An old version's use falls as a new one's rises. If nothing ever falls, these may be running totals."""
    steps = [step for periods in releases for step in pairwise(periods)]
    never_falls = all(
        after.amount >= before.amount and after.faults >= before.faults for before, after in steps
    )
    rises = [after for before, after in steps if after.amount > before.amount]
    usage, count = table.columns.get("interval"), table.columns["count"]
    if usage and never_falls and len(rises) >= 3 and "interval" not in context.options.columns:
        context.note(
            f"warning: {shown(usage.header)} never falls; if the figures are cumulative, give"
            f" {usage.flag('time')} {count.flag('total')}"
        )
