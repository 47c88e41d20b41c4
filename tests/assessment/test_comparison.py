import json
import random
from itertools import product

import orjson
import pytest

from monitor.assessment.compose import doubted, overview
from monitor.assessment.lineage import Lineage
from monitor.assessment.rates import MOST_PERIODS, rates_over_time
from monitor.assessment.verdict import compared as compared_module
from monitor.assessment.verdict.decide import decide
from monitor.ledger import faults as faults_module
from monitor.ledger.ledger import Ledger
from monitor.policy import Config
from monitor.server.export import lines
from tests.support.canary import BACKGROUND, SHIPPED, canary, compared, served, stable, times
from tests.support.events import T0, event, exposure, failure, steady, triage
from tests.support.judge import Live, unmet, valid
from tests.support.streams import scrambled

CRASH = BACKGROUND | {"crash": 0.0005}
STYLES = ["counts", "no start", "single", "bare"]


def outage(first, last, rates=BACKGROUND, fault="f1"):
    return lambda minute: rates | {fault: 0.1} if first <= minute < last else rates


def advice(events, **policy):
    return compared(events, **policy).of()["advice"]


@pytest.mark.parametrize("offset", [0, 23])
@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(("factor", "expected"), [(1, "ship"), (2, "stop")])
def test_every_way_of_reporting_gives_the_same_advice(factor, expected, style, offset):
    assert advice(stable(style=style) + canary(rates=times(factor), style=style, offset=offset)) == expected


@pytest.mark.parametrize(("seconds", "style"), [(1, "single"), (2, "counts"), (86_400, "counts")])
@pytest.mark.parametrize(("rates", "expected"), [(BACKGROUND, "ship"), (CRASH, "stop")])
def test_periods_adapt_from_seconds_to_days(seconds, style, rates, expected):
    events = served("0.9", range(20), 15_000, seconds=seconds, style=style)
    events += served("1.0", range(20), 8000, rates, seconds=seconds, style=style)
    assert advice(events, lateness=1) == expected


@pytest.mark.parametrize(("factor", "expected"), [(1, "ship"), (3, "stop")])
def test_a_few_days_of_bare_counts_decide(factor, expected):
    days = {"seconds": 86_400, "style": "bare"}
    events = served("0.9", range(8), 200_000, **days) + served(
        "1.0", range(5, 8), 80_000, times(factor), **days
    )
    assert advice(events) == advice(events, compare="off", max_failure_rate=0.0047) == expected


def test_counts_that_are_stamped_between_exposure_reports_give_the_right_rates():
    def use_from(first, release):
        counts = [failure(60 * minute + 30, "a", count=40, release=release) for minute in range(first, 60)]
        return steady(60 - first, 10_000, first, release=release) + counts

    found = compared(use_from(0, "0.9") + use_from(40, "1.0")).of()["comparison"]
    assert found["outcome"] == "no_worse"
    assert (found["rate"], found["baseline_rate"]) == pytest.approx((0.004, 0.004), rel=0.03)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(60))
def test_any_ragged_input_gives_an_assessment_in_plain_json(seed):
    rng, events = random.Random(seed), []
    scale = rng.choice([0.001, 1, 60, 86_400])
    for release, _ in product(("0.9", "1.0"), range(rng.choice([1, 2, 5, 20]))):
        used, failed = (scale * rng.choice([rng.randrange(6), rng.uniform(0, 6)]) for _ in range(2))
        amount, count = rng.choice([0, 1e-9, 1, 1000, 1e20]), rng.choice([1, 3, 1000])
        events.append(exposure(rng.choice([None, used, used - scale]), used, amount, release=release))
        events.append(failure(failed, rng.choice([None, "a", "b"]), count=count, release=release))
    found = compared(events, baseline="0.9", max_failure_rate=0.01).of()
    assert json.loads(json.dumps(found, allow_nan=False))["comparison"]["outcome"]
    assert (found["advice"] == "ship") == (found["verdict"] == "ready")


