"""The events that relmon takes, and their validation.

Each class takes the fields of its JSON form as keywords, and checks them. `validate` makes one from JSON.

>>> names = {"product": "shop", "release": "4.2.0", "time": "2026-03-02T10:01:00Z"}
>>> events = [
...     Exposure(**names, start="2026-03-02T10:00:00Z", amount=5400),
...     Failure(**names, fault="KeyError@cart.total", count=3),
...     Triage(**names, fault="KeyError@cart.total", status="accepted"),
...     Change(**names, lines=120),
...     Release(**names, state="shipped"),
...     Heartbeat(product="shop", source="sentry", time=names["time"]),
...     Stray(product="shop", fault="KeyError@cart.total", time=names["time"]),
... ]
>>> events[1].severity, events[1].stage, events[1].time
('major', 'default', 1772445660.0)
"""

from monitor.events.types import (
    Change,
    Event,
    Exposure,
    Failure,
    Heartbeat,
    Release,
    Restore,
    Stray,
    Triage,
)
from monitor.events.validation import EventError, validate

__all__ = [
    "Change",
    "Event",
    "EventError",
    "Exposure",
    "Failure",
    "Heartbeat",
    "Release",
    "Restore",
    "Stray",
    "Triage",
    "validate",
]
