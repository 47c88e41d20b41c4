"""Names a fault by its root cause and the application's own frame, without line numbers, addresses or ids.

The client and the feeds share it, so that they give one fault one name.
"""

import re
from dataclasses import replace
from typing import NamedTuple

from monitor.fingerprint.languages import read_stack
from monitor.fingerprint.ownership import Code
from monitor.fingerprint.places import Place, place_of
from monitor.fingerprint.stack import Frame, Raised
from monitor.fingerprint.text import cut, gist, without_values

__all__ = ["NO_STACK", "Fingerprint", "cut", "fingerprint_of", "name_chain", "place_in"]

# Types that only say that something else went wrong.
_WRAPPER = re.compile(
    r"(?:Runtime|Execution|Completion|(?:Nested)?Servlet|InvocationTarget|TargetInvocation|UndeclaredThrowable"
    r"|Aggregate|TypeInitialization|ExceptionInInitializer|Unchecked\w*|Wrapped|Unexpected|Internal\w*|Standard"
    r"|App|Application|Service|Server|System|Api|Business|Technical|Retry)?(?:Exception|Error)$"
)
_MOST_MEMBERS = 5
_ANY_CODE = Code()

# How much a name says, for choosing between several names of one exception.
EXACT, VAGUE, LIBRARY_ONLY, NO_STACK = range(4)


class Fingerprint(NamedTuple):
    """A fault's name, and what helps to know its exception again in another report.

    Attributes:
        name: As in `KeyError@cart.total`.
        needs_route: Whether the route should join the name, where one is known.
        vagueness: From `EXACT` to `NO_STACK`.
        origin: The application's innermost frame at the root cause, if the stack shows it.
        exceptions: The type and message of the exception and of each cause.
    """

    name: str
    needs_route: bool
    vagueness: int
    origin: str = ""
    exceptions: tuple[tuple[str, str], ...] = ()


class _Link(NamedTuple):
    raised: Raised
    own: list[Frame]


def fingerprint_of(kind: str, message: str, stack: str = "", code: Code = _ANY_CODE) -> Fingerprint:
    """Name the fault of an exception.

    Args:
        kind: Its type, with or without a package. If it is empty, the stack's is taken.
        message: Its message. If it is empty, the stack's is taken.
        stack: Its printed stack trace, in any of the `languages`, or nothing.
        code: What is known of the application's code.

    Returns:
        The fault's name, and what helps to know the exception again in another report.

    >>> fingerprint_of("TypeError", "no items", "    at total (/app/cart.js:3:9)").name
    'TypeError@cart.total'
    >>> fingerprint_of("Timeout", "order 8841 timed out").name
    'Timeout: order * timed out'
    """
    outer, *causes = read_stack(stack) or [Raised()]
    return name_chain(
        [replace(outer, kind=kind or outer.kind, message=message or outer.message), *causes], code
    )


def name_chain(chain: list[Raised], code: Code = _ANY_CODE) -> Fingerprint:
    """Like `fingerprint_of`, for a chain of exceptions that has been read, the outermost first."""
    exceptions = tuple((_short(raised.kind), raised.message) for raised in chain)
    if members := chain[-1].members:
        return _of_group([name_chain(member, code) for member in members], exceptions)

    links = _causes([_Link(raised, code.own_frames(raised.frames)) for raised in chain])
    at = _deepest_placed(links)
    telling, own_in_telling = _telling(links, at)
    if not links[at].raised.frames:
        name = ": ".join(filter(None, (_short(telling.kind), without_values(telling.message))))
        return Fingerprint(cut(name or "error"), not telling.message, NO_STACK, "", exceptions)

    raised, own = links[at]
    place = place_of(raised, own)
    if not own_in_telling:
        # It ran wholly in a library, on another thread. The place only waited for it, as it may for many.
        place = place._replace(needs_message=True)
    name = _name(telling, place)
    outer = links[0]
    if outer.raised.interrupted and outer.own and outer.own[0].place != own[0].place:
        # Nothing says that the first exception caused the second, so neither may stand for the other.
        name += f" then {_name(outer.raised, place_of(*outer))}"
    origin = own[0].place if own and not raised.recorded else ""
    return Fingerprint(cut(name), place.needs_route, _vagueness(own, place), origin, exceptions)


def _vagueness(own: list[Frame], place: Place) -> int:
    if not own:
        return LIBRARY_ONLY
    return VAGUE if place.needs_message else EXACT


def _causes(links: list[_Link]) -> list[_Link]:
    """The chain up to an exception that the application was handling when it ran into another bug."""
    for at, (raised, own) in enumerate(links[:-1]):
        handled = links[at + 1]
        caught_by_application = handled.own and handled.own[-1].place == handled.raised.frames[-1].place
        raised_by_application = raised.on_purpose and own and own[0].place == raised.frames[0].place
        if raised.interrupted and caught_by_application and not raised_by_application:
            return links[: at + 1]
    return links


def _deepest_placed(links: list[_Link]) -> int:
    """The deepest cause with a frame of the application, or else the first that is no mere wrapper."""
    with_own = [at for at, link in enumerate(links) if link.own]
    with_frames = [at for at, link in enumerate(links) if link.raised.frames]
    if with_own:
        return with_own[-1]
    telling = (at for at in with_frames if not _WRAPPER.match(_short(links[at].raised.kind)))
    return next(telling, with_frames[-1] if with_frames else 0)


def _telling(links: list[_Link], at: int) -> _Link:
    """The exception whose type names the fault: the last one at the place of `links[at]` that says anything.

    A function that turns a `KeyError` of its own into a `NoSuchItem` has said what the fault is. So has a
    library that turns a socket's timeout into a `ReadTimeout`.
    """
    place = [frame.place for frame in links[at].own[:1]]
    while at > 0 and place and [frame.place for frame in links[at - 1].own[:1]] == place:
        at -= 1
    while _WRAPPER.match(_short(links[at].raised.kind)) and at + 1 < len(links) and links[at + 1].raised.kind:
        at += 1
    return links[at]


def _name(raised: Raised, place: Place) -> str:
    name = f"{_short(raised.kind) or 'error'}@{place.name}"
    # Never the bare name: that one may have been triaged when it stood for several bugs.
    return f"{name}: {gist(raised.message) or 'no message'}" if place.needs_message else name


def _of_group(members: list[Fingerprint], exceptions: tuple[tuple[str, str], ...]) -> Fingerprint:
    """A group is named by all its members, so that the triage of one does not excuse the others."""
    names = sorted({member.name for member in members})
    return Fingerprint(
        name=cut(" + ".join(names)),
        needs_route=any(member.needs_route for member in members),
        vagueness=max(member.vagueness for member in members),
        origin=members[0].origin if len(names) == 1 else "",
        exceptions=exceptions + tuple(member.exceptions[0] for member in members[:_MOST_MEMBERS]),
    )


def _short(kind: str) -> str:
    return kind.rpartition(".")[2]


def place_in(stack: str, message: str = "") -> str:
    """The part of a fault's name after its `@`, for a feed that has its own word for the type.

    >>> place_in("    at total (/app/cart.js:3:9)")
    'cart.total'
    """
    named = fingerprint_of("", message, stack)
    return "" if named.vagueness == NO_STACK else named.name.partition("@")[2]
