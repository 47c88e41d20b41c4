"""The fleet notices by itself every verdict that an event or the clock has made stale."""

import random

import pytest

from monitor.engine.fleet import Fleet
from tests.support.events import T0, event, exposure, failure, heartbeat, steady, triage
from tests.support.judge import Live


def keep_up(live):
    """What the background does. Unlike a reader, it decides only what the fleet says is stale."""
    list(live.fleet.backlog.survey())
    for entry in live.fleet.backlog.stale():
        live.fleet.refresh(entry)
    while live.fleet.backlog.to_estimate:
        entry, _ = live.fleet.backlog.to_estimate.popitem()
        entry.put_estimates(entry.estimate_basis(), "", None)


def any_event(rng, at):
    names = {"release": str(rng.randrange(7)), "stage": rng.choice(["default"] * 4 + ["prod"])}
    return rng.choices(
        [
            exposure(at - 30, at, 3000, **names),
            failure(at, rng.choice("ab"), **names),
            failure(at, "c", release="misspelt", severity=rng.choice(["major", "critical"])),
            event("release", at, state=rng.choice(["shipped", "testing"]), **names),
            triage(at, rng.choice("abc"), rng.choice(["open", "invalid"]), release=None),
            heartbeat(at, "feed"),
        ],
        [20, 12, 1, 1, 1, 3],
    )[0]


@pytest.mark.parametrize("seed", range(4))
def test_nothing_stays_stale(seed):
    rng = random.Random(seed)
    live = Live(now=T0, required_sources=["feed"], quiet_after=200, require=["yoon"] * (seed % 2))
    for step in range(1, 150):
        live.now = T0 + 20 * step
        keep_up(live.send([any_event(rng, 20 * step)]))
        for entry in live.fleet.find():
            assert entry.decision_is_current(live.now), (step, entry.key)
            assert entry.estimates_are_current, (step, entry.key)


def test_a_new_fault_is_looked_at_before_repeats_and_exposure():
    releases = ["a", "b", "c"]
    live = Live(
        [one for name in releases for one in (*steady(100, 100, release=name), failure(1, "x", release=name))]
    )
    keep_up(live)
    live.send(
        [
            exposure(0, 1, 1, release="new"),
            failure(9, "x", release="a"),
            failure(9, "x", release="c", severity="critical"),
        ]
    )
    assert [entry.key.release for entry in live.fleet.backlog.stale()][:3] == ["c", "a", "new"]


def test_a_stored_verdict_is_not_served_once_later_events_have_been_stored_too():
    live = Live(steady(100, 100))
    keep_up(live)
    stored = live.fleet.checkpoint(0)
    stored |= live.send([failure(1, "a", severity="critical")]).fleet.checkpoint(0)
    live.fleet = Fleet(live.fleet.config, live.fleet.clock)
    live.fleet.adopt(0, stored)
    (entry,) = live.fleet.backlog.stale()
    assert not entry.decided
    assert live.verdict == "not_ready"


def test_a_dropped_partition_leaves_nothing_behind():
    live = Live(steady(100, 100), now=T0 + 6000)
    (entry,) = live.fleet.find()
    live.of()
    live.fleet.drop(0)
    assert (live.fleet.find(), live.fleet.backlog.stale(), live.fleet.backlog.to_estimate) == ([], [], {})
    assert live.fleet.assessment(entry)["verdict"] == "unknown"


def test_repeats_gather_while_events_stream_in_but_a_new_fault_never_waits():
    live = Live([*steady(100, 100), failure(1, "a")])
    (entry,) = live.fleet.find()
    keep_up(live)
    assert live.send([failure(2, "a")]).fleet.backlog.can_wait(entry)
    live.now += 0.3
    assert not live.fleet.backlog.can_wait(entry)
    assert not live.send([failure(3, "b")]).fleet.backlog.can_wait(entry)
