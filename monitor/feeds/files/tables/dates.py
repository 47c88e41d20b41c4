"""Dates as trackers and spreadsheets write them. A time without a zone is taken as UTC."""

import re
import unicodedata
from contextlib import suppress
from datetime import UTC, date, datetime
from functools import lru_cache

from monitor.feeds.files.diagnostics import Unreadable
from monitor.feeds.files.tables import date_words
from monitor.feeds.files.tables.table import Column
from monitor.feeds.files.wording import shown

DAY = 86_400.0
# A local time that is taken as UTC can be 14 hours ahead.
MAX_AHEAD = 16 * 3600.0
_EPOCH = date(1970, 1, 1).toordinal()
# 1970-01-01 as a spreadsheet counts days.
_SERIAL_EPOCH = 25_569
_CLOCK = re.compile(
    r"(?:^|t|(?<=[\s,]))(?P<hour>\d\d?)(?::| ?h ?)(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?:(?P<half>[ap])\.?m\b\.?)?"
    r"\s*(?:z\b|utc|gmt)?\s*(?:(?P<sign>[-+])(?P<zone_hours>\d\d?):?(?P<zone_minutes>\d\d)?\b)?"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_TWO_WAYS = re.compile(r"(?:[^\d]{2,20}\s)?(\d\d?)([-/.]) ?(\d\d?)\2 ?(?:\d{4}|\d\d)\b")


def is_day_first(columns: list[Column]) -> bool:
    """Any one date that can be read only one way settles it for the table."""
    doubt = None
    for column in columns:
        for index, cell in enumerate(column.cells):
            if match := _TWO_WAYS.match(cell):
                first, second = int(match[1]), int(match[3])
                if (first > 12) != (second > 12):
                    return first > 12
                # Where dots part a date, the day comes first.
                if first != second and match[2] != ".":
                    doubt = doubt or (column, index)
    if doubt is None:
        return True
    column, index = doubt
    problem = f"{shown(column.cells[index])} is ambiguous: the day or the month may come first"
    raise column.error(index, f"{problem}; give --day-first or --month-first")


def times(column: Column, day_first: bool, now: float) -> list[float | None]:
    """Unix seconds, and None for an empty cell."""
    found: list[float | None] = []
    for index, cell in enumerate(column.cells):
        try:
            found.append(seconds(cell, day_first, now) if cell else None)
        except Unreadable as error:
            raise column.error(index, str(error)) from None
    return found


def required(column: Column, day_first: bool, now: float) -> list[float]:
    """As `times`, for a column in which no cell may be empty."""
    found = times(column, day_first, now)
    if None in found:
        raise column.error(found.index(None), "the date is missing; add it, or remove the row")
    return [time or 0.0 for time in found]


def seconds(text: str, day_first: bool, now: float) -> float:
    """One date as Unix seconds. It must lie after 1970, and not in the future."""
    try:
        moment = _seconds(text, day_first)
    except (ValueError, OverflowError):
        order = f" with the {'day' if day_first else 'month'} first" if _TWO_WAYS.match(text) else ""
        raise Unreadable(f"{shown(text)} is not a date{order}; write it as in 2026-03-02 10:00") from None
    if not 0 < moment <= now + MAX_AHEAD:
        raise Unreadable(f"{shown(text)} is {'in the future' if moment > 0 else 'too long ago'}; correct it")
    return moment


def lone_seconds(text: str, day_first: bool | None, now: float) -> float:
    """A date that has no column to settle the order of its day and month."""
    return seconds(text, is_day_first([Column("", [0], [text])]) if day_first is None else day_first, now)


def end_of(text: str | None, day_first: bool | None, now: float) -> float | None:
    """The time that `--end` gives: a date alone means the end of that day, and it is never past now."""
    if text is None:
        return None
    if text.lower() in ("now", "today"):
        return now
    try:
        moment = lone_seconds(text, day_first, now)
    except Unreadable as error:
        raise Unreadable(f"--end: {error}") from None
    return min(now, moment if ":" in text or moment % DAY else moment + DAY)


def _seconds(text: str, day_first: bool) -> float:
    if len(text) > 80:
        raise ValueError(text)
    if _ISO.match(text):
        with suppress(ValueError):
            moment = datetime.fromisoformat(text)
            return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    day, _, rest = text.partition(" ")
    # Days and times of day each repeat, where whole cells do not.
    time = _clock_alone(rest) if len(day) > 5 else None
    if time is not None:
        return _midnight(day.lower(), day_first) + time
    text = unicodedata.normalize("NFKC", text).lower()
    if clock := _CLOCK.search(text):
        return _midnight(f"{text[: clock.start()]} {text[clock.end() :]}", day_first) + _time_of_day(clock)
    if re.fullmatch(r"[34567]\d{4}([.,]\d+)?", text):
        return float(round((float(text.replace(",", ".")) - _SERIAL_EPOCH) * DAY))
    if re.fullmatch(r"\d{9,10}(\.\d+)?|\d{13}", text):
        return float(text) / (1000 if text.isdigit() and len(text) == 13 else 1)
    # A spreadsheet takes 20260302 for a number, and may write it as one.
    if re.fullmatch(r"\d{8}\.0+|2\.\d{7,9}e\+?0?7", text):
        text = f"{float(text):.0f}"
    if re.fullmatch(r"\d{8}(t\d{6}z?)?|\d{4}-w\d\d", text):
        return datetime.fromisoformat(text.upper()).replace(tzinfo=UTC).timestamp()
    return _midnight(text, day_first)


@lru_cache(maxsize=8192)
def _clock_alone(text: str) -> float | None:
    clock = _CLOCK.fullmatch(text.lower())
    return _time_of_day(clock) if clock else None


def _time_of_day(clock: re.Match[str]) -> float:
    hour, minute, half = int(clock["hour"]), int(clock["minute"]), clock["half"]
    second = float((clock["second"] or "0").replace(",", "."))
    zone_hours, zone_minutes = int(clock["zone_hours"] or 0), int(clock["zone_minutes"] or 0)
    if hour > (12 if half else 24) or minute > 59 or second >= 61 or zone_hours > 14:
        raise ValueError(clock[0])
    if half:
        hour = hour % 12 + (12 if half == "p" else 0)
    zone = (zone_hours * 60 + zone_minutes) * (-1 if clock["sign"] == "-" else 1)
    return (hour * 60 + minute - zone) * 60 + second


@lru_cache(maxsize=8192)
def _midnight(text: str, day_first: bool) -> float:
    figures = re.findall(r"\d+", text)
    words = date_words.words_of(text)
    named_month = date_words.month_in(words) if len(figures) in (1, 2) else None
    if named_month:
        month = str(named_month)
        year, day = _year_and_day(figures)
    elif not figures or (words and not (len(figures) == 3 and date_words.is_weekday(words))):
        raise ValueError(text)
    elif len(figures[0]) == 4:
        year, month, day = figures if len(figures) == 3 else (*figures, "1")
    else:
        first, second, year = figures
        day, month = (first, second) if day_first else (second, first)
    return (date(_full_year(year), int(month), int(day)).toordinal() - _EPOCH) * DAY


def _full_year(digits: str) -> int:
    if len(digits) == 4:
        return int(digits)
    if len(digits) != 2:
        raise ValueError(digits)
    return int(digits) + (2000 if int(digits) < 70 else 1900)


def _year_and_day(figures: list[str]) -> tuple[str, str]:
    """The numbers beside a month's name. A year alone stands for the first of the month."""
    if len(figures) == 1:
        (year,) = figures
        if len(year) != 4:
            raise ValueError(year)
        return year, "1"
    first, second = figures
    return (first, second) if len(first) == 4 else (second, first)
