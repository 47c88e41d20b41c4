"""In a busy fleet, releases take turns at being decided. What can turn a verdict at once never waits."""

import json
import random
from types import SimpleNamespace

import pytest

from monitor.engine import backlog
from monitor.engine.time_budget import TimeBudget
from monitor.engine.unjudged import pending
from monitor.server import metrics, releases
from tests.runtime.kafka.traffic import canary_trap
from tests.support.events import event, exposure, failure, steady, triage
from tests.support.judge import Live
from tests.support.prometheus import Samples

YOUNG, READY = [*steady(5, 100), failure(1, "a")], [*steady(100, 100), failure(1, "a")]


def busy(events, **policy):
    """A fleet that has been decided, and has no time left for routine decisions."""
    live = Live(events, **policy)
    live.all()
    live.fleet.backlog.routine_time = TimeBudget(0, 0, live.fleet.clock)
    live.now += 5
    return live


def after_its_turn(live, events):
    entry = live.send(events).fleet.find()[0]
    live.fleet.refresh_in_turn(entry)
    return entry.decision_is_current(live.now)


@pytest.mark.parametrize("routine", [failure(9, "a"), failure(9, "new"), exposure(300, 360, 1)])
def test_a_release_that_is_not_ready_waits_for_its_turn_but_not_for_ever(routine):
    live = busy(YOUNG)
    assert not after_its_turn(live, [routine])
    live.now += 30
    assert after_its_turn(live, [routine])


def test_it_is_decided_as_soon_as_events_pause():
    live = busy(YOUNG)
    assert not after_its_turn(live, [failure(9, "a")])
    live.now += 0.3
    assert not live.fleet.backlog.can_wait(*live.fleet.find())


@pytest.mark.parametrize(
    ("before", "news", "policy"),
    [
        (YOUNG, failure(9, "b", severity="critical"), {}),
        (YOUNG, failure(9, "a", severity="critical"), {}),
        (YOUNG, failure(9, "b"), {"blocking": ["major"]}),
        (YOUNG, triage(9, "a", "fixed"), {}),
        (YOUNG, event("release", 9, state="shipped"), {}),
        (READY, failure(9, "b"), {}),
        (READY, failure(9, "a"), {}),
        ([*READY, failure(5990, "a", count=900)], failure(9, "b"), {}),
    ],
)
def test_what_can_turn_a_verdict_is_decided_however_busy_the_fleet(before, news, policy):
    assert after_its_turn(busy(before, **policy), [news])


def test_a_first_verdict_waits_only_for_the_shortest_pause_in_the_stream():
    live = busy(YOUNG)
    live.fleet.backlog._first_time = TimeBudget(0, 0, live.fleet.clock)
    for second in range(3):
        live.now += 1
        live.send([failure(second, "a", release="new")])
    (entry,) = live.fleet.find(release="new")
    assert live.fleet.backlog.can_wait(entry)
    live.now += 0.3
    assert live.fleet.backlog.is_streaming
    assert not live.fleet.backlog.can_wait(entry)


def test_a_fleet_is_behind_a_flood_until_its_verdicts_have_caught_up(monkeypatch):
    live = busy(YOUNG)
    monkeypatch.setattr(backlog, "_FLOOD", 10)
    live.send([failure(9, "a")] * 100)
    live.now += 1
    assert (live.fleet.backlog.is_flooded, live.fleet.backlog.is_behind_a_flood) == (False, True)
    live.all()
    assert not live.fleet.backlog.is_behind_a_flood


def test_what_is_folded_after_a_checkpoint_was_prepared_is_counted_for_another_pass():
    live = Live(YOUNG)
    list(live.fleet.prepare_checkpoint(0))
    live.send([failure(9, "a", release=f"new-{n}") for n in range(5)])
    assert live.fleet.count_unprepared(0) >= 5
    list(live.fleet.prepare_checkpoint(0))
    assert live.fleet.count_unprepared(0) == 0


def test_a_budget_is_spent_by_work_and_earned_back_with_time():
    now = [0.0]
    budget = TimeBudget(0.1, 0.001, lambda: now[0])
    while not budget.is_spent:
        with budget.spending():
            sum(range(1000))
    now[0] += 10
    assert not budget.is_spent


async def scrape(live):
    return Samples(b"".join([part async for part in metrics.scrape(live.fleet)]).decode())


async def test_totals_do_not_wait_for_the_turn_and_never_go_back():
    names = [{"release": f"1.{n}"} for n in range(30)]
    live = busy([one | name for name in names for one in YOUNG])
    await scrape(live)
    live.send([one | name for name in names for one in (failure(9, "a"), exposure(300, 360, 7))])
    (entry,) = live.fleet.find(release="1.0")
    for _ in range(2):
        found = await scrape(live)
        totals = [found.value(f"relmon_release_{name}", release="1.0") for name in ("failures", "exposure")]
        assert (totals, entry.decision_is_current(live.now)) == ([2, 507], False)
        entry.put_estimates("", "", None)


