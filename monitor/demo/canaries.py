"""A simulated service: a stable release, a healthy canary, and a canary with a quiet new crash."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

PRODUCT = "canary-storefront"
MINUTES = 75
_STABLE_MINUTES = 360
_REQUESTS_A_MINUTE = 20_000
# Every release has these faults, with these failures per request.
_BACKGROUND = {
    "TimeoutError@gateway.charge": (0.0014, "The payment gateway did not answer in 5 s", "/checkout"),
    "ConnectionResetError@stock.reserve": (0.0007, "Connection reset by peer", "/cart"),
    "KeyError@session.load": (0.0004, "'session_id'", "/account"),
    "ValueError@search.parse": (0.0003, "Unbalanced quote in the query", "/search"),
    "OSError@thumbnail.render": (0.0002, "Image file is truncated", "/products/<id>"),
}
_GIFT_CRASH = {
    "TypeError@cart.gift_wrap": (0.0006, "unsupported operand type(s) for +: 'NoneType' and 'int'", "/cart")
}
_GIFT_STACK = """Traceback (most recent call last):
  File "/srv/storefront/views.py", line 88, in show_cart
    total = cart.total()
  File "/srv/storefront/cart.py", line 41, in total
    return sum(line.price for line in self.lines) + self.gift_wrap()
  File "/srv/storefront/cart.py", line 57, in gift_wrap
    return self.wrap_price + self.card_price
TypeError: unsupported operand type(s) for +: 'NoneType' and 'int'"""
Fields = dict[str, Any]


class _Deployment(NamedTuple):
    release: str
    stage: str
    minutes: int
    traffic_share: float
    faults: dict[str, tuple[float, str, str]]


_STABLE = _Deployment("3.0.0", "production", _STABLE_MINUTES, 0.7, _BACKGROUND)
_CANARIES = (
    _Deployment("3.1.0", "canary", MINUTES, 0.15, _BACKGROUND),
    _Deployment("3.2.0", "canary", MINUTES, 0.15, _BACKGROUND | _GIFT_CRASH),
)


def canary_events(end: float) -> Iterator[Fields]:
    """The three releases' events, one report a minute up to the time `end`."""
    random = np.random.default_rng(0)
    for deployment in (_STABLE, *_CANARIES):
        names = {"product": PRODUCT, "release": deployment.release, "stage": deployment.stage}
        began = end - 60 * deployment.minutes
        state = "shipped" if deployment is _STABLE else "testing"
        yield names | {"type": "release", "time": began, "state": state, "note": "A simulated service."}
        for minute in range(deployment.minutes):
            period = names | {"start": began + 60 * minute, "time": began + 60 * (minute + 1)}
            requests = round(_REQUESTS_A_MINUTE * deployment.traffic_share)
            for fault, (rate, message, route) in deployment.faults.items():
                count = int(random.poisson(rate * requests))
                if count:
                    failure = {"fault": fault, "count": count, "message": message, "route": route}
                    sample = (
                        {"stack": _GIFT_STACK, "trace_id": random.bytes(16).hex()}
                        if fault in _GIFT_CRASH
                        else {}
                    )
                    yield period | failure | sample | {"type": "failure", "id": f"{fault}-{minute}"}
            yield period | {"type": "exposure", "id": f"use-{minute}", "amount": requests}
