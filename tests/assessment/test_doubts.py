"""Silent feeds, firing alerts, and products whose names are all but the same."""

import json
from itertools import permutations

import pytest

from monitor.assessment import assess
from monitor.engine.fleet import Fleet
from monitor.events import validate
from monitor.events.encoding import to_json
from monitor.ledger.hearing import NAMESAKE
from monitor.ledger.product import ProductLedger
from monitor.policy import Config
from tests.feeds.live import payloads as p
from tests.ledger.test_export import exported
from tests.support.events import T0, event, exposure, failure, heartbeat, steady, triage
from tests.support.judge import Live, valid

QUIET = steady(100, 100)
SENTRY = {"required_sources": ["sentry"]}


def beats(first, last):
    return [heartbeat(at, "sentry") for at in range(first, last + 1, 120)]


def restarted(live):
    stored = {name: piece for name, piece in live.fleet.checkpoint(0).items() if piece is not None}
    live.fleet = Fleet(live.fleet.config, live.fleet.clock)
    live.fleet.adopt(0, stored)
    return live


def test_exposure_while_a_required_feed_was_silent_does_not_come_back_with_the_feed():
    live = Live([*QUIET, *beats(0, 600)], **SENTRY)
    assert live.verdict == "unknown"
    live.send(beats(5880, 6000))
    for found in (live.of(), Live(exported(live), **SENTRY).of(), restarted(live).of()):
        assert (found["verdict"], found["exposure"]) == ("not_ready", pytest.approx(1200))
        assert "8,800 units did not count" in found["checks"][0]["reason"]


def test_but_it_does_with_the_feeds_own_events_of_that_time():
    live = Live([*QUIET, *beats(0, 600), *beats(5880, 6000)], **SENTRY)
    assert live.verdict == "not_ready"
    assert live.send(beats(600, 5880)).of()["exposure"] == 10_000


def test_exposure_from_before_a_required_feed_was_first_heard_does_not_count():
    found = Live([*QUIET, heartbeat(6000, "sentry")], **SENTRY).of()
    assert (found["verdict"], found["exposure"]) == ("unknown", 0)
    assert "silent for over 10 minutes" in found["reason"]


def test_a_feed_may_be_silent_while_the_release_is_not_in_use():
    nights = [day * 86_400 for day in range(10)]
    events = [one for at in nights for one in (exposure(at, at + 240, 1000), heartbeat(at + 250, "sentry"))]
    assert Live(events, **SENTRY).of()["exposure"] == 10_000


def test_an_export_of_format_1_keeps_the_exposure_before_its_one_heartbeat():
    assert Live([event("restore", 0), *QUIET, heartbeat(6000, "sentry")], **SENTRY).verdict == "ready"


@pytest.mark.parametrize("sign_of_life", [heartbeat(30_000, "sentry"), failure(30_000, "a", source="sentry")])
def test_an_event_dated_hours_ahead_does_not_vouch_for_its_feed(sign_of_life):
    live = Live([*steady(50, 100), *beats(0, 3000), sign_of_life], T0 + 3000, **SENTRY)
    live.now = T0 + 7000
    assert live.send(steady(50, 100, first=50)).of()["quiet_sources"] == ["sentry"]


@pytest.mark.parametrize(
    ("status", "later"), [("fixed", failure(6500, "a")), ("accepted", triage(6500, "a", "open"))]
)
def test_a_triage_dated_hours_ahead_does_not_excuse_what_comes_before_then(status, later):
    live = Live([*QUIET, failure(5, "a", severity="critical")], T0 + 7000)
    live.fleet.fold(0, [validate(triage(30_000, "a", status), T0 + 6100)], T0 + 6100)
    assert live.verdict == "ready"
    assert live.send([later]).verdict == "not_ready"


def notice(at=3000, status="firing", starts="2026-03-02T10:00:30Z", ends=None, **labels):
    alert = p.alert(
        status=status, starts=starts, **{"app": "shop", "version": "1.0", "severity": "page"} | labels
    )
    parsed = p.parse("alertmanager", p.notification(alert | {"endsAt": ends}), now=T0 + at)
    return [json.loads(to_json(one)) for one in parsed.events]


@pytest.mark.parametrize(
    ("after", "verdict"),
    [
        ([], "not_ready"),
        ([triage(4000, "HighErrorRate", "fixed")], "not_ready"),
        ([triage(4000, "HighErrorRate", "accepted")], "ready"),
        ([triage(4000, "HighErrorRate", severity="minor")], "ready"),
        (notice(4000, "resolved", ends="2026-03-02T11:00:00Z"), "ready"),
        (notice(4000, "resolved") + notice(4010), "ready"),
        (notice(4000, "resolved") + notice(4500), "not_ready"),
        (notice(3000, "resolved") + notice(3000, starts="2026-03-02T10:40:00Z"), "not_ready"),
    ],
)
def test_a_firing_alert_holds_unless_it_is_accepted_or_minor(after, verdict):
    for events in ([*notice(), *after], [*after[::-1], *notice()]):
        live = Live([*QUIET, *events])
        assert live.verdict == Live(exported(live)).verdict == restarted(live).verdict == verdict
        assert ("still fires" in live.of()["reason"]) == (verdict != "ready")


