import pytest

from monitor.assessment.units import is_time
from tests.support.canary import served
from tests.support.events import T0, exposure, failure, triage
from tests.support.judge import Live, unmet


def limited(events, **policy):
    return Live(events, **{"mtbf": None, "max_failure_rate": 0.005} | policy)


def minutes(first, last, rate, style="bare", release="1.0"):
    return served(release, range(first, last), 5000, {"a": rate}, style=style)


@pytest.mark.parametrize("style", ["bare", "counts", "no start", "single"])
@pytest.mark.parametrize(("rate", "advice"), [(0.002, "ship"), (0.005, "wait"), (0.012, "stop")])
def test_the_advice_follows_the_bounds(rate, advice, style):
    found = limited(minutes(0, 30, rate, style)).of()
    assert (found["advice"], unmet(found)) == (advice, [] if advice == "ship" else ["failure_rate"])
    assert found["failure_rate"]["low"] < rate < found["failure_rate"]["high"]


@pytest.mark.parametrize(("count", "advice"), [(1000, "ship"), (10_000, "stop")])
def test_one_total_is_enough(count, advice):
    assert limited([exposure(0, 3600, 10**6), failure(3600, count=count)]).of()["advice"] == advice


def test_it_is_the_present_rate_that_counts():
    live = limited(minutes(0, 600, 0.001))
    assert live.of()["advice"] == "ship"
    found = live.send(minutes(600, 603, 0.05)).of()
    assert (found["advice"], found["failure_rate"]["value"]) == ("stop", pytest.approx(0.05, rel=0.2))
    assert live.send(minutes(603, 660, 0.001)).of()["advice"] == "ship"


def test_fresh_exposure_does_not_count_and_fresh_failures_hold_it():
    assert limited(minutes(0, 30, 0.001), lateness="1h", now=T0 + 1800).of()["advice"] == "wait"
    events = minutes(0, 30, 0.001) + minutes(30, 31, 0.1)
    assert limited(events, now=T0 + 1865).of()["advice"] == "wait"
    assert limited([*minutes(0, 30, 0.001), failure(1900, count=2000)]).of()["advice"] == "wait"


def test_clumps_that_an_earlier_release_showed_make_it_wait_longer():
    clumps = [failure(420 * n, "a", count=60, release="0.9") for n in range(40)]
    quiet = minutes(300, 304, 0)
    assert limited(quiet).of()["advice"] == "ship"
    found = limited([*minutes(0, 300, 0, release="0.9"), *clumps, *quiet]).of()
    assert found["advice"] == "wait"
    assert 30_000 < found["failure_rate"]["more_exposure"] < 100_000


def test_accepted_failures_count_and_invalid_ones_do_not():
    events = minutes(0, 30, 0.02, "counts")
    assert limited([*events, triage(0, "a", "accepted")]).of()["advice"] == "stop"
    assert limited([*events, triage(0, "a", "invalid")]).of()["advice"] == "ship"


def test_every_criterion_that_is_set_must_be_met():
    assert unmet(limited(minutes(0, 30, 0.002), mtbf=10**6).of()) == ["mtbf"]


@pytest.mark.parametrize(
    ("unit", "expected"),
    [
        *((unit, True) for unit in ("hours", "CPU seconds", "device_days", "hours of play", "userMinutes")),
        *(
            (unit, False)
            for unit in ("holiday bookings", "day passes", "requests per hour", "secondary calls")
        ),
    ],
)
def test_a_unit_is_one_of_time_by_its_main_word(unit, expected):
    assert is_time(unit) == expected
