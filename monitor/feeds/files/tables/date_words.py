"""The names of months and weekdays in the main European languages, from Unicode's CLDR by way of Babel.

Libraries that parse whole dates guess at the order of day and month, so only the names are taken from one.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

from monitor.feeds.files.wording import word_set

_LANGUAGES = word_set("de de_AT fr es it pt ca nl sv da nb fi pl cs sk hu ro el ru uk tr")
_MONTHS = "january february march april may june july august september october november december"
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
# What stands between the parts of a date: "of", "at", "o'clock", "year", and the endings of ordinals.
_FILLERS = word_set(
    "st nd rd th of at de del d a as la las les le el er o um uhr den am alle ore om uur kl klo v la r roku"
    " г года р року в 年 月 日"  # noqa: RUF001
)
# Abbreviations that Java and Windows write, and that are no longer in CLDR.
_OLDER = {"mrz": 3, "maerz": 3, "mrt": 3}


@dataclass(frozen=True)
class _Language:
    months: dict[str, int]
    weekdays: frozenset[str]

    def months_in(self, words: Sequence[str]) -> set[int]:
        """Each month that one of the words can be, if all the others are those of a weekday."""
        return {
            self.months[word]
            for at, word in enumerate(words)
            if word in self.months and self.weekdays.issuperset([*words[:at], *words[at + 1 :]])
        }


def words_of(text: str) -> list[str]:
    """The words of a date that may be a month or a weekday, without accents."""
    return [word for word in _split(text) if word not in _FILLERS]


def month_in(words: Sequence[str]) -> int | None:
    """The month that the words name, beside any weekday. None unless all languages that know them agree.

    In `mar. 4 mars`, the first word is Tuesday, since no language has both as months.
    """
    if not words or len(words) > 4:
        return None
    months = _english().months_in(words)
    # The Danish `mar` is March, though the Finnish for November starts the same.
    for with_starts in (False, True):
        months = months or {month for one in _languages(with_starts) for month in one.months_in(words)}
    return months.pop() if len(months) == 1 else None


def is_weekday(words: Sequence[str]) -> bool:
    return _english().weekdays.issuperset(words) or any(
        one.weekdays.issuperset(words) for one in _languages(True)
    )


@lru_cache(maxsize=4096)
def _split(text: str) -> tuple[str, ...]:
    letters = unicodedata.normalize("NFKD", text.casefold())
    return tuple(re.findall(r"[^\W\d]+", "".join(one for one in letters if not unicodedata.combining(one))))


@cache
def _english() -> _Language:
    """It is known without Babel, whose data take a moment to load."""
    return _language(enumerate(_MONTHS.split(), 1), _WEEKDAYS.split(), with_starts=True)


@cache
def _languages(with_starts: bool) -> list[_Language]:
    from babel.dates import get_day_names, get_month_names

    languages = []
    for code in _LANGUAGES:
        months: list[tuple[int, str]] = []
        weekdays: list[str] = []
        for use in ("format", "stand-alone"):
            for width in ("wide", "abbreviated"):
                months += get_month_names(width, use, code).items()
                weekdays += get_day_names(width, use, code).values()
            weekdays += get_day_names("short", use, code).values()
        if code in ("de", "nl"):
            months += [(month, name) for name, month in _OLDER.items()]
        languages.append(_language(months, weekdays, with_starts))
    return languages


def _language(months: Iterable[tuple[int, str]], weekdays: Iterable[str], with_starts: bool) -> _Language:
    """With `with_starts`, a name may be cut to three or more letters that no other month starts with."""
    whole = {word: month for month, name in months for word in words_of(name) if len(word) > 2}
    days = {word for name in weekdays for word in _split(name)}
    if not with_starts:
        return _Language(whole, frozenset(days))
    starts: dict[str, set[int]] = {}
    for word, month in whole.items():
        for start in _starts(word):
            starts.setdefault(start, set()).add(month)
    cut = {start: min(own) for start, own in starts.items() if len(own) == 1}
    return _Language(cut | whole, frozenset(days.union(*map(_starts, days))))


def _starts(word: str) -> list[str]:
    return [word[:length] for length in range(3, len(word))]
