import json
import time

import pytest

from monitor.feeds import live
from monitor.policy.feeds import Feeds
from tests.support.shared import shared_data

CRASHES = Feeds.model_validate(
    {
        "mapping": {
            "crashes": {"product": "app", "fields": {"release": "v", "time": "at", "id": "id", "fault": "f"}}
        }
    }
)


def alert(name):
    labels = {"alertname": name, "service": "shop", "version": "1.0"}
    firing = {"status": "firing", "labels": labels, "startsAt": "2025-03-02T10:00:00Z"}
    return json.dumps({"receiver": "relmon", "alerts": [firing]})


@pytest.mark.parametrize(
    ("name", "feed"),
    [
        ("sentry_error_created", "sentry"),
        ("sentry_event_alert_with_release", "sentry"),
        ("sentry_issue_created", "sentry"),
        ("alertmanager_v4_firing", "alertmanager"),
        ("otlp_logs", "otlp-logs"),
    ],
)
def test_a_saved_payload_gives_what_the_live_feed_would(load, name, feed):
    path = shared_data(f"feeds/{name}.json")
    feeds = Feeds.model_validate({"alertmanager": {"product": "shop"}})
    loaded = load(path, feeds=feeds)
    # An alert's state is dated when it is read.
    now = next((alert.time for alert in loaded.of("alert")), time.time())
    assert loaded.events == live.parse(feed, path.read_bytes(), {}, feeds, now).events != []
    assert f"1 {feed} payload" in loaded.notes


def test_a_broken_payload_is_named_and_its_neighbours_go_on(load):
    loaded = load("\n".join([alert("A")[:-5], alert("B"), alert("C")]))
    assert [one.fault for one in loaded.of("failure")] == ["B", "C"]
    assert "line 1: not valid JSON" in loaded.diagnostics.problems[0]


def test_a_saved_watchdog_does_not_show_its_feed_to_be_alive_now(load):
    assert [event.type for event in load(alert("Watchdog") + alert("A")).events] == ["failure", "alert"]


@pytest.mark.parametrize(("own", "failures"), [({}, 3), ({"id": "7"}, 1)])
def test_equal_lines_of_a_mapped_log_each_count_unless_they_have_an_id(load, own, failures):
    line = json.dumps({"v": "1", "at": 1.7e9, "f": "a"} | own) + "\n"
    first, longer = (load(line * n, format="crashes", feeds=CRASHES) for n in (2, 3))
    assert (first + longer).readings["1"].faults.failures.tolist() == [failures]


def test_an_unknown_format_lists_the_known_ones(load):
    assert "otlp-traces, crashes" in load("{}", format="crash", feeds=CRASHES).refusal