def test_a_new_fault_is_named_with_both_rates_and_listed_first():
    found = compared(stable() + canary(rates=CRASH)).of()
    comparison, culprit = found["comparison"], found["comparison"]["culprit"]
    assert (found["verdict"], found["advice"], unmet(found)) == ("not_ready", "stop", ["comparison"])
    assert comparison["baseline"] == {"release": "0.9", "stage": "default", "chosen": "concurrent"}
    assert culprit == {
        "fault": "crash",
        "mark": "new",
        "rate": pytest.approx(5e-4, rel=0.3),
        "baseline_rate": 0,
    }
    assert 'the new fault "crash" fails 1 in' in found["reason"]
    assert [(one["fault"], one["mark"]) for one in found["top_faults"][:2]] == [
        ("crash", "new"),
        ("f1", "inherited"),
    ]


def test_faults_are_marked_worse_and_gone_even_if_the_total_is_the_same():
    rates = {fault: rate for fault, rate in BACKGROUND.items() if fault != "f1"} | {"f9": 0.0011}
    found = compared(stable() + canary(rates=rates)).of()
    worse, (gone,) = found["top_faults"][0], found["comparison"]["gone_faults"]
    assert (found["advice"], worse["fault"], worse["mark"]) == ("stop", "f9", "worse")
    assert worse["rate"] > 5 * worse["baseline_rate"] > 0
    assert (gone["fault"], gone["mark"], gone["failures"], gone["rate"]) == ("f1", "gone", 0, 0)


def test_the_ratio_lies_between_its_bounds():
    ratio = compared(stable() + canary(rates=times(2))).of()["comparison"]["ratio"]
    assert 1.5 < ratio["low"] < min(2, ratio["value"]) < max(2, ratio["value"]) < ratio["high"] < 2.6


def test_two_clean_releases_are_told_alike_by_the_margin():
    assert advice(stable(rates={}) + canary(64, {})) == "wait"
    assert advice(stable(rates={}) + canary(68, {})) == "ship"
    assert advice(stable(rates={}) + canary(64, {}), margin=0.001) == "ship"


def test_the_wait_is_estimated_and_names_the_setting_that_shortens_it():
    found = compared(stable(62, {}) + canary(62, {})).of()
    assert 20_000 < found["comparison"]["more_exposure"] < 30_000
    assert found["comparison"]["more_seconds"] == pytest.approx(
        found["comparison"]["more_exposure"] * 60 / 5000
    )
    assert "a larger margin" in found["reason"]
    assert overview(found)["more_exposure"] == found["comparison"]["more_exposure"]
    assert "a larger tolerance" in compared(stable(62) + canary(62), margin=0.0005).of()["reason"]


@pytest.mark.parametrize("fault", ["f1", "database down"])
@pytest.mark.parametrize("offset", [0, 30])
def test_a_shared_outage_blames_nobody(offset, fault):
    shared = outage(70, 80, fault=fault)
    for until in (71, 72, 75, 81, 82):
        assert advice(stable(until, shared) + canary(until, shared, offset=offset)) != "stop"
    assert advice(stable(rates=shared) + canary(rates=shared, offset=offset)) == "ship"


@pytest.mark.parametrize("until", [66, 72, 100])
def test_a_worse_release_does_not_pass_by_an_outage(until):
    worse = times(1.5)
    assert advice(stable(until, outage(61, 71)) + canary(until, worse)) != "ship"
    assert advice(stable(until, outage(61, 71)) + canary(until, outage(61, 71, worse))) != "ship"
    assert advice([SHIPPED, *stable(60, outage(30, 45)), *canary(until, worse)]) != "ship"


def test_a_fix_for_the_baselines_outage_ships():
    assert advice(stable(rates=outage(55, 100)) + canary()) == "ship"


