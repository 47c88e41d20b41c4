"""Finds what each column of a sheet stands for, from the flags, its header and its first values."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.tables.headers import ROLE_OF, Role, folded, plain, role_of
from monitor.feeds.files.tables.life_data import says_who_failed
from monitor.feeds.files.tables.sheet import FIGURE, TOP, Row
from monitor.feeds.files.tables.totals import TOTAL, rises_and_falls, summing_column, whole_numbers
from monitor.feeds.files.trackers.severity import severity_of
from monitor.feeds.files.wording import listed, shown

USAGE = ("time", "interval", "amount")
AXES = ("date", "period", *USAGE)
COUNTS = ("count", "total", "indicator")
# Only a list of faults has these, and its hours are those of repair.
OF_FAULTS = {"priority", "severity", "resolution", "fault", "number"}
_DATE = re.compile(
    r"\d[-/.]\d\d?[-/.]\d|\d{4}-W?\d\d$|^20\d\d[01]\d[0-3]\d$|[^\W\d]{3}.*\d\d|\d.*[^\W\d]{3}.*\d"
)
_NUMBERED = re.compile(r"(?i)(test )?(day|week|wk|month|year|period|sprint|iteration)\W*\d+")
_CLOCK = re.compile(r"\d\d?:\d\d")


class _Candidate(NamedTuple):
    """Of the columns that could have a role, the one of the lowest rank is read."""

    rank: int
    column: int


_Candidates = dict[str, list[_Candidate]]


def is_value(cell: str) -> bool:
    return bool(FIGURE.fullmatch(cell.strip()))


def sample_of(top: list[Row], index: int) -> list[str]:
    """The first cells of the column `index`."""
    return [cells[index].strip()[:200] if index < len(cells) else "" for _, cells in top]


def find_roles(headers: list[str], top: list[Row], given: Mapping[str, str]) -> dict[str, list[int]]:
    """The indexes of the columns that have each role. `given` has those that flags name."""
    named = {role: _find(role, name, headers) for role, name in given.items() if name}
    candidates = _candidates(headers, top, given, named)
    _add_trackers_own(candidates, headers, given)
    _settle_traffic(candidates, headers, given)
    present = candidates.keys() | named.keys()
    if "date" in present and not present & set(COUNTS) and _lists_faults(headers, candidates, given):
        candidates.pop("amount", None)
    roles = named | {role: _chosen(role, candidates, headers) for role in candidates}
    # In a tracker it is a step of the workflow, and would split a release's bugs.
    if "key" in roles and "stage" not in named:
        roles.pop("stage", None)
    if not roles.keys() & {*COUNTS, "censoring", "severity", "priority"} and "censoring" not in given:
        roles = _with_censoring(roles, headers, top)
    _check_usable(roles, headers, given)
    return roles


def _candidates(
    headers: list[str], top: list[Row], given: Mapping[str, str], named: dict[str, list[int]]
) -> _Candidates:
    """For each role that no flag settles, every column that could have it."""
    taken = {index for indexes in named.values() for index in indexes}
    barred = set(given).union(*(group for group in (USAGE, COUNTS) if named.keys() & group))
    if "interval" in given:
        barred |= {"amount", "visitors"}
    if "count" in barred:
        barred.add("crashes")
    by_header = [Role("amount", 0)] if headers == ["1"] else [role_of(header) for header in headers]
    summed = None if "count" in barred else _summed_count(headers, top)
    if summed is not None:
        by_header[summed] = Role("count", 0)
    candidates: _Candidates = {}
    for index, (role, rank) in enumerate(by_header):
        if role and index not in taken:
            found = _by_values(role, plain(headers[index]), [cell for cell in sample_of(top, index) if cell])
            if found and found not in barred:
                candidate = _Candidate(rank if found == role else len(ROLE_OF) + 1, index)
                candidates.setdefault(found, []).append(candidate)
    return candidates


def _add_trackers_own(candidates: _Candidates, headers: list[str], given: Mapping[str, str]) -> None:
    """Redmine's `#` and Azure DevOps' `Reason` mean something else in other tables."""
    names = [folded(header[:200]) or header for header in headers]
    for sign, name, role in (("tracker", "#", "key"), ("workitemtype", "reason", "resolution")):
        if sign in names and name in names and role not in given:
            candidates.setdefault(role, [_Candidate(0, names.index(name))])


def _settle_traffic(candidates: _Candidates, headers: list[str], given: Mapping[str, str]) -> None:
    """Crashes are the count where nothing else is. Their exposure is plain `Sessions`, or else users."""
    crashes, visitors = candidates.pop("crashes", []), candidates.pop("visitors", [])
    if not crashes or candidates.keys() & COUNTS:
        return
    candidates["count"] = crashes
    plainly_named = [one for one in candidates.get("amount", []) if plain(headers[one.column]) in ROLE_OF]
    if plainly_named:
        candidates["amount"] = plainly_named
    elif visitors and not (candidates.keys() | given.keys()) & set(USAGE):
        candidates["amount"] = visitors


def _lists_faults(headers: list[str], candidates: _Candidates, given: Mapping[str, str]) -> bool:
    has_key = any(plain(headers[one.column]) != "id" for one in candidates.get("key", []))
    is_tracker = candidates.keys() >= {"key", "summary", "type", "status"}
    has_fault_columns = (candidates.keys() | given.keys()) & OF_FAULTS
    return bool(has_key or is_tracker or has_fault_columns or given.keys() & {"count", "key"})


def _chosen(role: str, candidates: _Candidates, headers: list[str]) -> list[int]:
    """The best columns for a role. Between two columns of figures, only the user can choose."""
    own = candidates[role]
    best = min(own)
    # The tools' own layouts have a time, and covariates beside it.
    if role == "amount" and candidates.keys() & {"interval", "time", "indicator"}:
        return [best.column]
    is_figure = role in USAGE or (role in ("count", "total") and "key" not in candidates)
    columns = [one.column for one in own if is_figure or role == "labels" or one.rank == best.rank]
    if len(columns) > 1 and role in (*USAGE, "count", "total"):
        first, second = (shown(headers[index]) for index in columns[:2])
        what, flag = ("exposure", "interval") if role == "amount" else (role, role)
        raise Unreadable(f"{first} and {second} could both be the {what}; choose with --column {flag}=NAME")
    return columns


def _with_censoring(roles: dict[str, list[int]], headers: list[str], top: list[Row]) -> dict[str, list[int]]:
    """Life data marks its suspended rows in a column of any name."""
    if not roles.keys() & set(USAGE):
        return roles
    for index, header in enumerate(headers[:TOP]):
        if says_who_failed(header, set(sample_of(top, index))):
            others = {role: columns for role, columns in roles.items() if columns != [index]}
            return others | {"censoring": [index]}
    return roles


def _check_usable(roles: dict[str, list[int]], headers: list[str], given: Mapping[str, str]) -> None:
    if "type" in roles and "amount" in map(plain, headers):
        raise Unreadable("it looks like events in a table; write them as JSON Lines, one event a line")
    # Counts alone are one unit of time a row, but a column of unknown name may be their time.
    unit_rows = len(headers) <= len(roles) or "fc" in map(plain, headers) or given.get("interval") == ""
    if roles.keys() & AXES or (roles.keys() & {"count", "total"} and unit_rows):
        return
    if "workitemtype" in map(plain, headers):
        raise Unreadable("it has no dates; add the column Created Date to the query, and export it again")
    raise Unreadable(
        f"no column of times or dates is known among {listed(headers)}; name it, by header or number,"
        " with --column interval=NAME (time since the row before), time=NAME (cumulative) or date=NAME"
    )


def _summed_count(headers: list[str], top: list[Row]) -> int | None:
    """The column that adds up each row's `Critical`, `Major` and `Minor`, unless all are cumulative.

    A total of which a known count is only a part is given too, so that the user is asked to choose.
    """
    figures = {
        index: whole_numbers(sample_of(top, index))
        for index, header in enumerate(headers[:TOP])
        if role_of(header).name in ("", "count", "total", "crashes")
    }
    counts = {index: values for index, values in figures.items() if values}
    summing = summing_column(headers, counts)
    if summing is None:
        return None
    total, parts = summing.total, summing.parts
    has_known_part = any(role_of(headers[index]).name in ("count", "crashes") for index in parts)
    if has_known_part and TOTAL.search(headers[total]):
        return total
    if len([index for index in parts if severity_of(headers[index][:200])]) < 2:
        return None
    rises, falls = rises_and_falls(counts[total])
    return total if (rises and falls) or len(top) < 4 else None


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
    if role in (*USAGE, "count", "total", "crashes", "visitors") and name not in ROLE_OF and name != "1":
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
