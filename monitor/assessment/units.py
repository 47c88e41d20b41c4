"""What a unit of exposure is: a length of time, or uses that can be counted."""

import re

_LENGTH = re.compile(r"((milli|micro|nano)?sec(ond)?|min(ute)?|hour|hr|day|week|month|year)s?|ms|s|h")
# After these words a unit only says how its uses are grouped, as in "requests per day".
_QUALIFIER = re.compile(r"\b(?:per|a|an|each|every|of|in|on|for|by|during|under)\b|[/(,]")


def is_time(unit: str) -> bool:
    """Whether `unit` is a length of time. Its main word decides, which is the last before any qualifier.

    >>> [is_time(unit) for unit in ("CPU hours", "hours of play", "holiday bookings", "day passes")]
    [True, True, False, False]
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", unit).lower()
    words = re.findall(r"[^\W\d]+", _QUALIFIER.split(spaced)[0])
    return bool(words) and _LENGTH.fullmatch(words[-1]) is not None
