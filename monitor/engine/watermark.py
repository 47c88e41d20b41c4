"""How far a partition's input is known to be complete. Short of that, no verdict is better than `unknown`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from monitor.events import Event
from monitor.events.columns import Columns


class Watermark:
    """Everything that had been sent at the time `complete_to` has reached the partition.

    The embedded runtime folds each event before it acknowledges it, so its watermark stands at infinity,
    and is only ever blocked. A runtime that reads behind its senders starts at minus infinity, and advances.
    Readers ask `why_incomplete` each time, so a worker that wakes from a freeze cannot answer from old news.
    """

    def __init__(self, complete_to: float = math.inf) -> None:
        self.complete_to = complete_to
        self._required = -math.inf
        self._blocked: str | None = None

    @property
    def caught_up(self) -> bool:
        return self.complete_to >= self._required

    def require(self, time: float) -> None:
        """Count as incomplete until the watermark has passed `time`."""
        self._required = max(self._required, time)

    def block(self, reason: str) -> None:
        """Count as incomplete until `unblock`, whatever the time."""
        self._blocked = reason

    def unblock(self) -> None:
        self._blocked = None

    def why_incomplete(self) -> str | None:
        """Why failures may be missing just now, or None if nothing is known to be."""
        return self._blocked or (None if self.caught_up else "the monitor has not caught up with its input")


def split_by_effect(events: Iterable[Event]) -> tuple[Sequence[Event], Sequence[Event]] | None:
    """The events to fold at once, and those that could make a release ready and so must not run ahead.

    None if the events are a restore, whose order matters: it says which ids have been seen.
    """
    if isinstance(events, Columns):
        failures = Columns(table for table in events.tables if table.type == "failure")
        return failures, Columns(table for table in events.tables if table.type != "failure")
    urgent: list[Event] = []
    easing: list[Event] = []
    for event in events:
        if event.type == "failure":
            urgent.append(event)
        elif event.type == "restore":
            return None
        elif _eases(event):
            easing.append(event)
        else:
            urgent.append(event)
    return urgent, easing


def in_safe_order(events: Sequence[Event]) -> Sequence[Event]:
    """`events` so ordered that no first part of them makes a release look better than all of them do."""
    if (split := split_by_effect(events)) is None:
        return events
    urgent, easing = split
    return [*urgent, *easing]


def _eases(event: Event) -> bool:
    if event.type == "triage":
        return event.status != "open" and event.severity != "critical"
    if event.type == "release":
        # Retiring ends a stray's hold, and shipping keeps the evidence, with the exposure before it.
        return event.state in ("shipped", "retired")
    return event.type in ("exposure", "heartbeat", "requests")