@pytest.mark.parametrize(
    ("labels", "verdict"),
    [
        ({"severity": "warning"}, "ready"),
        ({"version": "0.9"}, "ready"),
        ({"version": None}, "unknown"),
        ({"version": "v1.0"}, "unknown"),
        ({"app": "Shop"}, "unknown"),
    ],
)
def test_an_alert_holds_the_releases_that_it_could_be_about(labels, verdict):
    live = Live([*QUIET, *steady(1, 1, release="0.9")])
    assert live.verdict == "ready"
    assert live.send(notice(**labels)).verdict == verdict


@pytest.mark.parametrize(
    ("used", "failed"),
    [
        ("shop", "Shop "),
        ("Shop", "shop"),
        ("web shop", "webshop."),
        ("caf\u00e9", "cafe\u0301"),
        ("shop", "\ufeff\uff53hop"),
    ],
)
def test_failures_under_all_but_the_same_name_are_strays_of_the_product_that_has_the_exposure(used, failed):
    parts = [steady(100, 100, product=used), [failure(5, "a", product=failed, severity="critical")]]
    for first, second in permutations(parts):
        live = Live(first)
        live.all()
        assert live.send(second).of(product=used)["verdict"] == "unknown"
        assert restarted(live).of(product=used)["strays"] == 1
    in_a_file = {one["product"]: one for one in assess(valid([*first, *second]), Config({"mtbf": 100}))}[used]
    assert (in_a_file["verdict"], "under the product" in in_a_file["reason"]) == ("unknown", True)


@pytest.mark.parametrize(
    "ending",
    [
        event("release", 9, product="Shop", state="retired"),
        exposure(0, 9, 1, product="Shop"),
        triage(9, "a", "invalid"),
    ],
)
def test_such_strays_end_like_any_others_also_across_partitions(ending):
    live = Live(QUIET)
    live.fleet.adopt(1, {})
    live.fleet.fold(1, valid([failure(5, "a", product="Shop", severity="critical")]), live.now)
    assert live.verdict == "unknown"
    live.fleet.fold(int(ending["product"] == "Shop"), valid([ending]), live.now)
    assert live.verdict == "ready"


def test_a_product_is_in_doubt_until_its_worker_has_the_namesake_that_it_is_known_to_have():
    live = restarted(Live([*QUIET, heartbeat(0, NAMESAKE, stage="Shop")]))
    assert (live.verdict, "has not answered" in live.of()["reason"]) == ("unknown", True)
    live.fleet.namesakes.add("Shop", ProductLedger("Shop"))
    assert live.verdict == "ready"


@pytest.mark.parametrize("other", ["shop-2", "shops", "sh.op"])
def test_another_name_is_another_product(other):
    assert Live([*QUIET, failure(5, "a", product=other, severity="critical")]).verdict == "ready"


POLL = {"url": "http://prometheus", "query": "increase(requests[$window])"}
POLLED = steady(100, 100, source="prometheus")


@pytest.mark.parametrize(
    ("more", "tables", "verdict"),
    [
        ([], {}, "unknown"),
        ([event("release", 9, state="testing"), triage(9, "a", "open")], {}, "unknown"),
        ([], {"sentry": {"product": "search"}}, "unknown"),
        ([], {"sentry": {"product": "shop"}}, "ready"),
        ([heartbeat(9, "sentry")], {}, "ready"),
        ([failure(9, "a")], {}, "ready"),
    ],
)
def test_polled_exposure_is_unknown_while_nothing_could_report_a_failure(more, tables, verdict):
    live = Live(POLLED, feeds={"prometheus": POLL} | tables)
    live.of()
    found = live.send(more).of()
    assert (found["verdict"], "failures = '" in found["reason"]) == (verdict, verdict == "unknown")


def test_adding_the_failures_query_does_not_make_the_exposure_before_it_count():
    live = Live(POLLED, feeds={"prometheus": POLL | {"failures": "increase(errors[$window])"}})
    assert live.verdict == "unknown"
    found = live.send([heartbeat(6000, "prometheus:failures", start=5940)]).of()
    assert (found["verdict"], found["exposure"]) == ("not_ready", pytest.approx(100))


def sent(name, document, policy=""):
    parsed = p.parse(name, document, policy)
    return [json.loads(to_json(one)) for one in (*parsed.events, *parsed.strays())]


def test_advice_names_the_setting_of_the_feed_in_use():
    shop = {"service.name": "shop", "service.version": "1.0"}
    spans = p.traces(p.span(1, raised=p.exception()), resource=shop)
    assert "exposure = true" in Live(sent("otlp-traces", spans)).of()["reason"]

    fatal = p.logs(p.log_record(30, p.exception(), severity=21), resource={"service.name": "shop"})
    assert "service.version" in Live([*QUIET, *sent("otlp-logs", fatal)]).of()["reason"]
