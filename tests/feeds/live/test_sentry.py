import json

import pytest

from monitor.feeds import live
from monitor.feeds.live.sentry import is_signed
from tests.feeds.live.payloads import NOW, parse, recipe, sentry_error, sentry_issue, strays
from tests.support.events import T0
from tests.support.shared import shared_data


@pytest.mark.parametrize(
    ("sample", "kind", "fault"),
    [
        ("sentry_error_created", "stray", "1170820242"),
        ("sentry_event_alert_no_issue_id", "stray", "1638844654"),
        ("sentry_event_alert_with_release", "failure", "4213933362"),
        ("sentry_issue_created", "stray", "1635244907"),
    ],
)
def test_real_payloads_need_no_settings(sample, kind, fault):
    body = shared_data(f"feeds/{sample}.json").read_bytes()
    [event] = parse(live.recognise(json.loads(body)), body).events
    assert (event.type, event.fault, event.source) == (kind, fault, "sentry")
    assert not event.product.isdigit()


def test_the_recipe_renames_product_release_and_stage():
    [plain], [named] = (parse("sentry", sentry_error(), policy).events for policy in ("", recipe("Sentry")))
    assert (plain.product, plain.release, plain.stage) == ("shop-api", "checkout@4.2.0", "production")
    assert (named.product, named.release, named.stage, named.id) == ("checkout", "4.2.0", "default", "e1")


def test_a_project_can_be_renamed_by_its_number_in_both_kinds_of_hook():
    policy = '[feeds.sentry]\nproducts = { 5 = "checkout" }'
    parsed = parse("sentry", [sentry_error(), sentry_issue("archived")], policy)
    assert [event.product for event in parsed.events] == ["checkout", "checkout"]


@pytest.mark.parametrize(
    ("action", "details", "decision"),
    [
        ("archived", {}, [("accepted", None)]),
        ("ignored", {}, [("accepted", None)]),
        ("ignored", {"ignoreDuration": 30}, [("open", None)]),
        ("archived", {"ignoreCount": 100}, [("open", None)]),
        ("resolved", {"inRelease": "checkout@4.2.0", "inNextRelease": True}, []),
        ("unresolved", {}, [("open", None)]),
        ("resolved", {"inRelease": "checkout@4.2.1"}, [("fixed", "4.2.1")]),
        ("resolved", {"inRelease": "latest"}, []),
        ("resolved", {"inNextRelease": True}, []),
        ("resolved", {}, []),
        ("assigned", {}, []),
        ("created", {}, []),
    ],
)
def test_changes_to_an_issue_are_triage_but_never_a_guessed_fix(action, details, decision):
    parsed = parse("sentry", sentry_issue(action, statusDetails=details), recipe("Sentry"))
    assert [(event.status, event.release) for event in parsed.events] == decision
    assert all(event.stage is None and event.fault == "77" for event in parsed.events)
    assert not parsed.rejected


@pytest.mark.parametrize(
    ("substatus", "status"),
    [
        ("archived_forever", "accepted"),
        ("archived_until_escalating", "open"),
        ("archived_until_condition_met", "open"),
    ],
)
def test_only_an_archive_for_ever_accepts_a_fault(substatus, status):
    document = sentry_issue("archived", substatus=substatus) | {"actor": {"name": "on-call"}}
    assert [(event.status, event.by) for event in parse("sentry", document).events] == [(status, "on-call")]


@pytest.mark.parametrize(("how", "fixes"), [("in_release", 1), ("in_next_release", 0), ("with_commit", 0)])
def test_the_release_that_sentry_names_has_the_fix_only_if_it_was_resolved_in_it(how, fixes):
    document = sentry_issue("resolved", statusDetails={"inRelease": "4.2.0"})
    document["data"]["resolution_type"] = how
    assert len(parse("sentry", document).events) == fixes


@pytest.mark.parametrize(("sent", "time"), [(int(T0) + 900, T0 + 900), (int(NOW) + 999, NOW), ("", T0 + 600)])
def test_triage_is_dated_by_its_header_or_else_by_the_issue(sent, time):
    [triage] = parse("sentry", sentry_issue("archived"), headers={"Sentry-Hook-Timestamp": str(sent)}).events
    assert triage.time == time


def test_the_heartbeat_is_no_failure_and_speaks_for_its_own_stage():
    title = "Exception: relmon-heartbeat"
    [beat] = parse("sentry", [sentry_error(title=title), sentry_issue("created", title=title)]).events
    assert (beat.type, beat.stage, beat.time) == ("heartbeat", "production", T0 + 30)


def test_levels_become_severities_unless_the_policy_ignores_them():
    errors = [sentry_error(level=level) for level in ("fatal", "error", "warning", "info", "odd")]
    parsed = parse("sentry", errors, '[feeds.sentry]\nseverities = { Info = "ignore" }')
    assert [event.severity for event in parsed.events] == ["critical", "major", "minor", "major"]


def test_long_texts_are_cut_and_stay_distinct():
    errors = [sentry_error(title="é" * 99_999 + "\ud800", release="r" * 300 + end) for end in "ab"]
    one, other = parse("sentry", errors).events
    assert one.release != other.release
    assert one.message.startswith("ééé")


def test_an_error_with_a_bad_time_leaves_a_stray_that_keeps_its_fault_and_severity():
    parsed = parse("sentry", sentry_error(timestamp="soon", level="fatal"))
    assert [(stray.id, stray.fault, stray.severity) for stray in strays(parsed)] == [("e1", "77", "critical")]


def test_an_unknown_shape_leaves_a_stray_and_other_resources_pass():
    assert [stray.product for stray in strays(parse("sentry", {"event": {}}, recipe("Sentry")))] == [
        "checkout"
    ]
    assert not parse("sentry", {"action": "created", "data": {"installation": {}}}).rejected


def test_the_signature_is_hmac_sha256():
    # Test case 2 of RFC 4231.
    signature = "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843"
    assert is_signed(b"what do ya want for nothing?", signature, "Jefe")
    assert not is_signed(b"what do ya want for nothing!", signature, "Jefe")
    assert not is_signed(b"", "é\udc80", "Jefe")
