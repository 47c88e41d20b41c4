"""The use that a sheet reports for each date, as exposure on the real calendar."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

from monitor.events import Event, Exposure, Release
from monitor.events.release_key import ReleaseKey
from monitor.events.types import MAX_AMOUNT
from monitor.feeds.files.context import Context, tidy
from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.tables.header_words import may_be_use
from monitor.feeds.files.tables.roles import is_value
from monitor.feeds.files.tables.table import Table
from monitor.feeds.files.wording import listed, shown


class Period(NamedTuple):
    start: float
    end: float
    faults: int
    amount: float


@dataclass(frozen=True)
class Usage:
    """`by_release` says whether the sheet names the release of each row."""

    header: str
    unit: str | None
    periods: dict[ReleaseKey, list[Period]]
    by_release: bool


def usage_events(usage: Usage, releases: list[ReleaseKey], source: str, context: Context) -> Iterator[Event]:
    """Checks that each release has use of its own, then gives it."""
    periods = usage.periods
    if len(releases) == len(periods) == 1 and not usage.by_release:
        periods = dict(zip(releases, periods.values(), strict=True))
    if missing := [key.release for key in releases if not periods.get(key)]:
        raise Unreadable(
            f"{shown(usage.header)} does not say how much use {listed(missing)} had; name the release in each"
            " row of both sheets, or give --column release= to judge them as one"
        )
    total = sum(one.amount for key in releases for one in periods[key])
    if total > MAX_AMOUNT:
        raise Unreadable(f"{shown(usage.header)} adds up to more than {MAX_AMOUNT:g}; correct it")
    # Never the policy's unit, which may be that of another feed.
    unit = usage.unit or "units"
    context.note(f"exposure is {shown(usage.header)}: {total:,.10g} {unit}")
    note = f"Exposure is the column {shown(tidy(usage.header))}."
    return chain.from_iterable(_events(key, periods[key], unit, note, source) for key in releases)


def _events(key: ReleaseKey, periods: list[Period], unit: str, note: str, source: str) -> Iterator[Event]:
    amounts: dict[tuple[float, float], float] = defaultdict(float)
    for period in periods:
        amounts[period.start, period.end] += period.amount
    *earlier, (start, time) = sorted(amounts)
    where: dict[str, Any] = key._asdict() | {"source": source}
    yield Release(**where, time=time, unit=unit, note=note)
    # The last period may still grow, so it is a running total, which a longer export replaces.
    yield Exposure(**where, start=start, time=time, amount=amounts[start, time], running=True)
    for start, time in earlier:
        if amount := amounts[start, time]:
            yield Exposure(**where, id=f"from-{start:.0f}", start=start, time=time, amount=amount)


def warn_of_unknown_usage(table: Table, context: Context) -> None:
    """The calendar runs while nobody tests, so missing a column of use can make a release ready."""
    if table.usage or "interval" in context.options.columns:
        return
    figures = [
        one
        for one in table.others
        if may_be_use(one.header) and all(is_value(cell) for cell in one.cells if cell)
    ]
    if figures:
        flag = figures[0].flag("interval") if len(figures) == 1 else "--column interval=NAME"
        context.note(
            f"warning: exposure is time, tested or not; if {'one of ' if len(figures) > 1 else ''}"
            f"{listed([one.header for one in figures])} says how much was tested, give {flag}"
        )
