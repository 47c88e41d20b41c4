"""All the way: Kafka, the monitor, Prometheus, Alertmanager and a webhook, on the files in deploy/."""

from tests.support.alerts import RULES, alertmanager_config, webhook
from tests.support.events import failure, steady
from tests.support.kafka import unique
from tests.support.monitor import Monitor, eventually
from tests.support.prometheus import Alertmanager, Prometheus

RELEASE = '1.0 "rc\\1" {{ .Value }}'
SINCE = "release:relmon_ready_since:timestamp_seconds"


def test_ready_is_announced_once_through_a_crash_and_then_withdrawn(tmp_path, broker):
    topic = broker.create_topic()
    flags = ["--kafka", broker.address, "--topic", topic, "--group", unique("group"), "--mtbf", 100]
    monitor = Monitor(tmp_path / "monitor", *flags, env={"RELMON_KAFKA_SESSION_TIMEOUT": "3s"})
    with (
        webhook() as inbox,
        Alertmanager(tmp_path / "alertmanager", alertmanager_config(inbox)) as alertmanager,
        Prometheus(tmp_path, monitor, rules=[RULES], alertmanager=alertmanager) as prometheus,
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
