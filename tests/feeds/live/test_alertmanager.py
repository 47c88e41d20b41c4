from tests.feeds.live.payloads import NOW, alert, notification, only, parse, recipe, strays
from tests.support.events import T0
from tests.support.shared import shared_data


def test_the_real_payload_names_no_product_until_the_policy_does():
    body = shared_data("feeds/alertmanager_v4_firing.json").read_bytes()
    assert ["set product" in bad.problem for bad in parse("alertmanager", body).rejected] == [True, True]
    found = strays(parse("alertmanager", body, '[feeds.alertmanager]\nproduct = "rack"'))
    assert {(stray.fault, stray.severity) for stray in found} == {("High CPU Temperature", "critical")}
    assert len({stray.id for stray in found}) == 2


def test_an_alert_is_one_failure_until_it_starts_anew_and_resolving_fixes_nothing():
    sent = [
        alert(),
        alert(starts="2026-03-02T11:00:30.250+01:00"),
        alert(status="resolved"),
        alert(starts="2026-03-02T10:20:00Z"),
    ]
    *same, again = only("failure", parse("alertmanager", notification(*sent)))
    [failure] = set(same)
    assert (failure.type, failure.product, failure.release) == ("failure", "checkout", "4.2.0")
    assert failure.time == T0 + 30.25
    assert again.id != failure.id
    assert again.fault == failure.fault


def test_a_watchdog_is_a_heartbeat_only_while_it_fires():
    firing, resolved = (
        alert("Watchdog", status, app=None, version=None) for status in ("firing", "resolved")
    )
    [beat] = parse("alertmanager", notification(firing, resolved), recipe("Alertmanager")).events
    assert (beat.type, beat.product, beat.time, beat.source) == ("heartbeat", "checkout", NOW, "alertmanager")


def test_a_watchdog_that_speaks_for_nobody_says_so_and_is_no_failure():
    policy = '[feeds.alertmanager]\nproducts = { shop = "checkout" }'
    parsed = parse("alertmanager", notification(alert("Watchdog", app=None)), policy)
    assert "heartbeat_for" in parsed.rejected[0].problem
    assert not strays(parsed)


def test_the_monitors_own_alerts_and_those_of_no_severity_are_passed_over():
    parsed = parse("alertmanager", notification(alert("RelmonReleaseReady"), alert(severity="none")))
    assert not parsed.events
    assert not parsed.rejected


def test_bad_and_truncated_alerts_leave_strays_beside_the_good():
    body = notification(
        alert(starts=None), "?", alert("Slow"), truncatedAlerts=3, commonLabels={"app": "checkout"}
    )
    parsed = parse("alertmanager", body)
    assert [event.fault for event in only("failure", parsed)] == ["Slow"]
    assert [stray.product for stray in strays(parsed)] == ["checkout"] * 3
    assert [s.id for s in strays(parse("alertmanager", body, now=NOW + 9))] == [s.id for s in strays(parsed)]
