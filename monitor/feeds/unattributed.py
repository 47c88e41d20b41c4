"""The doubt of a Kafka record or a file's line that was refused and names no product.

A route can ask which products are in use, and `server.suspects` does. A reader of records cannot, so it
leaves the doubt with `NO_PRODUCT`, which holds every product.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from monitor.events import Event, Stray
from monitor.events.refusals import NO_PRODUCT, is_unread, unread_stray
from monitor.feeds.parsed import Rejected

# These report on hosts too, so an item of theirs with neither product nor release is routine.
_FEEDS_WITH_HOSTS = ("alertmanager", "otlp-logs", "otlp-traces")


def may_hold_failures(bad: Rejected) -> bool:
    """False for plain words with no object in them, which are somebody trying the address."""
    text = bad.data.strip() if isinstance(bad.data, str) else ""
    return not (text and text.isascii() and text.isprintable() and "{" not in text)


def unattributed_stray(bad: Rejected) -> Stray | None:
    """The stray that the orphan of a rejected event leaves with `NO_PRODUCT`.

    Returns:
        A stray of unread input, which triage ends. None if `bad` has no orphan, or was about no release.

    >>> from monitor.feeds.native import parse
    >>> stray = unattributed_stray(parse(b'{"type": "failure", "pro', 2e9).rejected[0])
    >>> stray.product, stray.fault
    ('?', 'unread:events')
    """
    orphan = bad.orphan
    if orphan is None or not may_hold_failures(bad):
        return None
    if is_unread(orphan):
        return replace(orphan, refusal={"unread": True})
    if bad.feed in _FEEDS_WITH_HOSTS and "release" not in (orphan.refusal or {}):
        return None
    problem = f"{bad.field}: {bad.problem}" if bad.field else bad.problem
    return unread_stray(NO_PRODUCT, bad.feed, problem, orphan.time)


def attributed_to_neighbours(events: Iterable[Event]) -> Iterator[Event]:
    """A file's `events`, with the strays of `NO_PRODUCT` given at the end to each product of that file.

    An export's stray, which has no id, stays as it is. An error of `events` is raised after the strays.
    """
    products: set[str] = set()
    strays: dict[str | None, Stray] = {}
    failure: Exception | None = None
    try:
        for event in events:
            if event.product != NO_PRODUCT:
                products.add(event.product)
            elif event.type == "stray" and is_unread(event) and event.id:
                strays.setdefault(event.fault, event)
                continue
            yield event
    except Exception as error:
        failure = error
    for stray in strays.values():
        yield from (replace(stray, product=name) for name in sorted(products))
    if failure is not None:
        raise failure
