"""Tells a misspelt `failures` query from one that has no errors to show. Both have an empty answer."""

from collections.abc import Awaitable, Callable
from difflib import get_close_matches
from typing import Any

from monitor.feeds.live.promql import Selector, counter_selectors
from monitor.policy.feeds import Query

# The `data` of the answer to `/api/v1/PATH` with these parameters, or None if the server has no such route.
Ask = Callable[[str, dict[str, str]], Awaitable[Any]]
# A long search is slow on a large server, so it is made only for what a short one has not found.
_LOOK_BACKS = (3600, 30 * 86_400)
# OpenTelemetry and others put these labels only on the series of errors.
_ERROR_LABELS = ("error", "error_type", "exception")


async def misspelt_names(ask: Ask, query: Query, ends: range) -> set[str]:
    """A problem for each metric or label of the `failures` query that Prometheus has never heard of.

    Args:
        ask: Asks the query's server.
        query: The names in its `may_be_absent` are not checked.
        ends: The ends of the windows that are polled.

    Returns:
        Nothing if all are known, or if the server cannot say.
    """
    problems = [
        await _problem(ask, selector, query, ends) for selector in counter_selectors(query.failures or "")
    ]
    return {
        f"failures: {problem}; exposure is left out until you correct the name, "
        "or list it in may_be_absent if it appears only with the first error"
        for problem in problems
        if problem
    }


async def _problem(ask: Ask, selector: Selector, query: Query, ends: range) -> str | None:
    needed = selector.needed_labels - {*_ERROR_LABELS, *query.may_be_absent}
    for look_back in _LOOK_BACKS:
        labels = await ask("labels", _period(ends, look_back) | {"match[]": _by_name(selector.metric)})
        if not isinstance(labels, list) or (labels and needed.issubset(labels)):
            return None
    if labels:
        missing = min(needed.difference(labels))
        return f"no series of {selector.metric} has the label {missing}{_hint(missing, labels)}"
    if selector.metric in query.may_be_absent or await _is_declared(ask, selector.metric, ends):
        return None
    names = await ask("label/__name__/values", _period(ends, _LOOK_BACKS[0]))
    return f"Prometheus has no metric {selector.metric}{_hint(selector.metric, names)}"


async def _is_declared(ask: Ask, metric: str, ends: range) -> bool:
    """Whether a target lists the counter with no series, as Python's client does before an error."""
    if not metric.endswith("_total"):
        return False
    if await _has_metadata(ask, metric):
        return True
    # OpenMetrics declares `errors` for the series `errors_total`. If `errors` has series, it is that name.
    family = metric.removesuffix("_total")
    if not await _has_metadata(ask, family):
        return False
    return not await ask("labels", _period(ends, _LOOK_BACKS[0]) | {"match[]": _by_name(family)})


async def _has_metadata(ask: Ask, name: str) -> bool:
    declared = await ask("metadata", {"metric": name})
    entries = declared.get(name) if isinstance(declared, dict) else None
    return isinstance(entries, list) and any(
        isinstance(entry, dict) and entry.get("type") == "counter" for entry in entries
    )


def _period(ends: range, look_back: int) -> dict[str, str]:
    """With no end, since a first error after these windows also shows that the name is right."""
    return {"start": str(max(ends[0] - look_back, 0))}


def _by_name(metric: str) -> str:
    return f'{{__name__="{metric}"}}'


def _hint(name: str, known: object) -> str:
    close = (
        get_close_matches(name, [str(one) for one in known], n=1, cutoff=0.8)
        if isinstance(known, list)
        else []
    )
    return f" (did you mean {close[0]}?)" if close else ""
