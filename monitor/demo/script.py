"""What happens to each release of the demo. All of it is dated in the past, ending just before now."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from monitor.demo import canaries
from monitor.events import Event, validate
from monitor.reliability import datasets
from monitor.reliability.history import Floats, History
from monitor.reliability.simulate import simulate_intensity

_HOUR, _DAY = 3600.0, 86_400.0
# The simulated releases' target in policy.toml. Their curves below count exposure in multiples of it.
_TARGET = 50_000
_REPORTS = 120
_ERRORS = ("KeyError", "TimeoutError", "ValueError", "IndexError", "ConnectionResetError", "TypeError")
_PLACES = ("cart.total", "tax.round", "session.load", "price.convert", "stock.reserve", "mail.render")
Fields = dict[str, Any]


@dataclass(frozen=True)
class _Life:
    """A release whose `history` runs evenly from the time `start` to `end`."""

    product: str
    release: str
    history: History
    start: float
    end: float
    scale: float = _TARGET

    def event(self, kind: str, share: float, **fields: Any) -> Fields:
        names = {"type": kind, "product": self.product, "release": self.release}
        return names | {"time": self.start + share * (self.end - self.start)} | fields

    def events(self) -> Iterator[Fields]:
        history = self.history
        for number, (low, high) in enumerate(pairwise(np.linspace(0, 1, _REPORTS + 1).tolist())):
            amount, start = history.exposure * self.scale / _REPORTS, self.event("", low)["time"]
            yield self.event("exposure", high, id=f"use-{number}", start=start, amount=amount)
        for number, at in enumerate(history.times.tolist()):
            fault = f"{_ERRORS[number % 6]}@{_PLACES[number // 6 % 6]}#{self.release}-{number + 1}"
            named = {"fault": fault} if self.product.startswith("simulated") else {}
            yield self.event("failure", at / history.exposure, id=f"failure-{number + 1}", **named)

    def repeats(self, fault: str, message: str, low: float, high: float, count: int) -> Iterator[Fields]:
        for number, share in enumerate(np.linspace(low, high, count).tolist()):
            yield self.event("failure", share, id=f"{fault}-{low}-{number}", fault=fault, message=message)


def canary_steps(steps: int) -> int:
    """How many of the first batches are the canaries'."""
    return steps // 3


def script(now: float, steps: int) -> list[list[Event]]:
    """The demo in `steps` batches. The canaries come first, and every other release takes the rest."""
    end, lead = now - 120, canary_steps(steps)
    batches: list[list[Event]] = [[] for _ in range(steps)]

    def add(fields: Fields, start: float, among: range) -> None:
        # What lies before `start` is history, and goes in first, so that its successors have a baseline.
        share = max(fields["time"] - start, 0.0) / (end - start)
        batches[among[min(int(share * len(among)), len(among) - 1)]].append(validate(fields, now))

    for fields in canaries.canary_events(end):
        add(fields, end - 60 * canaries.MINUTES, range(lead))
    for life, extras in _lives(end):
        for fields in (*life.events(), *extras):
            add(fields, life.start if life.end == end else life.end + _DAY, range(lead, steps))
    return batches


def _lives(end: float) -> Iterator[tuple[_Life, list[Fields]]]:
    for product, release, history, days in (
        ("paper-ntds", "1", datasets.NTDS, datasets.NTDS.exposure),
        ("paper-hishitani", "data2", datasets.DATA2, 14),
        ("paper-cleanroom", "appendix-a", datasets.CLEANROOM, 60),
    ):
        life = _Life(product, release, history, end - days * _DAY, end, scale=1)
        yield life, [life.event("release", 0, note="The paper's own failure data. The dates are made up.")]

    def simulated(
        product: str,
        release: str,
        curve: Callable[[Floats], Floats],
        length: float,
        days: float,
        ago: float = 0,
    ) -> _Life:
        history = simulate_intensity(curve, length, seed=sum(f"{product}{release}".encode()))
        return _Life(f"simulated-{product}", release, history, end - (days + ago) * _DAY, end - ago * _DAY)

    timeout = "TimeoutError@gateway.charge", "The payment gateway did not answer in 5 s"
    old = simulated("checkout", "4.1.0", lambda t: 9 * np.exp(-t / 18), 120, days=6, ago=20)
    accepted = old.event("triage", 0.5, fault=timeout[0], status="accepted")
    yield old, [*old.repeats(*timeout, 0, 1, 360), accepted, old.event("release", 1, state="shipped")]

    # It matures, and a chronic timeout that 4.1.0 had too does not hold it.
    good = simulated("checkout", "4.2.0", lambda t: 6 * np.exp(-t / 14), 100, days=5)
    yield good, list(good.repeats(*timeout, 0, 1, 290))

    young = simulated("checkout", "4.3.0", lambda t: 7 * np.exp(-t / 22), 45, days=2)
    yield young, [young.event("release", 0, planned=end + _DAY), *young.repeats(*timeout, 0, 1, 140)]

    # It becomes ready, and then a known fault breaks out.
    regressed = simulated("search", "2.0.0", lambda t: 4 * np.exp(-t / 8), 110, days=4)
    outage = "IndexError@ranker.merge", "list index out of range"
    yield regressed, [*regressed.repeats(*outage, 0.05, 0.3, 3), *regressed.repeats(*outage, 0.85, 1, 200)]

    blocked = simulated("payments", "1.8.0", lambda t: 3 * np.exp(-t / 10), 90, days=3)
    twice = {"fault": "DoubleCharge@ledger.post", "message": "A retried payment was booked twice"}
    yield blocked, [blocked.event("failure", 0.3, id="twice", severity="critical", **twice)]

    # Its crash reports stop while its use goes on.
    silent = simulated("mobile", "7.0.0", lambda t: np.where(t < 60, 3 * np.exp(-t / 9), 0.0), 80, days=2)
    beats = np.arange(0, 0.75, _HOUR / 2 / (silent.end - silent.start)).tolist()
    yield silent, [silent.event("heartbeat", share, source="crash-reports") for share in beats]