@pytest.mark.parametrize("kept", [0.0, 0.5])
def test_missing_exposure_of_the_baseline_gives_no_false_ship(kept):
    def thinned(one):
        is_lost = one["type"] == "exposure" and one["time"] > T0 + 3600
        return one | {"amount": one["amount"] * kept} if is_lost else one

    assert advice([SHIPPED, *map(thinned, stable()), *canary(rates=times(1.35))]) != "ship"


def test_late_failures_of_the_baseline_stop_nothing_within_lateness():
    shared = outage(97, 100)
    events = [one for one in stable(rates=shared) if one["type"] == "exposure" or one["time"] <= T0 + 60 * 97]
    live = compared(events + canary(rates=shared), lateness="4m", now=T0 + 6000)
    assert live.of()["advice"] == "wait"


def test_exposure_counts_only_once_its_failures_have_had_time_to_arrive():
    live = compared(stable() + canary(), lateness="1h", now=T0 + 6000)
    assert (live.of()["advice"], "lateness" in live.of()["reason"]) == ("wait", True)
    live.now += 3600
    assert live.of()["advice"] == "ship"


def test_failures_that_go_on_with_no_exposure_withdraw_ship():
    assert advice([*stable(), *canary(), failure(6100, "crash", start=6000, count=400)]) == "wait"


@pytest.mark.parametrize(("rates", "expected"), [(times(0.8), "ship"), (CRASH, "stop"), (times(3), "stop")])
def test_with_no_overlap_the_baselines_past_is_used_and_named(rates, expected):
    found = compared([SHIPPED, *stable(60), *canary(rates=rates)]).of()
    assert (found["advice"], found["comparison"]["periods"]) == (expected, "past")
    assert "in the baseline's past" in found["reason"]


def test_a_fault_that_first_shows_at_full_traffic_turns_ship_to_stop():
    live = compared(stable() + canary())
    assert live.of()["advice"] == "ship"
    assert live.send(served("1.0", range(100, 110), 20_000, CRASH)).of()["advice"] == "stop"


def test_a_fresh_outage_is_not_hidden_by_a_long_good_past():
    quiet = {"f1": 0.001}
    live = compared(stable(2000, quiet) + canary(2000, quiet))
    assert live.of()["advice"] == "ship"
    minutes = range(2000, 2004)
    live.send(served("0.9", minutes, 15_000, quiet) + served("1.0", minutes, 5000, {"f1": 0.05}))
    found = live.of()
    assert (found["advice"], found["comparison"]["culprit"]["fault"]) == ("stop", "f1")
    assert found["comparison"]["culprit"]["rate"] == pytest.approx(0.04, abs=0.02)


def test_one_blip_is_no_reason_to_roll_back():
    for until in (81, 85, 100):
        assert advice([*stable(until), *canary(until), failure(4830, "restart", count=40)]) != "stop"


def test_a_fault_that_comes_in_spells_does_not_ship_between_them():
    def spells(minute):
        return BACKGROUND | {"crash": 0.004} if minute % 60 < 8 else BACKGROUND

    assert {advice(stable(until) + canary(until, spells)) for until in (70, 119, 179)} <= {"stop", "wait"}


def test_a_stop_stands_after_the_rollback():
    assert advice(stable(1500, {"f1": 0.001}) + canary(90, {"f1": 0.001, "crash": 0.001})) == "stop"


@pytest.mark.parametrize("status", ["accepted", "invalid", "fixed"])
def test_triage_excuses_a_fault(status):
    assert advice([*stable(), *canary(rates=CRASH), triage(7000, "crash", status)]) == "ship"


@pytest.mark.parametrize("status", ["accepted", "invalid"])
def test_what_is_excused_in_the_release_makes_no_room_in_the_baseline(status):
    noise = {"noise": 0.01}
    events = stable(rates=BACKGROUND | noise) + canary(rates=times(2) | noise)
    assert advice([*events, triage(0, "noise", status)]) == "stop"


