"""Replays past releases: when would each rule first have said ready, and what followed?

The verdict comes from the code that gives the live one, on a ledger that holds only the events up to each
look. A look says how much more exposure the default rule needs at the least, and the next waits for that.
"""

from __future__ import annotations

import heapq
import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from operator import attrgetter

from scipy.special import gammainc
from typing_extensions import TypedDict

from monitor.assessment.backtest.schedule import Schedule
from monitor.assessment.lineage import Lineage
from monitor.assessment.offline import fold
from monitor.assessment.verdict.conditions import Conditions
from monitor.assessment.verdict.decide import conditions_of, decide, goal_of
from monitor.assessment.verdict.input_check import verdict_of
from monitor.events import Event, Triage
from monitor.events.release_key import ReleaseKey
from monitor.ledger.ledger import Ledger
from monitor.policy import Config, Policy
from monitor.reliability.history import History
from monitor.reliability.rules import Goal, Rule
from monitor.reliability.rules.default import current_mtbf, watch

# While something else holds a release that has met its target, it is looked at as its exposure grows by this.
_STEP = 1.02
_FOLLOWED_FOR = 1.5


class Sequel(TypedDict):
    """What followed a "ready". It is `refuted` if the next half as much exposure had too many new faults."""

    exposure: float
    faults: int
    mtbf: float | None
    refuted: bool | None


class RuleReplay(TypedDict):
    first_met: float | None
    followed: Sequel | None


class Replay(TypedDict):
    """At its end: `highest_target` is about the highest whose default rule it met, `reason` the verdict's."""

    product: str
    release: str
    stage: str
    unit: str
    target_mtbf: float | None
    exposure: float
    faults: int
    highest_target: float | None
    reason: str
    first_ready: float | None
    first_ready_time: float | None
    followed: Sequel | None
    rules: dict[str, RuleReplay]


def by_product(events: Iterable[Event]) -> list[list[Event]]:
    """Products have nothing in common, so each is replayed by itself."""
    products: dict[str, list[Event]] = defaultdict(list)
    for event in events:
        products[event.product].append(event)
    return [products[name] for name in sorted(products)]


def backtest(events: Sequence[Event], config: Config) -> Iterator[Replay]:
    """A replay of each release in the `events` of one product."""
    ordered, releases = sorted(events, key=attrgetter("time")), fold(events, config)
    whole = {release.key: conditions_of(lineage, release, None) for lineage, release in releases}
    reports = defaultdict(list)
    for event in ordered:
        if event.type == "exposure":
            reports[event.product, event.release, event.stage].append(event)
    schedule = {
        key: Schedule(reports[key], one.policy.exposure_sources, one.snapshot) for key, one in whole.items()
    }
    firsts, goals = _replay(ordered, config, whole, schedule)
    for lineage, release in releases:
        conditions, first = whole[release.key], firsts.get(release.key)
        history, goal = (
            conditions.history,
            replace(conditions.goal, prior=goals.get(release.key, Goal()).prior),
        )
        spans = conditions.watch.spans if conditions.watch else ()
        met = {"default": spans[0][0] if spans else None}
        met |= {
            name: _first_met(rule, history, goal) for name, rule in conditions.policy.published_rules.items()
        }
        met = {name: at and schedule[release.key].known_at(at) for name, at in met.items()}
        yield Replay(
            product=release.key.product,
            release=release.key.release,
            stage=release.key.stage,
            unit=goal.unit,
            target_mtbf=goal.mtbf,
            exposure=history.exposure,
            faults=history.faults,
            highest_target=_highest_target(history, conditions.policy),
            reason=decide(lineage, release, None)["reason"],
            first_ready=first and first[0],
            first_ready_time=first[1] if first and release.first > 0 else None,
            followed=_sequel(history, goal, first and first[0]),
            rules={
                name: RuleReplay(first_met=at, followed=_sequel(history, goal, at))
                for name, at in met.items()
            },
        )


