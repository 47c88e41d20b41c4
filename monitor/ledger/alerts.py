"""Which of a product's alerts are firing."""

from __future__ import annotations

from typing import Any, NamedTuple

from monitor.events.types import Alert
from monitor.ledger.faults import RANK, SEVERITIES

MAX_ALERTS = 5000
# Replicas of Alertmanager may report an alert as firing just after another has reported its end.
_REPLICAS_AGREE_WITHIN = 60.0


class AlertKey(NamedTuple):
    fault: str
    id: str | None
    release: str | None
    stage: str


class AlertState(NamedTuple):
    """The latest start and end that were reported, and when each was last reported. All are maxima."""

    started: float = -1.0
    heard_firing: float = -1.0
    ended: float = -1.0
    heard_resolved: float = -1.0
    severity: int = 0

    @property
    def firing(self) -> bool:
        """Prometheus can take an alert up again under its old start, as after it lost touch."""
        return self.started > self.ended or self.heard_firing > self.heard_resolved + _REPLICAS_AGREE_WITHIN


class Alerts:
    """Resolved alerts are kept while there is room, so that a late notice does not set one firing again."""

    def __init__(self) -> None:
        self.firing: dict[AlertKey, AlertState] = {}
        self._resolved: dict[AlertKey, AlertState] = {}

    def add(self, alert: Alert) -> bool:
        """Take a notice. False if there is no room for another firing alert."""
        key = AlertKey(alert.fault, alert.id, alert.release, alert.stage)
        since = alert.time if alert.since is None else alert.since
        if alert.firing:
            state = AlertState(started=since, heard_firing=alert.time, severity=RANK[alert.severity])
        else:
            state = AlertState(ended=since, heard_resolved=alert.time)
        if held := self.firing.pop(key, None) or self._resolved.pop(key, None):
            state = AlertState._make(map(max, state, held))
        if state.firing and len(self.firing) >= MAX_ALERTS:
            return False
        self._file(key, state)
        return True

    def _file(self, key: AlertKey, state: AlertState) -> None:
        (self.firing if state.firing else self._resolved)[key] = state
        if len(self._resolved) > MAX_ALERTS:
            del self._resolved[next(iter(self._resolved))]

    def events(self) -> list[dict[str, Any]]:
        """The notices that would rebuild it."""
        events = []
        for key, state in (self._resolved | self.firing).items():
            alert = {"type": "alert", **key._asdict(), "severity": SEVERITIES[state.severity]}
            if state.heard_firing >= 0:
                events.append(alert | {"since": state.started, "time": state.heard_firing})
            if state.heard_resolved >= 0:
                events.append(alert | {"since": state.ended, "time": state.heard_resolved, "firing": False})
        return events

    def dump(self) -> list[Any]:
        return [[list(key), list(state)] for key, state in (self._resolved | self.firing).items()]

    def load(self, stored: list[Any]) -> None:
        for key, state in stored:
            self._file(AlertKey(*key), AlertState(*state))
