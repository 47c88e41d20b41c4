"""When the advice on each release was first `ship`, and first `stop`.

The advice comes from the code that gives the live one, on a ledger that holds only the events up to each
look. A look says how much more exposure the default rule needs at the least, and the next waits for that.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from monitor.assessment.backtest.past import Look, Past
from monitor.assessment.backtest.schedule import Schedule
from monitor.assessment.backtest.scout import turning_times
from monitor.assessment.verdict.conditions import Conditions
from monitor.events import Event, Triage
from monitor.events.release_key import ReleaseKey
from monitor.policy import Config
from monitor.reliability.rules import Goal

# While something else holds a release that has met its target, it is looked at as its exposure grows by this.
_STEP = 1.02


class Moment(NamedTuple):
    exposure: float
    time: float


@dataclass
class Firsts:
    """`target_met` is the exposure at which the default rule was, and `goal` as it stood when use began."""

    ship: Moment | None = None
    stop: Moment | None = None
    target_met: float | None = None
    goal: Goal | None = None

    def note(self, look: Look, time: float) -> None:
        moment = Moment(look.conditions.snapshot.exposure.total, time)
        if look.advice == "ship":
            self.ship = self.ship or moment
        if look.advice == "stop":
            self.stop = self.stop or moment
        watch = look.conditions.watch
        if self.target_met is None and watch and watch.spans:
            self.target_met, _ = watch.spans[0]


def first_advice(
    ordered: Sequence[Event],
    config: Config,
    whole: Mapping[ReleaseKey, Conditions],
    schedules: Mapping[ReleaseKey, Schedule],
) -> dict[ReleaseKey, Firsts]:
    """Replay one product's events, which are in order of time. `whole` is each release at its end."""
    # 1. Find when to look.
    scouted = turning_times(Past(ordered, config, schedules.values()), ordered, whole, schedules)
    triage = [event for event in ordered if event.type == "triage"]
    due = [
        (time, key)
        for key in whole
        for time in scouted[key] | _fixed_looks(key, whole[key], schedules[key], triage, ordered[-1].time)
    ]
    heapq.heapify(due)

    # 2. Look, in order of time. Until the first `ship`, each look may ask for another.
    past, firsts = Past(ordered, config, schedules.values()), {key: Firsts() for key in whole}
    planned: dict[ReleaseKey, float] = {}
    while due:
        time, key = heapq.heappop(due)
        first = firsts[key]
        if (first.ship and first.stop) or (due and due[0] == (time, key)):
            continue
        look = past.look(time, key)
        if look:
            first.note(look, time)
            if first.goal is None and look.conditions.snapshot.exposure.total:
                first.goal = past.goal(key)
        if first.ship is None:
            following = schedules[key].reaching(_worth_a_look(look.conditions) if look else 0.0, after=time)
            if following is not None and not time < planned.get(key, -1.0) <= following:
                planned[key] = following
                heapq.heappush(due, (following, key))
    return firsts


def _fixed_looks(
    key: ReleaseKey, whole: Conditions, schedule: Schedule, triage: list[Triage], end: float
) -> set[float]:
    """The release's start, its first use, the end, and each triage that holds for it.

    Now and then a new fault brings the default rule nearer, so its turns in the whole history are tried too.
    Like any look, they see only the past.
    """
    origin = whole.snapshot.origin
    held = [one for one in triage if one.release in (None, key.release) and one.time > origin]
    if not whole.policy.has_criterion:
        # It is never ready, and only a new severity can stop it.
        held = [one for one in held if one.severity]
    turned = (schedule.reaching(low) for low, _ in (whole.watch.spans if whole.watch else ()))
    closed = map(schedule.closed, {*schedule.times()[:1], *(one.time for one in held)})
    looks = {origin, *closed, *(time for time in turned if time is not None)}
    return looks | {schedule.closed(end)} if whole.goal.mtbf or whole.blocking.any() else looks


def _worth_a_look(conditions: Conditions) -> float:
    """The exposure before which the growth criterion will not make it ready, triage aside."""
    if conditions.goal.mtbf is None:
        return math.inf
    exposure, watched = conditions.history.exposure, conditions.watch
    if watched is None:
        return conditions.goal.mtbf
    return exposure * _STEP if watched.met else exposure + watched.more_exposure
