"""Silence is never evidence."""

import pytest

from tests.support.events import T0, event, exposure, failure, heartbeat, steady, triage
from tests.support.judge import Live, unmet

QUIET = steady(100, 100)


def test_a_hundred_times_the_target_without_a_failure_is_ready():
    found = Live(QUIET).of()
    assert found["verdict"] == "ready"
    assert "never reported a failure" in found["reason"]


def test_the_warning_goes_once_any_release_of_the_product_has_failed():
    live = Live(QUIET)
    live.of()
    live.send([failure(5, "a", release="0.9"), exposure(0, 60, 1, release="0.9")])
    assert "never reported" not in live.of()["reason"]


@pytest.mark.parametrize(
    "events", [[failure(0, "a")], [event("release", 0, state="testing")], [exposure(0, 60, 0)]]
)
def test_no_exposure_is_unknown_however_long_one_waits(events):
    found = Live(events).of()
    assert found["verdict"] == "unknown"
    assert "send exposure" in found["reason"]


def test_no_target_is_unknown_and_says_what_has_been_shown():
    found = Live(QUIET, mtbf=None).of()
    assert found["verdict"] == "unknown"
    assert "--mtbf" in found["reason"]
    assert 0 < found["mtbf"]["low"] < 10_000


def test_the_wall_clock_adds_no_exposure():
    live = Live(steady(2, 100), now=T0 + 600)
    before = live.of()
    live.now += 365 * 86_400
    assert live.of() == before
    assert before["verdict"] == "not_ready"


def test_exposure_counts_only_once_it_is_older_than_lateness():
    live = Live([exposure(0, 10, 10_000)], now=T0 + 11, lateness=60)
    assert (live.verdict, live.of()["exposure"], live.of()["settled_exposure"]) == ("not_ready", 10_000, 0)
    live.now = T0 + 71
    assert live.verdict == "ready"


def test_failures_that_are_held_up_for_less_than_lateness_never_let_a_ready_through():
    live = Live(now=T0)
    for second in range(10, 900, 10):
        live.now = T0 + second
        live.send([exposure(second - 10, second, 1000)])
        if second > 50:
            live.send([failure(second - 50 - n / 2) for n in range(20)])
        assert live.verdict != "ready"


def test_a_failure_counts_at_once():
    live = Live(QUIET, now=T0 + 6001)
    assert live.verdict == "ready"
    assert live.send([failure(6000.5, count=60)]).verdict == "not_ready"


def test_a_required_feed_that_goes_quiet_while_exposure_arrives_makes_it_unknown():
    live = Live([*QUIET, heartbeat(3000, "sentry", start=0)], required_sources=["sentry"], quiet_after="10m")
    assert live.verdict == "unknown"
    assert live.of()["quiet_sources"] == ["sentry"]
    assert live.send([heartbeat(5900, "sentry", stage="canary")]).verdict == "unknown"
    assert live.send([heartbeat(5900, "sentry")]).verdict == "ready"


def test_a_required_feed_that_was_never_heard_makes_it_unknown():
    assert "never been heard" in Live(QUIET, required_sources=["sentry"]).of()["reason"]


def test_any_event_shows_that_its_feed_is_alive():
    other = [failure(at, "a", release="0.9", source="sentry") for at in range(0, 6000, 500)]
    other.append(exposure(0, 1, 1, release="0.9"))
    assert Live(QUIET + other, required_sources=["sentry"]).verdict == "ready"


def test_only_the_named_sources_of_exposure_count():
    events = steady(100, 100, source="synthetic") + steady(100, 1, source="users")
    assert Live(events).of()["exposure"] == 10_100
    assert Live(events, exposure_sources=["users"]).verdict == "not_ready"
    assert "exposure_sources" in Live(events, exposure_sources=["user"]).of()["reason"]


@pytest.mark.parametrize(
    "names", [{"release": "shop@1.0"}, {"stage": "prod"}, {"type": "stray", "release": None}]
)
def test_failures_under_another_name_make_it_unknown(names):
    live = Live(QUIET)
    assert live.verdict == "ready"
    found = live.send([failure(30 * n, **names) for n in range(200)]).of()
    assert (found["verdict"], found["strays"]) == ("unknown", 200)
    assert "200 stray failures" in found["reason"]


def test_a_stray_that_changes_nothing_holds_nothing():
    assert Live([*QUIET, failure(10, "a", release="shop@1.0")]).verdict == "ready"


def test_strays_can_be_triaged_away_or_given_their_own_exposure():
    stray = failure(10, "a", release="2.0", severity="critical")
    assert Live([*QUIET, stray]).verdict == "unknown"
    assert Live([*QUIET, stray]).send([triage(20, "a", "invalid", release=None)]).verdict == "ready"
    assert (
        Live([*QUIET, stray]).send([event("release", 20, release="2.0", state="retired")]).verdict == "ready"
    )
    live = Live([*QUIET, stray])
    live.of()
    assert live.send([exposure(0, 60, 5, release="2.0")]).verdict == "ready"


def test_with_strays_set_to_warn_the_reason_only_mentions_them():
    found = Live([*QUIET, failure(10, "a", release="shop@1.0", severity="critical")], strays="warn").of()
    assert found["verdict"] == "ready"
    assert "1 stray failure" in found["reason"]


def test_strays_from_long_before_a_release_are_not_its_own():
    assert Live([*QUIET, failure(-8 * 86_400, "a", release="old", severity="critical")]).verdict == "ready"


@pytest.mark.parametrize("spacing", [0, 1, 18])
def test_200_faults_and_then_one_report_with_no_start_are_not_ready(spacing):
    found = Live([*(failure(spacing * n, f"f{n}") for n in range(200)), exposure(None, 3600, 10_000)]).of()
    assert (found["verdict"], unmet(found)) == ("not_ready", ["mtbf"])


def test_one_report_with_no_start_is_enough_if_even_its_average_is_far_better_than_the_target():
    assert Live([*(failure(n, f"f{n}") for n in range(20)), exposure(None, 3600, 1e6)]).verdict == "ready"


def test_a_worker_in_doubt_says_unknown_and_keeps_the_figures():
    live = Live(QUIET)
    live.fleet.watermark(0).block("this worker is catching up")
    (entry,) = live.fleet.find()
    for found in (live.of(), live.fleet.overview(entry)):
        assert (found["verdict"], found["reason"]) == ("unknown", "This worker is catching up.")
        assert found["exposure"] == 10_000


@pytest.mark.parametrize(
    "reports",
    [
        [exposure(None, 3600, 5000), exposure(None, 3601, 5000)],
        [exposure(0, 1, 1, source="other"), exposure(None, 3600, 10_000)],
    ],
)
def test_nor_are_they_with_a_second_sender(reports):
    assert Live([*(failure(n, f"f{n}") for n in range(200)), *reports]).verdict == "not_ready"


def test_what_came_before_a_single_report_with_no_start_may_lie_anywhere_in_it():
    report = exposure(None, 3600, 10_000)
    assert Live([report, *(failure(n, release="shop@1.0") for n in range(200))]).verdict == "unknown"
    assert Live([report, event("change", 1800, lines=5000)]).verdict == "not_ready"


def test_triage_under_a_strays_own_name_counts():
    live = Live([*QUIET, failure(10, "a", release="2.0")])
    assert live.send([triage(20, "a", severity="critical", release="2.0")]).verdict == "unknown"
    assert live.send([triage(30, "a", "accepted", release="2.0")]).verdict == "ready"
    assert live.send([failure(40, "a"), triage(50, "a", "invalid", release="2.0")]).of()["faults"] == 1
