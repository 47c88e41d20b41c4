"""What the words of a header say, where its whole name is not known."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from monitor.feeds.files.wording import word_set

_FAULT = word_set("defect bug fault failure issue error incident problem ticket")
_FAULTS = frozenset(f"{word}s" for word in _FAULT)
_FOUND = word_set("found raised reported logged detected opened created submitted discovered filed")
_DATE = word_set("date datum fecha on at")
_PERIOD = word_set("week wk month period sprint")
_ENDING = word_set("ending ended ends end")
_STARTING = word_set("starting starts start commencing beginning of")
_CUMULATIVE = word_set("cumulative cum cumul accumulated")
_CRASHES = word_set("crash crashes crashed crashing exception exceptions fatals failed errored")
_OF_CRASHES = word_set(
    "daily total number no num of count app fatal unhandled event events sessions session requests"
)
_VISITORS = word_set("users devices launches")
_OF_VISITORS = word_set("daily active total number no num of count app unique")


class _Phrase(NamedTuple):
    """A header has the `role` if it has a word of each set that is `needed`, and else only `allowed` ones."""

    role: str
    needed: list[frozenset[str]]
    allowed: frozenset[str]

    def matches(self, own: frozenset[str]) -> bool:
        return all(own & one for one in self.needed) and own <= self.allowed.union(*self.needed)


_OF_TESTING = word_set("test tested testing execution run of time")
_PHRASES = (
    _Phrase("key", [_FAULT, word_set("id key no nr number ref")], frozenset()),
    _Phrase("date", [_PERIOD, _ENDING | _STARTING], _DATE),
    _Phrase("date", [_DATE - {"on", "at"}], _FOUND | _FAULT | _OF_TESTING),
    _Phrase("date", [_FOUND, _DATE], _FAULT),
    _Phrase("resolved", [word_set("closed fixed resolved"), _DATE], _FAULT),
    _Phrase("count", [_FAULTS], _FOUND | word_set("new number no num of count today daily weekly")),
    _Phrase("total", [_FAULTS, _CUMULATIVE], _FOUND | word_set("number no of count total")),
    _Phrase("severity", [word_set("severity")], _FAULT | word_set("level custom field")),
    _Phrase("priority", [word_set("priority")], _FAULT | word_set("level")),
    _Phrase("status", [word_set("status state")], _FAULT | word_set("current")),
)
# The earlier unit wins: `Test case hours` are hours.
_UNITS = {
    "hours": r"h|hrs?|hours?|(man|person)hours|\w*stunden|heures|horas",
    "minutes": "mins?|minutes",
    "seconds": "secs?|seconds",
    "milliseconds": "ms|milliseconds",
    "days": "days|(man|person)days",
    "weeks": "weeks",
    "test cases": "(test)?cases|tcs|testfälle",
    "test runs": "runs|executions",
    **{unit: unit for unit in ("tests", "sessions", "requests", "transactions", "cycles", "km", "miles")},
    "launches": "launches",
    "users": "users",
    "devices": "devices",
}
_USE = word_set("effort usage exposure runtime uptime executed aufwand")
_TESTING = word_set("test tests testing tested tester run running execution operating spent")
# Plans, outcomes, ratios and the work of repair are not use.
_NOT_USE = word_set(
    "plan planned scheduled estimate estimated expected forecast budget target remaining left available"
    " pass passed passing fail failed failing blocked skipped not pending open new written added automated"
    " fix fixing repair rework dev development down downtime lost idle age since until between"
    " crash crashes crashed free per rate ratio percent pct average avg mean max id name start end"
)


@lru_cache(maxsize=4096)
def words(header: str) -> frozenset[str]:
    """In lower case, with short forms spelled out: `Defects to date` has `defects` and `cumulative`."""
    text = unicodedata.normalize("NFKC", header[:200]).replace("%", " percent ").replace("#", " no ")
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|ID)", " ", text).casefold()
    text = re.sub(r"\bw/e\b", "week ending", re.sub(r"\bw/c\b", "week commencing", text))
    text = re.sub(r"\b(to date|so far|running total)\b", "cumulative", text)
    text = re.sub(r"\b(session|request|user|device)[ _]?count\b", r"\1s", text)
    return frozenset(re.findall(r"[^\W_]+", text))


def role_by_words(header: str) -> str:
    """`Defect ID` is a key, `Issues raised` a count, and `Tester hours` an amount of use. Else empty."""
    own = words(header)
    for phrase in _PHRASES:
        if phrase.matches(own):
            return phrase.role
    if counts_crashes(header):
        return "crashes"
    if own & _VISITORS and own <= _VISITORS | _OF_VISITORS:
        return "visitors"
    if len(own) > 6 or not may_be_use(header) or own <= {"h", "min", "ms", "sec"}:
        return ""
    names_unit = unit_of(header) not in (None, *_VISITORS)
    is_test_time = own & {"time", "duration"} and own & _TESTING
    if names_unit or is_test_time or own & _USE:
        return "time" if own & _CUMULATIVE else "amount"
    return ""


def counts_crashes(header: str) -> bool:
    """`Crashes`, `Crashed sessions` or `Failed requests`, and not `Crash-free sessions` or `Failed`."""
    own = words(header)
    return bool(own & _CRASHES) and own <= _CRASHES | _OF_CRASHES and not own <= {"failed", *_OF_VISITORS}


def may_be_use(header: str) -> bool:
    own = words(header)
    # `Total test cases` is the size of the suite.
    is_size = "total" in own and own <= word_set("total test tests cases testcases tcs no number of")
    return not (is_size or own & (_NOT_USE | _FAULT | _FAULTS) or own <= _CUMULATIVE)


def unit_of(header: str) -> str | None:
    """The unit of use that a header names."""
    own = words(header)
    if re.search(r"[(\[]s[)\]]", header):
        return "seconds"
    return next((unit for unit, word in _UNITS.items() if any(re.fullmatch(word, one) for one in own)), None)


def ends_period(header: str) -> bool:
    """Whether its dates are the last days of their periods, as under `Week ending`."""
    return bool(words(header) & _ENDING)