@pytest.mark.parametrize("scope", ["1.0", None])
def test_a_renamed_fault_is_inherited_once_it_is_marked_a_duplicate(scope):
    events = stable() + canary(rates={fault.replace("f2", "g2"): rate for fault, rate in BACKGROUND.items()})
    assert advice(events) == "stop"
    assert advice([*events, triage(0, "g2", "duplicate", duplicate_of="f2", release=scope)]) == "ship"


def test_a_duplicate_in_the_baseline_alone_is_not_new():
    assert (
        advice([*stable(), *canary(), triage(0, "f2", "duplicate", duplicate_of="f1", release="0.9")])
        == "ship"
    )


def test_inherited_faults_are_not_new_to_a_target():
    events = stable() + canary()
    both = ((0, "0.9"), (3700, "1.0"))
    inherited = [failure(at + 100 * n, f"old{n}", release=name) for n in range(20) for at, name in both]
    events += inherited
    assert unmet(Live(events, mtbf=10_000).of()) == ["repeats", "mtbf"]
    assert advice(events, mtbf=10_000) == "ship"
    rare = [failure(3700 + 150 * n, f"rare{n}") for n in range(14)]
    assert unmet(compared(events + rare, mtbf=10_000, margin=0.0005).of()) == ["mtbf"]


def test_the_guard_holds_a_release_that_is_shown_worse_than_a_shipped_one():
    events = stable(rates={}) + canary(rates={"crash": 0.001})
    assert Live(events).of()["comparison"] is None
    assert Live(events).verdict == Live([*events, SHIPPED], compare="off").verdict == "ready"
    for found in (Live([*events, SHIPPED]).of(), Live(events, baseline="0.9").of()):
        assert (found["verdict"], found["advice"], unmet(found)) == ("not_ready", "stop", ["comparison"])
    found = Live([*events, SHIPPED], mtbf=None).of()
    assert (found["verdict"], found["advice"], "crash" in found["reason"]) == ("unknown", "stop", True)


def test_the_guard_needs_only_a_few_hundred_requests_for_a_crash_in_a_tenth_of_them():
    seconds = {"seconds": 2, "style": "single"}
    events = served("0.9", range(10), 35, {}, **seconds) + served(
        "1.0", range(15, 25), 35, {"gift": 0.1}, **seconds
    )
    assert Live([SHIPPED, *events], mtbf=5).of()["advice"] == "stop"


@pytest.mark.parametrize("name", [None, "bug-{}"])
def test_the_guard_leaves_faults_that_are_found_once_to_the_growth_criterion(name):
    found_once = [failure(3600 + 3 * n, name and name.format(n)) for n in range(200)]
    events = [SHIPPED, *stable(rates={}), *canary(rates={}), *found_once]
    assert Live(events).verdict == "ready"
    assert advice(events) != "ship"


def test_a_release_that_background_errors_hold_is_told_how_to_mark_a_baseline():
    assert "relmon ship" in Live(stable() + canary(), mtbf=1000).of()["reason"]
    assert Live([SHIPPED, *stable(), *canary()], mtbf=1000).verdict == "ready"


def suite_runs(release, hours, failing):
    events = []
    for run, hour in enumerate(hours):
        span = {"release": release, "start": 3600 * hour}
        events.append(exposure(3600 * hour, 3600 * hour + 300, 20_000, release=release))
        events += [
            failure(3600 * hour + 300, test, **span) for test, every in failing.items() if run % every == 0
        ]
    return events


@pytest.mark.parametrize("first_hour", [0.5, 100])
def test_a_broken_test_is_told_from_a_flaky_one_in_a_few_runs(first_hour):
    base, flaky = suite_runs("main", range(50, 90, 2), {"flaky": 4}), {"flaky": 3}
    policy = {"unit": "test_runs", "baseline": "main"}
    hours = [first_hour + 3 * run for run in range(7)]
    assert advice(base + suite_runs("1.0", hours, flaky), **policy) == "ship"
    assert advice(base + suite_runs("1.0", hours[:3], flaky | {"broken": 1}), **policy) != "ship"
    found = compared(base + suite_runs("1.0", hours, flaky | {"broken": 1}), **policy).of()
    marks = {one["fault"]: one["mark"] for one in found["top_faults"]}
    assert (found["advice"], marks) == ("stop", {"broken": "new", "flaky": "inherited"})