async def test_a_ready_that_was_decided_on_incomplete_input_is_not_exported_once_the_rest_has_come(
    monkeypatch,
):
    # With many stale releases, a scrape leaves each to its turn.
    monkeypatch.setattr(metrics, "_FEW", 0)
    trap = canary_trap(1)
    live = Live(trap.bait, compare="require", mtbf=None)
    (entry,) = live.fleet.find(release="trap-1")
    with monkeypatch.context() as patch:
        patch.setattr(entry.state.watermark, "why_incomplete", lambda: "the input is being read")
        live.fleet.refresh(entry)
        assert entry.verdict == "ready"
        assert (await scrape(live)).value("relmon_release_ready", release="trap-1") == 0
    live.send(trap.first)
    assert (await scrape(live)).value("relmon_release_ready", release="trap-1") == 0


def test_a_release_that_awaits_its_first_verdict_is_unknown_with_its_true_totals():
    live = Live([*READY, event("release", 0, unit="hours", planned="2027-01-01")])
    (entry,) = live.fleet.find()
    before, after = pending(entry.release, live.fleet.config.policy(*entry.key)), live.fleet.overview(entry)
    assert (before["verdict"], before["advice"], after["verdict"]) == ("unknown", "wait", "ready")
    differing = {name for name in before.keys() | after.keys() if before[name] != after[name]}
    assert differing == {"verdict", "advice", "reason", "mtbf", "ready_exposure"}


@pytest.mark.parametrize(
    ("query", "verdict"), [({"wait": "false"}, "unknown"), ({"wait": "true"}, "ready"), ({}, "ready")]
)
async def test_only_a_reader_who_asks_for_it_does_not_wait_for_first_verdicts(query, verdict, monkeypatch):
    monkeypatch.setattr(releases, "_FIRST_DECISIONS", -1)
    live = Live([one | {"release": "old"} for one in READY])
    live.all()
    live.send([*READY, failure(9, "b", severity="critical", release="old")])
    lines = await releases._own(SimpleNamespace(fleet=live.fleet), query | {"view": "summary"})
    assert [json.loads(line)["verdict"] for line in lines] == [verdict, "not_ready"]


def test_an_early_verdict_is_the_one_that_the_decision_gives():
    rng, answered = random.Random(0), 0
    policies = [
        {},
        {},
        {},
        {"compare": "require"},
        {"max_failure_rate": 1e-4},
        {"required_sources": ["logs"]},
    ]
    extras = [
        failure(9, "b", severity="critical"),
        failure(9, "a", count=900),
        triage(9, "a", "invalid"),
        triage(9, "a", "open", severity="critical"),
        event("release", -9, release="0.9", state="shipped"),
        exposure(-60, 300, 9000, release="0.9"),
    ]
    for _ in range(150):
        events = [*steady(rng.choice([0, 3, 17, 19, 40]), 100), failure(1, "a")]
        live = Live([*events, *(one for one in extras if rng.random() < 0.25)], **rng.choice(policies))
        (entry,) = live.fleet.find(release="1.0")
        if early := live.fleet.early_overview(entry):
            answered += 1
            decided = live.fleet.overview(entry)
            assert {name for name in early | decided if early[name] != decided[name]} <= {"reason", "mtbf"}
    assert answered >= 10


def test_an_early_verdict_is_unknown_while_the_input_is_incomplete():
    live = Live(YOUNG)
    (entry,) = live.fleet.find()
    assert "takes at least 1,800 units to show" in live.fleet.early_overview(entry)["reason"]
    live.fleet.watermark(0).block("the disk is full")
    assert live.fleet.early_overview(entry)["verdict"] == "unknown"


def test_in_a_flood_first_verdicts_take_turns_too_until_it_pauses(monkeypatch):
    monkeypatch.setattr(backlog, "_FLOOD_BURST", 0)
    live = Live([]).send(YOUNG)
    (entry,) = live.fleet.find()
    assert not live.fleet.backlog.can_wait(entry)
    live.fleet.backlog.note_fold(entry.state, 20_000, [], [])
    assert live.fleet.backlog.can_wait(entry)
    live.now += 0.1
    assert not live.fleet.backlog.can_wait(entry)


def test_a_bulk_load_lets_the_releases_in_use_go_first(monkeypatch):
    monkeypatch.setattr(backlog, "_FIRST_SHARE", 0)
    monkeypatch.setattr(backlog, "_ROUTINE_BURST", 1e-9)
    live = Live([one | {"release": f"0.{n}"} for n in range(3) for one in YOUNG])
    live.now += 2.5
    fleet = live.send(YOUNG).fleet
    for entry in fleet.backlog.stale():
        fleet.refresh_in_turn(entry)
    assert [entry.key.release for entry in fleet.find() if entry.decided] == ["1.0"]
    live.now += 10
    assert not any(map(fleet.backlog.can_wait, fleet.backlog.stale()))


def test_a_blocked_release_lets_the_others_go_first():
    blocked = [one | {"release": "0.9"} for one in [*YOUNG, failure(1, "b", severity="critical")]]
    live = busy([*blocked, *YOUNG]).send([failure(9, "a", release="0.9"), failure(9, "a")])
    assert [entry.key.release for entry in live.fleet.backlog.stale()] == ["1.0", "0.9"]


def test_a_sender_that_posts_once_a_second_has_not_paused_between_its_requests():
    live = Live(YOUNG)
    live.now += 1
    live.send([failure(9, "a")]).now += 1.5
    assert live.fleet.backlog.is_streaming
    live.now += 1
    assert not live.fleet.backlog.is_streaming
