from itertools import groupby
from operator import itemgetter

import numpy as np
import pytest

from monitor.assessment.backtest.replay import backtest
from monitor.events.sighting import listed
from monitor.policy import Config
from monitor.reliability.simulate import simulate_intensity
from tests.support.canary import BACKGROUND, canary, compared, stable
from tests.support.events import T0, exposure, failure, history_events, steady, triage
from tests.support.judge import Live, valid


def replay(events, **policy):
    return next(backtest(valid(events), Config({"mtbf": 100} | policy)))


def maturing(seed):
    history = simulate_intensity(lambda t: 6 * np.exp(-t / 15), 120, seed)
    return steady(120, 100) + [failure(60 * at) for at in history.times.tolist()]


@pytest.mark.parametrize("seed", range(4))
def test_it_agrees_with_a_live_monitor_that_is_asked_after_every_report(seed):
    events, live, first = sorted(maturing(seed), key=lambda event: event["time"]), Live(), None
    for event in events:
        live.send([event])
        if first is None and event["type"] == "exposure" and live.verdict == "ready":
            first = live.of()["exposure"], event["time"]
    found = replay(events)
    assert first is not None
    assert (found["first_ready"], found["first_ready_time"]) == first


def test_it_never_looks_ahead():
    events = maturing(0)
    found = replay(events)
    known = [event for event in events if event["time"] <= found["first_ready_time"]]
    disaster = [
        failure(found["first_ready_time"] - T0 + 1, count=500, severity="critical"),
        *steady(50, 100, first=120),
    ]
    assert replay(known)["first_ready"] == replay(events + disaster)["first_ready"] == found["first_ready"]
    assert replay(events + disaster)["followed"]["refuted"] is True
    assert found["followed"]["refuted"] is False
    assert replay(known)["followed"] == {"exposure": 0, "faults": 0, "mtbf": None, "refuted": None}


def test_a_blocking_fault_holds_it_until_the_time_of_its_triage():
    events = [*steady(200, 100), failure(1, "a", severity="critical")]
    assert replay(events)["first_ready"] is None
    assert replay(events)["rules"]["default"]["first_met"] < 3000
    assert replay([*events, triage(150 * 60 + 5, "a", "fixed")])["first_ready"] == 15_000


def test_counts_are_judged_only_at_the_end_of_an_interval():
    weeks = [exposure(1000 * n, 1000 * n + 1000, 7000) for n in range(3)]
    assert replay([*weeks, failure(1000, start=0, count=200)])["first_ready"] == 14_000
    assert replay([*weeks, failure(1000, start=0, count=2)])["rules"]["default"]["first_met"] == 7000


@pytest.mark.parametrize("resent", [range(3), range(4), range(2, 6)])
def test_spans_that_are_resent_in_another_batch_count_once(resent):
    def batch(spans):
        hashes = "".join(listed([span + 1 for span in spans]))
        return exposure(60 * spans[0], 60 * spans[-1] + 60, 250 * len(spans), spans=hashes)

    once = [batch(range(first, first + 4)) for first in range(0, 40, 4)]
    found, expected = replay([*once, batch(resent)]), replay(once)
    assert found["rules"]["default"]["first_met"] == expected["first_ready"] == found["first_ready"]
    assert found["first_ready_time"] == expected["first_ready_time"] is not None


def test_a_running_total_is_judged_at_any_point_and_not_inside_an_open_count():
    total = exposure(0, 6000, 10_000, running=True)
    found = replay([total])
    assert found["first_ready"] == pytest.approx(found["rules"]["default"]["first_met"])
    assert found["first_ready"] < 3000
    assert replay([total, failure(5000, start=0, count=30)])["first_ready"] == pytest.approx(10_000 * 5 / 6)


def test_with_no_target_it_gives_one_that_the_release_met():
    history = simulate_intensity(lambda t: 0.1 + 0 * t, 2000, 0)
    found = replay(history_events(history), mtbf=None)
    assert found["first_ready"] is None
    assert 3 < found["highest_target"] < 10
    assert replay(history_events(history), mtbf=found["highest_target"])["first_ready"] is not None


def test_what_comes_much_later_does_not_move_an_early_ready():
    early = replay(steady(100, 100))["first_ready"]
    assert replay([*steady(12_000, 100), failure(3000, "a", severity="critical")])["first_ready"] == early


def test_a_fault_that_is_reopened_after_the_end_was_invalid_until_then():
    noise = [
        one for n in range(200) for one in (failure(30 * n, f"f{n}"), triage(30 * n, f"f{n}", "invalid"))
    ]
    reopened = [triage(9000, f"f{n}", "open") for n in range(200)]
    assert (
        replay([*steady(100, 100), *noise, *reopened])["first_ready"]
        == replay(steady(100, 100))["first_ready"]
    )


def first_live(events, advice, **policy):
    """The exposure at which a monitor that is asked after each minute first gives `advice`."""
    live = compared([], **policy)
    for _, batch in groupby(sorted(events, key=itemgetter("time")), key=itemgetter("time")):
        live.send(batch)
        if live.fleet.find("shop", "1.0") and live.of()["advice"] == advice:
            return live.of()["exposure"]
    return None


@pytest.mark.parametrize("policy", [{"compare": "require"}, {"compare": "off", "max_failure_rate": 0.006}])
def test_the_first_ship_and_the_first_stop_are_those_of_a_live_monitor(policy):
    def turning(minute):
        return BACKGROUND | {"crash": 0.008} if minute >= 84 else BACKGROUND

    events = stable() + canary(rates=turning)
    _, found = backtest(valid(events), Config(policy))
    assert 0 < found["first_ready"] < found["first_stop"]
    assert found["first_ready"] == first_live(events, "ship", **policy)
    assert found["first_stop"] == first_live(events, "stop", **policy)


def test_a_blocking_fault_is_a_stop_from_when_it_failed_even_if_it_was_fixed_later():
    events = [*steady(100, 100), failure(3000, "a", severity="critical"), triage(3100, "a", "fixed")]
    assert (replay(events)["first_stop"], replay(events)["first_stop_time"]) == (5000, T0 + 3000)
    assert replay(steady(100, 100))["first_stop"] is None


def test_a_short_outage_late_in_a_long_life_is_found():
    outage = [failure(60 * minute, "a", count=60) for minute in (1777, 1778)]
    assert replay(steady(3000, 100) + outage)["first_stop"] == 177_700
