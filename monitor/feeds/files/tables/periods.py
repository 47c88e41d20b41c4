"""Rows that each stand for a day, a week or a month: when it was, its faults and its use."""

import math
from datetime import UTC, datetime
from itertools import pairwise

from monitor.feeds.files.context import Context
from monitor.feeds.files.tables.dates import DAY, MAX_AHEAD
from monitor.feeds.files.tables.empty_cells import filled_in
from monitor.feeds.files.tables.exposure_axis import read_axis
from monitor.feeds.files.tables.header_words import ends_period, words
from monitor.feeds.files.tables.history import fault_counts
from monitor.feeds.files.tables.row_order import oldest_first
from monitor.feeds.files.tables.table import Column, Table
from monitor.feeds.files.tables.usage import Period
from monitor.feeds.files.wording import many, shown


def spans_of(days: list[float], header: str) -> dict[float, tuple[float, float]]:
    """The start and the end of the period that each date stands for."""
    distinct = sorted(set(days))
    return _ending_on(distinct, header) if ends_period(header) else _starting_on(distinct)


def read_periods(
    table: Table, spans: list[tuple[float, float]], comma: bool, context: Context
) -> tuple[list[Period], list[tuple[Column, str]]]:
    """One release's rows up to now, oldest first, and the columns that gave their use."""
    order = oldest_first([start for start, _ in spans])
    table = filled_in(table.part(order), context)
    counts = fault_counts(table, comma) or [0] * len(table.rows)
    axis = read_axis(table, comma, exact=False) if table.usage else None
    widths = axis.widths if axis else [0.0] * len(counts)
    periods = []
    for at, (index, count, width) in enumerate(zip(order, counts, widths, strict=False)):
        start, end = spans[index]
        if count and start > context.now + MAX_AHEAD:
            column = table.columns["date"]
            raise column.error(at, f"{shown(column.cells[at])} is in the future; correct it")
        if count or start <= context.now:
            periods.append(Period(start, until(start, end, context.now), count, width))
    if ahead := len(counts) - len(periods):
        context.note(f"left out {many(ahead, 'row')} whose date has not come yet")
    return periods, axis.read if axis else []


def _starting_on(starts: list[float]) -> dict[float, tuple[float, float]]:
    """Periods that were left out for having no faults do not lengthen the one before them."""
    gaps = [round(after - before) for before, after in pairwise(starts)]
    if not any(start % DAY for start in starts):
        days = [datetime.fromtimestamp(start, UTC) for start in starts]
        if gaps and all(day.day == 1 for day in days):
            following = (
                day.replace(year=day.year + day.month // 12, month=day.month % 12 + 1) for day in days
            )
            return {start: (start, day.timestamp()) for start, day in zip(starts, following, strict=True)}
        if gaps and 28 * DAY <= min(gaps) < max(gaps) <= 31 * DAY:
            return {start: (start, end) for start, end in pairwise([*starts, starts[-1] + min(gaps)])}
        gaps = gaps or [round(DAY)]
    step = math.gcd(*gaps)
    return {start: (start, start + step) for start in starts}


def _ending_on(days: list[float], header: str) -> dict[float, tuple[float, float]]:
    """Each period runs to the end of its date, and starts no earlier than the one before it ends."""
    shortest = min((after - before for before, after in pairwise(days)), default=DAY)
    spans, before = {}, 0.0
    for day in days:
        end = day if day % DAY else day + DAY
        length = 7 * DAY if words(header) & {"week", "wk"} else shortest
        if "month" in words(header):
            length = datetime.fromtimestamp(day, UTC).day * DAY
        spans[day] = (min(end, max(before, end - length)), end)
        before = end
    return spans


def until(start: float, end: float, now: float) -> float:
    """A period that is still running has not been observed to its end."""
    return max(start, min(end, now))
