"""When the suites of a report ran. A timestamp only orders the runs, so an odd one refuses nothing."""

import re
from dataclasses import dataclass

from monitor.feeds.files.context import Context
from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.formats.test_reports.results import Suite
from monitor.feeds.files.tables import dates
from monitor.feeds.files.wording import listed

# Suites that follow each other within this time are one run.
SAME_RUN = 600.0

# TestNG and Java's own dates name the machine's zone. Those such as IST, which mean several, are not here.
_ZONES = {
    "+0100": "WEST CET MEZ",
    "+0200": "CEST MESZ EET",
    "+0300": "EEST MSK",
    "+0800": "SGT HKT",
    "+0900": "JST KST",
    "+1000": "AEST",
    "+1100": "AEDT",
    "-0400": "EDT",
    "-0500": "EST",
    "-0600": "MDT",
    "-0700": "MST PDT",
    "-0800": "PST",
}
_OFFSETS = {name: offset for offset, names in _ZONES.items() for name in names.split()}
_ZONE_NAME = re.compile(r"(?<=\d) ?(?!UTC|GMT)\[?([A-Z]{3,5}|[A-Z][a-z]+/[\w/-]+)\]?(?=( \d{4})?$)")
# What .NET, Go and Unix write for a time that was never set.
_UNSET = ("0001-", "1970-01-01")


@dataclass
class RunTime:
    start: float
    end: float


def run_times(suites: list[Suite], written: float, context: Context) -> list[RunTime]:
    """For each suite, the time of its whole run: the order of tests in a run is no sign of growth."""
    stamps = {
        suite.timestamp for suite in suites if suite.timestamp and not suite.timestamp.startswith(_UNSET)
    }
    parsed = {stamp: _parsed(stamp, context) for stamp in stamps}
    starts = {stamp: start for stamp, start in parsed.items() if start is not None}
    if odd := sorted(stamps - starts.keys()):
        instead = "that of the report's last suite" if starts else "the file's"
        context.note(f"warning: not understood as a past time, so {instead} was taken: {listed(odd, 3)}")
        if starts:
            starts |= dict.fromkeys(odd, max(starts.values()))
    times = []
    for suite in suites:
        # A run always has a length, so that its failures are not taken to come before its passes.
        length = max(1.0, suite.seconds)
        start = starts.get(suite.timestamp) or max(1.0, min(written, context.now) - length)
        times.append(RunTime(start, min(start + length, max(start, context.now) + 1.0)))
    return _joined(times)


def _parsed(stamp: str, context: Context) -> float | None:
    """With a zone's name that is not known, the time is taken as UTC, like one without a zone."""
    text = _ZONE_NAME.sub(lambda zone: _OFFSETS.get(zone[1], ""), stamp[:100])
    try:
        return dates.lone_seconds(text, context.options.day_first, context.now)
    except Unreadable:
        return None


def _joined(times: list[RunTime]) -> list[RunTime]:
    """For each suite's own time, that of the run which it belongs to."""
    run: RunTime | None = None
    run_from: dict[float, RunTime] = {}
    for own in sorted(times, key=lambda own: own.start):
        if run is None or own.start > run.end + SAME_RUN:
            run = RunTime(own.start, own.end)
        run.end = max(run.end, own.end)
        run_from[own.start] = run
    return [run_from[own.start] for own in times]
