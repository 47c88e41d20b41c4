"""Finds what each column of a sheet stands for, from the flags, its header and its first values."""

import re
from collections.abc import Mapping
from itertools import pairwise

from monitor.feeds.files.bugs import severity_of
from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.tables.headers import ROLE_OF, folded, plain, role_of
from monitor.feeds.files.tables.sheet import FIGURE, TOP, Row
from monitor.feeds.files.tables.totals import TOTAL, summing_column, whole_numbers
from monitor.feeds.files.wording import listed, shown

USAGE = ("time", "interval", "amount")
AXES = ("date", "period", *USAGE)
COUNTS = ("count", "total", "indicator")
# Only a list of faults has these, and its hours are those of repair.
OF_FAULTS = {"priority", "severity", "resolution", "fault", "number"}
_DATE = re.compile(r"\d[-/.]\d\d?[-/.]\d|\d{4}-W?\d\d$|[^\W\d]{3}.*\d\d|\d.*[^\W\d]{3}.*\d")
_NUMBERED = re.compile(r"(?i)(test )?(day|week|wk|month|year|period|sprint|iteration)\W*\d+")
_CLOCK = re.compile(r"\d\d?:\d\d")


def is_value(cell: str) -> bool:
    return bool(FIGURE.fullmatch(cell.strip()))


def sample_of(top: list[Row], index: int) -> list[str]:
    return [cells[index].strip()[:200] if index < len(cells) else "" for _, cells in top]


def find_roles(headers: list[str], top: list[Row], given: Mapping[str, str]) -> dict[str, list[int]]:
    named = {role: _find(role, name, headers) for role, name in given.items() if name}
    ranked = _candidates(headers, top, given, named)
    is_counted = bool((ranked | named).keys() & COUNTS)
    if not is_counted and "date" in ranked | named and _lists_faults(headers, ranked, given):
        ranked.pop("amount", None)
    roles = dict(named)
    for role, candidates in ranked.items():
        best = min(candidates)[0]
        is_figure = role in USAGE or (role in ("count", "total") and "key" not in ranked)
        roles[role] = [index for rank, index in candidates if rank == best or is_figure]
        # The tools' own layouts have a time, and covariates beside it.
        if role == "amount" and (ranked.keys() & {"interval", "time"} or "indicator" in ranked):
            roles[role] = [min(candidates)[1]]
        if len(roles[role]) > 1 and role in (*USAGE, "count", "total"):
            first, second = (shown(headers[index]) for index in roles[role][:2])
            what, flag = ("exposure", "interval") if role == "amount" else (role, role)
            raise Unreadable(
                f"{first} and {second} could both be the {what}; choose with --column {flag}=NAME"
            )
    # In a tracker it is a step of the workflow, and would split a release's bugs.
    if "key" in roles and "stage" not in named:
        roles.pop("stage", None)
    if "type" in roles and "amount" in map(plain, headers):
        raise Unreadable("it looks like events in a table; write them as JSON Lines, one event a line")
    # Counts alone are one unit of time a row, but a column of unknown name may be their time.
    unit_rows = len(headers) <= len(roles) or "fc" in map(plain, headers) or given.get("interval") == ""
    if not roles.keys() & AXES and not (roles.keys() & {"count", "total"} and unit_rows):
        raise Unreadable(
            f"no column of times or dates is known among {listed(headers)}; name it, by header or number,"
            " with --column interval=NAME (time since the row before), time=NAME (cumulative) or date=NAME"
        )
    return roles


def _candidates(
    headers: list[str], top: list[Row], given: Mapping[str, str], named: dict[str, list[int]]
) -> dict[str, list[tuple[int, int]]]:
    """For each role that no flag settles, the rank and the index of every column that could have it."""
    taken = {index for indexes in named.values() for index in indexes}
    barred = set(given).union(*(group for group in (USAGE, COUNTS) if named.keys() & group))
    if "interval" in given:
        barred.add("amount")
    ranked: dict[str, list[tuple[int, int]]] = {}
    summed = None if barred & {"count"} else _summed_count(headers, top)
    for index, header in enumerate(headers):
        role, rank = (
            ("amount", 0) if headers == ["1"] else ("count", 0) if index == summed else role_of(header)
        )
        if role and index not in taken:
            found = _by_values(role, plain(header), [cell for cell in sample_of(top, index) if cell])
            if found and found not in barred:
                ranked.setdefault(found, []).append((rank if found == role else len(ROLE_OF) + 1, index))
    return ranked


def _lists_faults(
    headers: list[str], ranked: dict[str, list[tuple[int, int]]], given: Mapping[str, str]
) -> bool:
    has_key = any(plain(headers[index]) != "id" for _, index in ranked.get("key", []))
    return has_key or bool((ranked.keys() | given.keys()) & OF_FAULTS or given.keys() & {"count", "key"})


def _summed_count(headers: list[str], top: list[Row]) -> int | None:
    """The column that adds up each row's `Critical`, `Major` and `Minor`, unless all are cumulative.

    A total of which a known count is only a part is given too, so that the user is asked to choose.
    """
    counts = {
        index: values
        for index, header in enumerate(headers[:TOP])
        if role_of(header)[0] in ("", "count", "total") and (values := whole_numbers(sample_of(top, index)))
    }
    total, parts = summing_column(headers, counts) or (0, [])
    if TOTAL.search(headers[total]) and any(role_of(headers[index])[0] == "count" for index in parts):
        return total
    if not parts or sum(bool(severity_of(headers[index][:200])) for index in parts) < 2:
        return None
    steps = {(after > before) - (after < before) for before, after in pairwise(counts[total])}
    return total if steps >= {-1, 1} or len(top) < 4 else None


def _by_values(role: str, name: str, sample: list[str]) -> str:
    """Some headers mean different things over different values."""
    if not sample:
        return role
    if role in ("time", "period", "amount"):
        last = [cell for cell in sample if not TOTAL.search(cell)][-3:] or sample
        if all(_DATE.search(cell) for cell in last) and not _NUMBERED.fullmatch(last[-1]):
            return "date"
        if name == "time" and all(_CLOCK.match(cell) for cell in sample):
            return "clock"
        if name == "time" and all(re.fullmatch(r"1\d{9}(\d{3}|\.\d*)?", cell) for cell in sample):
            return "date"
    if role == "date" and re.fullmatch(r"\d{1,4}([.,]\d+)?", sample[0]) and not _DATE.search(sample[-1]):
        return "count" if name in ("found", "opened", "reported", "created") else "amount"
    # By its words alone, `Test cases` or `Issues` may as well head a column of text.
    if role in (*USAGE, "count", "total") and name not in ROLE_OF and name != "1":
        return role if any(cell[0].isdigit() or is_value(cell) for cell in sample) else ""
    if name in ("fault", "failure") and not any(map(is_value, sample)) and len(sample[-1]) > 5:
        return "fault"
    # Rsrat's older name for the indicator.
    return "indicator" if name == "type" and set(sample) <= {"0", "1"} else role


def _find(role: str, name: str, headers: list[str]) -> list[int]:
    found = [index for index, header in enumerate(headers) if header == name] or [
        index for index, header in enumerate(headers) if folded(header[:200]) == folded(name)
    ]
    if not found and name.isdecimal() and len(name) < 6 and 1 <= int(name) <= len(headers):
        return [int(name) - 1]
    if not found:
        raise Unreadable(f"--column {role}: there is no column {shown(name)}; choose from {listed(headers)}")
    return found
