"""Finds the products that are named in text which is too long, or too broken, to be read as events."""

import json
import re
from contextlib import suppress

import orjson

from monitor.events import Event, validate

MAX_PRODUCTS = 1000
SLICE = 2**20
# An event of up to this many bytes is found whole, even across two slices.
_OVERLAP = 2**14
_PRODUCT = re.compile(rb'"product"\s*:\s*("(?:[^"\\\n]|\\.){1,3072}+")')


class ProductSearch:
    """Takes a text in parts. It stops once it has found more than `MAX_PRODUCTS`.

    Attributes:
        products: The names found.
        last_events: Each product's last event that is whole and valid, if it has one.

    >>> search = ProductSearch(now=2e9)
    >>> search.add(b'{"type": "failure", "prod')
    >>> search.add(b'uct": "shop", "rel')
    >>> search.products
    {'shop'}
    """

    def __init__(self, now: float) -> None:
        self.products: set[str] = set()
        self.last_events: dict[str, Event] = {}
        self._now = now
        self._tail = b""

    def add(self, part: bytes) -> None:
        """Search the next part, a slice at a time: one long search would hold the interpreter's lock."""
        for start in range(0, len(part), SLICE):
            text = self._tail + part[start : start + SLICE]
            self._tail = text[-_OVERLAP:]
            last_places = {match[1]: match.start() for match in _PRODUCT.finditer(text)}
            for quoted, place in last_places.items():
                if len(self.products) > MAX_PRODUCTS:
                    return
                with suppress(ValueError):
                    self.products.add(json.loads(quoted.decode(errors="replace")))
                    self._note_event_around(place, text)

    def _note_event_around(self, place: int, text: bytes) -> None:
        """ValueError unless the nearest braces enclose a valid event."""
        start = text.rindex(b"{", max(place - _OVERLAP, 0), place)
        end = text.index(b"}", place, place + _OVERLAP)
        event = validate(orjson.loads(text[start : end + 1]), self._now)
        self.last_events[event.product] = event


def products_in(text: bytes, now: float) -> set[str]:
    """The products that `text` names, as `ProductSearch` finds them."""
    search = ProductSearch(now)
    search.add(text)
    return search.products
