"""Where an exception was raised, and whether that place tells one bug from another."""

import re
from collections import Counter
from typing import NamedTuple

from monitor.fingerprint.stack import Frame, Raised

_OVERFLOW = re.compile(r"StackOverflow|RecursionError|SystemStackError|Maximum call stack|too much recursion")
# Matched against a function's words, as in "record error".
_ERROR_FUNCTION = re.compile(
    r"(?:fail|failf|fatal|fatalf|die|bail|abort|panic|panicf|raise|throw|rethrow|reraise|assert|must)(?: |$)"
    r"|(?:check|ensure|require|invariant|unreachable|reject|bad request|not found|forbidden|unauthorized)$"
    r"|(?:check|ensure|require) (?:state|argument|that|true|not null|non null)$"
    r"|(?:.* )?(?:error|errorf|err|exception|failure)$"
)
_ERROR_MODULE = re.compile(
    r"(?:(?:^|[./\\:])(?:(?i:errors|errs|exceptions|asserts?|assertions|preconditions)|ThrowHelper|Guard|Ensure)"
    r"|[a-z](?:Error|Exception))(?:\.|::|->)[^./]+$"
)
_REPORTING_PACKAGE = re.compile(
    r"(?:^|/)(?:obs|observability|o11y|telemetry|tracing|trace|otel\w*|log\w*)\.[^/]+$"
)
_MIDDLEWARE = re.compile(
    r"(?i:middleware|interceptor)|\.doFilter\w*$|Aspect\.|\.(?:wrapper|wrapped|decorated\w*|ServeHTTP)$"
)
# What middleware calls to pass a request on.
_NEXT_IN_CHAIN = ("ServeHTTP", "Next", "doFilter", "proceed", "call_next")
_ENTRY_POINTS = ("<module>", "<main>", "main", "Main", "<Main>$")
# An entry point that lies under this many library frames has only started a framework.
_FRAMEWORK_DEPTH = 5
_MOST_VENDORS = 4


class Place(NamedTuple):
    """`name` is as in `cart.total`. The flags say what a fault's name needs beside it."""

    name: str
    needs_message: bool = False
    needs_route: bool = False


def place_of(raised: Raised, own: list[Frame]) -> Place:
    """The place of `raised`, of whose frames `own` are or may be the application's.

    It is the innermost own frame that is not a shared error function. Outer frames are left out, since they
    differ with the caller and with where the exception is caught.
    """
    if not own:
        return Place(raised.frames[0].place, needs_message=True, needs_route=True)
    if _OVERFLOW.search(f"{raised.kind} {raised.message[:100]}"):
        return Place(_in_recursion(own).place)

    callers = _without_error_functions(own, raised.recorded)
    if not callers:
        return Place(own[0].place, needs_message=True, needs_route=True)
    frame = callers[0]
    if frame.anonymous:
        return _of_anonymous(callers)
    if _only_passes_on(frame, raised):
        return Place(frame.place, needs_message=True, needs_route=True)
    return Place(_with_other_vendors(callers), needs_message=raised.recorded or frame is not own[0])


def _in_recursion(own: list[Frame]) -> Frame:
    """A stack overflows at any frame of the cycle, so the first of them by name stands for it."""
    counts = Counter(frame.place for frame in own)
    return min((frame for frame in own if counts[frame.place] >= 3), default=own[0])


def _without_error_functions(own: list[Frame], recorded: bool) -> list[Frame]:
    for at, frame in enumerate(own):
        words = " ".join(re.findall(r"[A-Z]?[a-z0-9]+|[A-Z]+(?![a-z])", frame.function)).lower()
        reports = recorded and _REPORTING_PACKAGE.search(frame.place)
        if not (reports or _ERROR_FUNCTION.match(words) or _ERROR_MODULE.search(frame.place)):
            return own[at:]
    return []


def _of_anonymous(callers: list[Frame]) -> Place:
    """A callback is placed by the function that it is in. A handler has none, and its route must do."""
    frame = callers[0]
    for named, caller in zip(callers, [*callers[1:], None], strict=True):
        if named.anonymous:
            continue
        if _file(named) != _file(frame) or _MIDDLEWARE.search(named.place):
            break
        # Between two anonymous functions of one file, it may be a wrapper that every handler goes through.
        may_wrap = caller is not None and caller.anonymous and _file(caller) == _file(frame)
        return Place(named.place, needs_message=True, needs_route=may_wrap or named.function in _ENTRY_POINTS)
    return Place(frame.place, needs_message=True, needs_route=True)


def _file(frame: Frame) -> str:
    return frame.source.partition(" ")[0]


def _only_passes_on(frame: Frame, raised: Raised) -> bool:
    depth = next(at for at, one in enumerate(raised.frames) if one.place == frame.place)
    if frame.function in _ENTRY_POINTS:
        return depth >= _FRAMEWORK_DEPTH
    if depth == 0:
        return False
    return raised.frames[depth - 1].function in _NEXT_IN_CHAIN or _MIDDLEWARE.search(frame.place) is not None


def _with_other_vendors(callers: list[Frame]) -> str:
    """While a frame may be an unknown library's, the next vendor's frame joins it, so that no bugs merge."""
    chosen = {callers[0].vendor: callers[0]}
    for frame in callers:
        if frame.vendor:
            chosen.setdefault(frame.vendor, frame)
        if frame.owner == "application" or len(chosen) == _MOST_VENDORS:
            break
    return " via ".join(frame.place for frame in chosen.values())