def test_faults_too_many_to_follow_still_count(monkeypatch):
    monkeypatch.setattr(compared_module, "MOST_FAULTS", 3)
    assert advice(stable() + canary()) == "ship"
    assert advice(stable() + canary(rates=BACKGROUND | {f"new{n}": 0.00005 for n in range(10)})) == "stop"


def test_a_doubt_takes_ship_away_and_leaves_a_stop():
    good, bad = (compared(stable() + canary(rates=rates)).of() for rates in (BACKGROUND, CRASH))
    assert [doubted(one, "it lags")["advice"] for one in (good, bad)] == ["wait", "stop"]


def test_a_blocking_fault_is_a_stop():
    assert advice([*stable(), *canary(), failure(4000, "f1", severity="critical")]) == "stop"


def test_a_verdict_follows_its_baseline():
    live = compared([SHIPPED, *stable(rates={}), *canary()])
    assert live.of()["advice"] == "stop"
    assert live.send(one for one in stable() if one["type"] == "failure").of()["advice"] == "ship"


@pytest.mark.parametrize("style", STYLES)
def test_the_comparison_is_the_same_in_any_order_and_after_an_export(style):
    events = stable(style=style) + canary(rates=CRASH, style=style, offset=7)
    events = [one | {"id": f"e{n}"} for n, one in enumerate(events)]
    original, shuffled = compared(events), compared([])
    for batch in scrambled(events, 1):
        shuffled.send(batch)
    assert shuffled.of()["comparison"] == original.of()["comparison"]
    restored = compared(map(orjson.loads, b"".join(lines(original.fleet.ledger(0))).splitlines()))
    wanted, got = original.of()["comparison"], restored.of()["comparison"]
    assert (got["outcome"], got["reason"]) == (wanted["outcome"], wanted["reason"])
    for bound in ("low", "high"):
        assert got["ratio"][bound] == pytest.approx(wanted["ratio"][bound], rel=1e-3)


@pytest.mark.parametrize("stable_until", [60, 100])
def test_rates_over_time_show_both_releases_in_few_periods(stable_until):
    live = compared([SHIPPED, *stable(stable_until), *canary(rates=times(2))])
    (entry,) = live.fleet.find("shop", "1.0")
    chart = rates_over_time(entry.lineage, entry.release)
    own, theirs = chart["release"], chart["baseline"]
    assert 10 < len(chart["edges"]) - 1 == len(own["failures"]) == len(theirs["exposure"]) <= MOST_PERIODS
    assert (sum(own["failures"]), sum(own["exposure"])) == pytest.approx((live.of()["failures"], 200_000))
    assert sum(theirs["failures"]) / sum(theirs["exposure"]) == pytest.approx(
        sum(BACKGROUND.values()), rel=0.1
    )


def baseline_of(events, release="1.0", stage="default", **policy):
    baseline = compared(events, **policy).of(release, stage)["comparison"]["baseline"]
    return baseline and tuple(baseline.values())


def use(release, first, last, amount=100, stage="default"):
    return [exposure(60 * first, 60 * last, amount, release=release, stage=stage)]


def test_with_no_baseline_the_verdict_is_unknown_and_says_how_to_give_one():
    found = compared(use("0.9", 0, 50) + use("1.0", 60, 100)).of()
    assert (found["verdict"], found["advice"], found["comparison"]["outcome"]) == (
        "unknown",
        "wait",
        "no_baseline",
    )
    assert "relmon ship" in found["reason"]
    assert '"0.8" has no exposure' in compared(stable() + canary(), baseline="0.8").of()["reason"]


