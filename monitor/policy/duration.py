"""Lengths of time as people write them."""

import math
import re
from typing import Annotated

from pydantic import BeforeValidator, WithJsonSchema

_UNITS = {"ms": 0.001, "s": 1.0, "m": 60.0, "h": 3600.0, "d": 86_400.0, "w": 604_800.0}
_PART = r"(\d+(?:\.\d+)?)\s*(ms|[smhdw])"


def parse_duration(value: object) -> float:
    """Seconds, from a number of them or from text such as `90s`, `10m` or `1h30m`. Else a ValueError.

    >>> parse_duration("1h30m")
    5400.0
    """
    text = str(value).strip().lower()
    if re.fullmatch(rf"(?:{_PART}\s*)+", text):
        return sum(float(number) * _UNITS[unit] for number, unit in re.findall(_PART, text))
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds < math.inf:
        raise ValueError(f'{value!r} is not a duration; write seconds, or "90s", "10m", "1h30m", "7d"')
    return seconds


Duration = Annotated[
    float,
    BeforeValidator(parse_duration),
    WithJsonSchema({"type": ["number", "string"], "examples": [60, "10m", "1h30m"]}),
]
