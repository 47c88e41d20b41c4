"""The names under which tools and people keep each kind of column."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from monitor.feeds.files.tables.header_words import role_by_words


class Role(NamedTuple):
    """What a column holds, or no `name` if that is not known. Of two columns the lower `rank` is read."""

    name: str
    rank: int


# Within a role, the earlier name wins. `period` and `amount` are axes that only their values can settle.
_NAMES = {
    "interval": "if, interval, intervals, tbf, time between failures, time between failure,"
    " interfailure time, interfailure times, interfailure, time since last failure,"
    " time since previous failure, interarrival time, interval length, interval width, width, gap",
    "time": "ft, t, cumulative time, cum time, failure time, failure times, time of failure,"
    " cumulative failure time, cumulative hours, cumulative exposure, interval end",
    "period": "day, week, month, year, period, sprint, iteration, test day, test week,"
    " day number, week number",
    "amount": "time, times, exposure, hours, seconds, minutes, days, weeks, duration, elapsed, elapsed time,"
    " total time, execution time, cpu time, test time, test hours, time to failure, ttf, requests,"
    " sessions, runs, test runs, tests, time to f or s, state end time",
    "date": "created, created at, created date, date created, creation date, created on, opened, opened at,"
    " open date, reported, date reported, found, date found, failure date, date, datetime, timestamp,"
    " event date",
    "count": "fc, failures, faults, fault, failure, count, counts, failure count, fault count, defects, bugs,"
    " errors, new faults, new failures, new bugs, new defects, defect count, bug count, number of failures,"
    " number of faults, number of defects, number of bugs, no of failures, num failures, failures found,"
    " faults found, defects found, bugs found",
    "total": "cfc, cumulative failures, cumulative faults, cumulative count, cumulative failure count,"
    " cumulative defects, cumulative bugs, cum failures, cum faults, total failures, total faults,"
    " cumulative number of failures",
    "indicator": "indicator",
    "number": "fn, failure number, failure no",
    "product": "product",
    "release": "affects version s, affects versions, affects version, affected version, affected versions,"
    " found in, found in version, release, version, milestone, target version, app version,"
    " application version, app version name, version name, display version, app display version,"
    " release version, service version, app version code, version code",
    "stage": "stage",
    "key": "issue key, key, issue id, bug id, id, issue, ticket",
    "fault": "fingerprint",
    "summary": "summary, title, message, subject, description",
    "type": "issue type, work type, work item type, type, tracker, kind, issue kind, ticket type",
    "priority": "priority, prio",
    "severity": "severity, sev, criticality, impact",
    "labels": "labels, label, tags, tag, keywords",
    "status": "status category, status, state",
    "resolution": "resolution, resolved reason",
    "resolved": "resolved, resolved at, resolution date, resolved date, closed, closed at, closed date",
    "updated": "updated, updated at, last updated, changed date, updated on",
}
ROLE_OF = {
    name.replace(" ", ""): Role(role, rank)
    for role, names in _NAMES.items()
    for rank, name in enumerate(names.split(", "))
}
_UNIT = re.compile(r"[(\[][^()\[\]]*[)\]]$")
_CUMULATIVE = re.compile(r"cum|total|running")


@lru_cache(maxsize=4096)
def folded(text: str) -> str:
    """Letters and digits alone, in one case and width."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


def role_of(header: str) -> Role:
    """By the header's whole name, or else by its words."""
    return ROLE_OF.get(plain(header)) or Role(role_by_words(header), len(ROLE_OF))


def plain(header: str) -> str:
    """A header as it is looked up: `Interval (hours)` is `interval`, `Failures (total)` is not `failures`."""
    header = unicodedata.normalize("NFKC", header[:200]).strip()
    if unit := _UNIT.search(header):
        prefix = "cumulative" if _CUMULATIVE.search(unit[0].lower()) else ""
        return prefix + folded(header[: unit.start()])
    return folded(header)