def test_the_baseline_is_the_pinned_then_the_shipped_then_the_busiest_older_release():
    events = use("0.7", 0, 100, 500, "prod") + use("0.8", 10, 100) + use("0.9", 20, 100) + use("1.0", 60, 100)
    events += use("1.1", 70, 100, 10**6)
    assert baseline_of(events) == ("0.7", "prod", "concurrent")
    assert baseline_of([*events, SHIPPED]) == ("0.9", "default", "shipped")
    assert baseline_of([*events, SHIPPED], baseline="0.8") == ("0.8", "default", "pinned")


def test_releases_that_start_together_are_ordered_by_their_numbers():
    events = use("1.10", 0, 9, 500) + use("1.9", 0.01, 9)
    assert (baseline_of(events, "1.10"), baseline_of(events, "1.9")) == (
        ("1.9", "default", "concurrent"),
        None,
    )


def test_a_shipped_version_is_compared_where_it_runs_now_and_a_test_with_its_test():
    old = (
        use("0.9", 0, 10, stage="staging")
        + use("0.9", 10, 20, stage="canary")
        + use("0.9", 20, 99, stage="prod")
    )
    events = [SHIPPED, *old, *use("1.0", 50, 60, stage="staging"), *use("1.0", 60, 99, stage="canary")]
    assert baseline_of(events, stage="canary") == ("0.9", "prod", "shipped")
    assert baseline_of(events, stage="staging") == ("0.9", "staging", "shipped")


@pytest.mark.parametrize("policy", [{}, {"baseline": "1.0"}])
def test_a_release_is_not_its_own_versions_baseline(policy):
    events = [
        *use("1.0", 0, 99, stage="prod"),
        *use("1.0", 60, 99),
        event("release", 0, stage="prod", state="shipped"),
    ]
    assert baseline_of(events, **policy) is None


def test_a_release_counted_in_another_unit_is_no_baseline():
    assert baseline_of([SHIPPED | {"unit": "hours"}, *use("0.9", 0, 99), *use("1.0", 60, 99)]) is None


def test_buckets_as_coarse_as_format_1_kept_them_are_compared_too(monkeypatch):
    with monkeypatch.context() as old:
        old.setattr(faults_module, "DEPTH", 4)
        ledger = Ledger()
        ledger.fold(valid(stable(80) + canary(80)), 0)
        pieces = ledger.changes()
    for rates, expected in ((BACKGROUND, "ship"), (CRASH, "stop")):
        loaded = Ledger.load(pieces)
        loaded.fold(
            valid(served("0.9", range(80, 100), 15_000) + served("1.0", range(80, 100), 5000, rates)), 0
        )
        shop = loaded.products["shop"]
        lineage = Lineage(shop, Config({"compare": "require"}))
        assert decide(lineage, shop.releases["1.0", "default"], None)["advice"] == expected


def test_releases_that_begin_at_once_follow_each_other_by_number():
    (entry,) = compared([one for name in ("1.9", "1.10", "1.11") for one in use(name, 0, 9)]).fleet.find(
        "shop", "1.10"
    )
    assert [one.key.release for one in entry.lineage.earlier(entry.release)] == ["1.9"]


@pytest.mark.parametrize("back_until", [60, 100])
def test_a_shipped_release_that_was_rolled_back_is_no_baseline(back_until):
    bad = [
        *served("0.9.1", range(20, 50), 15_000, CRASH),
        event("release", 1500, release="0.9.1", state="shipped"),
    ]
    events = [SHIPPED, *stable(20), *bad, *canary(rates=CRASH)]
    assert baseline_of([*events, *use("0.9", 20, 100)]) == ("0.9.1", "default", "shipped")
    found = compared(events + served("0.9", range(50, back_until), 15_000)).of()
    assert (found["advice"], found["comparison"]["baseline"]["release"]) == ("stop", "0.9")
