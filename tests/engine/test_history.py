"""The record of what was said."""

import logging

import orjson

from monitor.events.history import MAX_CHANGES
from monitor.server.export import lines
from tests.engine.test_unloading import Stored, retire
from tests.support.events import event, failure, steady, triage


def history(live, release="1.0"):
    live.of(release)
    [entry] = live.fleet.find(release=release)
    return entry.state.history.of(entry.release)


def said(live):
    return [(one["verdict"], one["advice"]) for one in history(live)["changes"]]


def eventful():
    live = Stored(steady(1, 100))
    for events in (
        steady(60, 100),
        [failure(9, "a")],
        [failure(10, "b", severity="critical")],
        [triage(7000, "b", "fixed", release=None, by="ana", message="patched")],
        [triage(7001, "of-another-release", "invalid", release=None)],
        [event("release", 7100, state="shipped", by="li")],
    ):
        live.of()
        live.now += 10
        live.send(events)
    return live


def test_only_changes_are_kept_with_their_time_and_reason_and_logged(caplog):
    caplog.set_level(logging.INFO)
    live = eventful()
    assert said(live) == [("not_ready", "wait"), ("ready", "ship"), ("not_ready", "stop"), ("ready", "ship")]
    changes = history(live)["changes"]
    assert [live.now - one["time"] for one in changes] == [60, 50, 30, 20]
    assert "critical" in changes[2]["reason"]
    assert ("advice stop" in caplog.text, "ana" in caplog.text) == (True, True)


def test_triage_and_shipping_say_who_and_shipping_keeps_the_evidence_as_it_stood():
    live = eventful().send([failure(8000, "late", severity="critical")])
    fixed, shipped = history(live)["actions"]
    assert [fixed[name] for name in ("by", "fault", "status", "message")] == ["ana", "b", "fixed", "patched"]
    assert (shipped["by"], shipped["evidence"]["verdict"], shipped["evidence"]["failures"]) == (
        "li",
        "ready",
        2,
    )
    assert live.verdict == "not_ready"


def test_restarts_resent_events_unloading_and_an_incomplete_input_add_nothing():
    live = eventful().send([retire()])
    before = history(live)
    live.restart().fleet.watermark(0).block("it is catching up")
    assert live.verdict == "unknown"
    live.fleet.watermark(0).unblock()
    live.send([event("release", 7100, state="shipped", by="li"), retire()])
    assert history(live.tidy().restart()) == before


def test_a_change_while_the_input_is_incomplete_is_recorded_once_it_is_complete():
    live = Stored(steady(60, 100))
    live.fleet.watermark(0).block("it is catching up")
    assert said(live) == []
    live.fleet.watermark(0).unblock()
    list(live.fleet.record_waiting())
    [change] = live.fleet.history(0).without_triage(*live.fleet.find_keys())["changes"]
    assert change["verdict"] == "ready"


def test_it_is_bounded():
    live = Stored([*steady(2, 100), failure(1, "a", severity="critical")])
    for number in range(MAX_CHANGES + 5):
        live.send([triage(100 + number, "a", ["fixed", "open"][number % 2])]).of()
    assert len(said(live)) == MAX_CHANGES
    assert said(live)[-1][1] == live.of()["advice"]


def test_a_backup_has_it():
    live = eventful()
    before = history(live)
    backup = [orjson.loads(line) for line in b"".join(lines(live.fleet.ledger(0))).splitlines()]
    restored = Stored(backup, now=live.now + 100)
    assert history(restored) == before
    assert restored.fleet.history(0).triage("shop") == live.fleet.history(0).triage("shop")
