"""The PromQL that is sent for a query of the policy."""

import re

# How far back a series' previous sample is looked for, as across scrapes that failed.
_LOOKBACK = "1h"
_STRING = r"""(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`)"""
_MATCHERS = rf"""\{{(?:{_STRING}|[^"'`}}])*\}}"""
_SELECTOR = rf"[A-Za-z_:][\w:]*(?:\s*{_MATCHERS})?|{_MATCHERS}"
_GROWTH = re.compile(rf"\b(increase|rate)\s*\(\s*({_SELECTOR})\s*\[\s*\$window\s*\]\s*\)")
_SAME_TARGET = "on (job, instance)"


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
