"""Replays past releases: when would each rule first have said ready, and what followed?"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from operator import attrgetter

from scipy.special import gammainc
from typing_extensions import TypedDict

from monitor.assessment.backtest.first_advice import first_advice
from monitor.assessment.backtest.schedule import schedules
from monitor.assessment.offline import fold
from monitor.assessment.verdict.decide import conditions_of, decide
from monitor.events import Event
from monitor.ledger.namesakes import plain_name
from monitor.policy import Config, Policy
from monitor.reliability.history import History
from monitor.reliability.rules import Goal, Rule
from monitor.reliability.rules.default import current_mtbf, watch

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
    first_stop: float | None
    first_stop_time: float | None
    followed: Sequel | None
    rules: dict[str, RuleReplay]


def by_product(events: Iterable[Event]) -> list[list[Event]]:
    """Products have nothing in common, so each is replayed by itself, with any misspellings of its name."""
    products: dict[str, list[Event]] = defaultdict(list)
    for event in events:
        products[plain_name(event.product)].append(event)
    return [products[name] for name in sorted(products)]


def backtest(events: Sequence[Event], config: Config) -> Iterator[Replay]:
    """A replay of each release in the `events` of one product."""
    releases = fold(events, config)
    whole = {release.key: conditions_of(lineage, release, None) for lineage, release in releases}
    ordered = sorted(events, key=attrgetter("time"))
    schedule = schedules(ordered, whole)
    firsts = first_advice(ordered, config, whole, schedule)
    for lineage, release in releases:
        conditions, first, dated = whole[release.key], firsts[release.key], release.first > 0
        history = conditions.history
        goal = replace(conditions.goal, prior=first.goal.prior if first.goal else None)
        met = {"default": first.target_met}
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
            highest_target=_highest_target(history, conditions.policy, goal),
            reason=decide(lineage, release, None)["reason"],
            first_ready=first.ship and first.ship.exposure,
            first_ready_time=first.ship.time if first.ship and dated else None,
            first_stop=first.stop and first.stop.exposure,
            first_stop_time=first.stop.time if first.stop and dated else None,
            followed=_sequel(history, goal, first.ship and first.ship.exposure),
            rules={
                name: RuleReplay(first_met=at, followed=_sequel(history, goal, at))
                for name, at in met.items()
            },
        )


def _highest_target(history: History, policy: Policy, goal: Goal) -> float | None:
    """Round targets are tried downward, from the MTBF that the release had at its end."""
    if history.exposure == 0:
        return None
    value, low, _ = current_mtbf(history, policy.confidence, goal.bursts)
    tried = (float(f"{(value or low or history.exposure) * 0.85**step:.2g}") for step in range(60))
    return next(
        (
            one
            for one in tried
            if watch(history, one, policy.confidence, policy.large_change, goal.bursts).met
        ),
        None,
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
