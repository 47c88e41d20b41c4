"""The PromQL that is sent for a query of the policy."""

import re
from contextlib import suppress
from typing import NamedTuple

# How far back a series' previous sample is looked for, as across scrapes that failed.
_LOOKBACK = "1h"
_STRING = r"""(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`)"""
_MATCHERS = rf"""\{{(?:{_STRING}|[^"'`}}])*\}}"""
_SELECTOR = rf"[A-Za-z_:][\w:]*(?:\s*{_MATCHERS})?|{_MATCHERS}"
_GROWTH = re.compile(rf"\b(increase|rate)\s*\(\s*({_SELECTOR})\s*\[\s*\$window\s*\]\s*\)")
_SAME_TARGET = "on (job, instance)"
# Strings and comments are matched too, so that nothing in them is taken for a selector.
_COUNTER = re.compile(
    rf"{_STRING}|#.*|\[[^\]]*\]|(?<![\w:$])(?P<selector>{_SELECTOR})(?P<over_time>(?=\s*\[|\s+offset\b))?"
)
_MATCHER = re.compile(rf"(?:(?P<label>\w+)\s*(?P<operator>=~|!~|!=|=)\s*)?(?P<value>{_STRING})")


class Selector(NamedTuple):
    """A metric, and the labels without which none of its series is selected."""

    metric: str
    needed_labels: frozenset[str]


def counter_selectors(query: str) -> list[Selector]:
    """The selectors that `query` follows over time, as it must a counter, and that name one metric.

    >>> counter_selectors('increase(requests_total{code=~"5..", zone!="eu"}[$window]) * on (pod) build_info')
    [Selector(metric='requests_total', needed_labels=frozenset({'code'}))]
    """
    texts = (match["selector"] for match in _COUNTER.finditer(query) if match["over_time"] is not None)
    return list(dict.fromkeys(selector for selector in map(_selector, texts) if selector.metric))


def _selector(text: str) -> Selector:
    name, _, matchers = text.partition("{")
    metric, needed = name.strip(), set()
    for match in _MATCHER.finditer(matchers):
        label, operator, value = match["label"], match["operator"], match["value"][1:-1]
        if (label, operator) == ("__name__", "=") and re.fullmatch(r"[\w:.]+", value):
            metric = value
        elif label and not _matches_absent(operator, value):
            needed.add(label)
    return Selector(metric, frozenset(needed))


def _matches_absent(operator: str, value: str) -> bool:
    """To PromQL, a label that a series lacks is empty."""
    if operator in ("=", "!="):
        return (value == "") == (operator == "=")
    with suppress(re.error):
        return (re.fullmatch(value, "") is not None) == (operator == "=~")
    return operator == "!~"


def for_window(query: str, seconds: int) -> str:
    """`query` with the window's length in it.

    >>> for_window("rate(x[$window]) * $seconds", 60)
    'rate(x[60s]) * 60'
    """
    return re.sub(r"\$seconds\b", str(seconds), re.sub(r"\$window\b", f"{seconds}s", query))


def counting_exactly(query: str) -> str:
    """`query` with each `increase` or `rate` of a counter over `$window` replaced by an exact count.

    `increase` sees only the samples inside a window. It misses a lone error that falls between two windows,
    and the first count of a series that is born at 1, as the series of errors are.
    """
    if re.search(r"\bhistogram_\w+\s*\(", query):
        # The samples of a native histogram are not numbers, and cannot be compared.
        return query
    return _GROWTH.sub(_exact, query)


def _exact(call: re.Match[str]) -> str:
    function, series = call.groups()
    inside = f"{series}[$window]"
    last, resets = f"last_over_time({inside})", f"resets({inside})"
    before, zero = _count_before(series), f"{last} * 0"

    # If it is below its count before the window, it began again between the two.
    steady = f"{last} - (({before} <= min_over_time({inside})) or {zero})"
    until_reset = f"clamp_min(max_over_time({inside}) - ({before} or {zero}), 0)"
    between_resets = f"increase({inside}) * ({resets} > bool 1)"
    count = f"((({until_reset} + {last} + {between_resets}) and {resets} > 0) or ({steady}))"
    return count if function == "increase" else f"({count} / $seconds)"


def _count_before(series: str) -> str:
    """Each series' count when the window began. There is none for a series that has been born since."""
    last = f"last_over_time({series}[$window])"
    previous = f"last_over_time({series}[{_LOOKBACK}] offset $window)"
    # Its target was scraped and did not have it: the process has restarted, so the old count is void.
    reborn = f"(({last} unless {series} offset $window) and {_SAME_TARGET} (up offset $window == 1))"
    # An old process that Prometheus sees for the first time brings the errors of its whole life.
    started = "process_start_time_seconds"
    seen_before = f"last_over_time({started}[{_LOOKBACK}] offset $window)"
    found_late = f"(({started} < time() - $seconds - 300) unless {_SAME_TARGET} {seen_before})"
    first_seen = f"(min_over_time({series}[$window]) and {_SAME_TARGET} {found_late})"
    return f"(({previous} unless {reborn}) or {first_seen})"
