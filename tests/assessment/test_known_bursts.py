"""What is learned of bursts reaches the verdict, its reason, the forecast and the backtest."""

import pytest

from monitor.assessment import assess
from monitor.assessment.backtest.replay import backtest
from monitor.policy import Config
from tests.support.events import T0, failure, steady
from tests.support.judge import Live, valid

# A minute is one target MTBF.
OLD = steady(100, 100, release="0.9")
NEW = steady(60, 100, first=100)


def burst(minute, size, release="0.9"):
    return [failure(60 * minute + 30, f"fault-{minute}-{n}", release=release) for n in range(size)]


BURSTS = burst(20, 8) + burst(50, 12) + burst(80, 6)


def first_ready(events, **policy):
    replays = {one["release"]: one for one in backtest(valid(events), Config({"mtbf": 100} | policy))}
    return replays["1.0"]["first_ready"], replays["1.0"]["rules"]["default"]["first_met"]


def test_with_nothing_to_learn_from_the_reason_says_so():
    found = Live(NEW).of()
    assert found["verdict"] == "ready"
    assert "no bursts assumed, with too few faults yet to learn them from" in found["reason"]


def test_an_earlier_release_with_single_faults_costs_nothing():
    singles = [one for minute in range(0, 100, 5) for one in burst(minute, 1)]
    found = Live(OLD + singles + NEW).of()
    assert found["verdict"] == "ready"
    assert "as none have been seen" in found["reason"]


def test_bursts_that_reach_an_earlier_release_late_still_hold_this_one():
    live = Live(OLD + NEW)
    assert live.verdict == "ready"
    found = live.send(BURSTS).of()
    assert (found["verdict"], found["advice"], found["regression"]) == ("not_ready", "wait", False)
    assert 'learned from "0.9", which adds' in found["reason"]
    assert found["rules"]["default"]["details"]["dispersion"] > 10


def test_the_forecast_waits_for_the_learned_bursts_too():
    found = assess(valid(OLD + BURSTS + NEW), Config({"mtbf": 100}))[-1]
    least, ahead = found["rules"]["default"]["more_exposure"], found["ready_forecast"]["exposure"]
    assert least > 10_000
    assert least / 2 < ahead["low"] <= ahead["median"] < 2 * least


def test_the_policy_states_bursts_outright():
    singly = Live(OLD + BURSTS + NEW, burst=1).of()
    assert singly["verdict"] == "ready"
    assert "the policy says that faults come one at a time" in singly["reason"]
    stated = Live(NEW, burst=10).of()
    assert stated["verdict"] == "not_ready"
    assert "bursts of 10 faults, as the policy says, which adds" in stated["reason"]


def test_bursts_of_another_stage_or_a_later_release_are_not_learned():
    elsewhere = [one | {"stage": "test"} for one in OLD + BURSTS]
    later = steady(100, 100, first=200, release="1.1") + burst(250, 30, "1.1")
    assert Live(elsewhere + NEW + later).verdict == "ready"


def test_a_backtest_learns_from_the_past_and_never_from_the_future():
    assert first_ready(OLD + BURSTS + NEW) == (None, None)
    overlapping = steady(160, 100, release="0.9") + burst(150, 30)
    assert first_ready(overlapping + NEW) == pytest.approx((1900, 1900))


def test_faults_that_wait_for_their_exposure_are_no_burst():
    late = [failure(60 * 106 + 40 * n, f"late-{n}") for n in range(5)]
    reason = Live(NEW[:10] + late, now=T0 + 60 * 110, lateness=300).of()["checks"][3]["reason"]
    assert "no bursts assumed" in reason
    assert "at least another 1,320 units" in reason