def _replay(
    ordered: Sequence[Event],
    config: Config,
    whole: dict[ReleaseKey, Conditions],
    schedule: dict[ReleaseKey, Schedule],
) -> tuple[dict[ReleaseKey, tuple[float, float]], dict[ReleaseKey, Goal]]:
    """The exposure and time of each release's first "ready", and its goal as it stood when it began."""
    times, turns = [event.time for event in ordered], [event for event in ordered if event.type == "triage"]
    due = [
        (time, key)
        for key in whole
        for time in _fixed_looks(key, whole[key], schedule[key], turns, times[-1])
    ]
    heapq.heapify(due)
    ledger, lineage, done = Ledger(forever=True), None, 0
    firsts: dict[ReleaseKey, tuple[float, float]] = {}
    goals: dict[ReleaseKey, Goal] = {}
    planned: dict[ReleaseKey, float] = {}
    while due:
        time, key = look = heapq.heappop(due)
        if key in firsts or (due and due[0] == look):
            continue
        upto = bisect_right(times, time)
        ledger.fold(
            [*ordered[done:upto], *(part for one in schedule.values() for part in one.so_far(time))], 0.0
        )
        done = upto
        product, wanted = ledger.products.get(key.product), 0.0
        if product is not None and (release := product.releases.get(key[1:])) is not None:
            lineage = lineage or Lineage(product, config)
            if key not in goals:
                goals[key] = goal_of(lineage, release, with_prior=True)
            conditions = conditions_of(lineage, release, None)
            if verdict_of(lineage, release, conditions, live=False)[0] == "ready":
                firsts[key] = conditions.history.exposure, time
                continue
            wanted = _worth_a_look(conditions)
        following = schedule[key].reaching(wanted, after=time)
        if following is not None and not time < planned.get(key, -1.0) <= following:
            planned[key] = following
            heapq.heappush(due, (following, key))
    return firsts, goals


def _fixed_looks(
    key: ReleaseKey, whole: Conditions, schedule: Schedule, turns: list[Triage], end: float
) -> set[float]:
    """The release's start, the end, and each triage that holds for it.

    Now and then a new fault brings the default rule nearer, so its turns in the whole history are tried too.
    Like any look, they see only the past.
    """
    origin = whole.snapshot.origin
    held = {one.time for one in turns if one.release in (None, key.release) and one.time > origin}
    turned = (schedule.reaching(low) for low, _ in (whole.watch.spans if whole.watch else ()))
    later = {*map(schedule.closed, {end, *held}), *(time for time in turned if time is not None)}
    return {origin, *later} if whole.goal.mtbf else {origin}


def _worth_a_look(conditions: Conditions) -> float:
    """The exposure before which the verdict will not be ready, triage aside."""
    exposure, watched = conditions.history.exposure, conditions.watch
    if watched is None:
        return conditions.goal.mtbf or math.inf
    return exposure * _STEP if watched.met else exposure + watched.more_exposure


def _highest_target(history: History, policy: Policy) -> float | None:
    """Round targets are tried downward, from the MTBF that the release had at its end."""
    if history.exposure == 0:
        return None
    value, low, _ = current_mtbf(history, policy.confidence)
    tried = (float(f"{(value or low or history.exposure) * 0.85**step:.2g}") for step in range(60))
    return next(
        (one for one in tried if watch(history, one, policy.confidence, policy.large_change).met), None
    )


def _first_met(rule: Rule, history: History, goal: Goal) -> float | None:
    return rule.first_met(history, goal) if history.exposure else None


def _sequel(history: History, goal: Goal, at: float | None) -> Sequel | None:
    if at is None:
        return None
    # A look can fall a rounding error short of the end of its interval.
    then = float(history.found_by(at * (1 + 1e-12)))
    rest, faults = max(history.exposure - at, 0.0), history.faults - int(then)
    near = history.until(at * _FOLLOWED_FOR)
    refuted = None
    if goal.mtbf and near.exposure > at * (1 + 1e-9):
        soon = near.faults - then
        refuted = bool(soon > 0 and gammainc(soon, (near.exposure - at) / goal.mtbf) <= 0.05)
    return Sequel(exposure=rest, faults=faults, mtbf=rest / faults if faults else None, refuted=refuted)
