"""All the way: Kafka, the monitor, Prometheus, Alertmanager and a webhook, on the files in deploy/."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import yaml

from tests.support.events import failure, steady
from tests.support.kafka import unique
from tests.support.monitor import ROOT, Monitor, eventually
from tests.support.prometheus import Alertmanager, Prometheus

FILES = ROOT / "deploy" / "prometheus"
RELEASE = '1.0 "rc\\1" {{ .Value }}'
SINCE = "release:relmon_ready_since:timestamp_seconds"


class Inbox(BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.alerts += json.loads(self.rfile.read(int(self.headers["Content-Length"])))["alerts"]
        self.send_response(200)
        self.end_headers()


@pytest.fixture
def inbox():
    with ThreadingHTTPServer(("127.0.0.1", 0), Inbox) as server:
        server.alerts = []
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_ready_is_announced_once_through_a_crash_and_then_withdrawn(tmp_path, broker, inbox):
    config = yaml.safe_load((FILES / "alertmanager.yml").read_text())
    [releases] = [receiver for receiver in config["receivers"] if receiver["name"] == "releases"]
    releases["webhook_configs"] = [{"url": f"http://127.0.0.1:{inbox.server_port}/", "send_resolved": False}]
    topic = broker.create_topic()
    flags = ["--kafka", broker.address, "--topic", topic, "--group", unique("group"), "--mtbf", 100]
    monitor = Monitor(tmp_path / "monitor", *flags, env={"RELMON_KAFKA_SESSION_TIMEOUT": "3s"})
    with (
        Alertmanager(tmp_path / "alertmanager", config) as alertmanager,
        Prometheus(tmp_path, monitor, rules=[FILES / "rules.yml"], alertmanager=alertmanager) as prometheus,
        monitor,
    ):
        # An alert that fires before Prometheus has found Alertmanager is not sent again for a minute.
        eventually(lambda: prometheus.api("alertmanagers")["activeAlertmanagers"])
        broker.produce(topic, steady(60, 100, release=RELEASE))
        [ready] = eventually(lambda: inbox.alerts, what="the announcement")
        assert ready["labels"]["alertname"] == "RelmonReleaseReady"
        assert ready["annotations"]["summary"] == f"shop {RELEASE} (default) is ready to ship"
        since = eventually(lambda: prometheus.values(SINCE))

        monitor.kill()
        eventually(lambda: not prometheus.query("relmon_release_ready"), what="the gap")
        monitor.start()
        eventually(lambda: prometheus.values("min_over_time(relmon_release_ready[3s])") == [1])
        assert prometheus.values(SINCE) == since
        assert inbox.alerts == [ready]

        broker.produce(topic, [failure(30, "boom", release=RELEASE, severity="critical")])
        eventually(lambda: inbox.alerts[2:], what="the withdrawal")
        names = sorted(alert["labels"]["alertname"] for alert in inbox.alerts[1:])
        assert names == ["RelmonReadinessWithdrawn", "RelmonRollBack"]
