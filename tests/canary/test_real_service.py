"""Three versions of a real service, through OpenTelemetry, Kafka, Prometheus and Alertmanager."""

import random
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import urlencode

from tests.runtime.kafka.workers import release
from tests.support.alerts import RULES, alertmanager_config, webhook
from tests.support.kafka import unique
from tests.support.monitor import Monitor, environment, eventually, free_port, relmon, request
from tests.support.prometheus import Alertmanager, Prometheus

STABLE, GOOD, BAD = "1.0", "1.1", "1.2"
# There is no target. The tolerance and the margin are wide, so that a few thousand requests are enough.
POLICY = """
tolerance = 1.5
margin = 0.005
lateness = "2s"

[feeds.otlp]
exposure = true
"""
# The share of requests that meet each condition, in every version alike.
CHANCES = {"gateway_down": 0.06, "stock_down": 0.03, "gift": 0.025}


@contextmanager
def service(version, monitor):
    port = free_port()
    command = [sys.executable, Path(__file__).with_name("service.py"), version, str(port)]
    settings = {"OTEL_EXPORTER_OTLP_ENDPOINT": monitor.url, "NO_PROXY": "127.0.0.1"}
    with subprocess.Popen(command, env=environment(settings), stdout=subprocess.DEVNULL) as process:
        try:
            eventually(lambda: request(f"http://127.0.0.1:{port}/healthz").status == 200)
            yield f"http://127.0.0.1:{port}"
        finally:
            process.kill()


def shop_at(urls, chance):
    query = urlencode({name: 1 for name, share in CHANCES.items() if chance.random() < share})
    request(f"{chance.choice(urls)}/checkout?{query}")


@contextmanager
def shoppers(urls, chance):
    """Traffic that goes on in the background, as it would while a pipeline asks its gate."""
    done = threading.Event()

    def keep_shopping():
        while not done.is_set():
            shop_at(urls, chance)

    thread = threading.Thread(target=keep_shopping)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def test_a_good_canary_is_announced_and_one_with_a_quiet_new_crash_is_rolled_back(tmp_path, broker):
    flags = ["--kafka", broker.address, "--topic", broker.create_topic(), "--group", unique("group")]
    monitor = Monitor(tmp_path / "monitor", *flags, "--compare", "require", policy=POLICY)
    chance = random.Random(0)
    with ExitStack() as running:
        inbox = running.enter_context(webhook())
        alertmanager = running.enter_context(
            Alertmanager(tmp_path / "alertmanager", alertmanager_config(inbox))
        )
        prometheus = running.enter_context(
            Prometheus(tmp_path, monitor, rules=[RULES], alertmanager=alertmanager)
        )
        running.enter_context(monitor)
        eventually(lambda: prometheus.api("alertmanagers")["activeAlertmanagers"])
        stable, *canaries = (running.enter_context(service(one, monitor)) for one in (STABLE, GOOD, BAD))

        def heard():
            return {(alert["labels"]["alertname"], alert["labels"]["release"]) for alert in inbox.alerts}

        for _ in range(500):
            shop_at([stable], chance)
        running.enter_context(shoppers([stable, stable, *canaries], chance))
        expected = {("RelmonReleaseReady", GOOD), ("RelmonRollBack", BAD)}
        eventually(lambda: expected <= heard(), 200, "both alerts")
        # With so few fingerprints, a good canary now and then goes back from ship to wait for a while.
        assert heard() - {("RelmonReadinessWithdrawn", GOOD)} == expected

        gates = {
            one: relmon("gate", "shop", one, "--url", monitor.url, "--wait", "1m", "--fail-fast")
            for one in (GOOD, BAD)
        }
        assert (gates[GOOD].returncode, gates[BAD].returncode) == (0, 1), gates
        found = {one["release"]: one for one in eventually(lambda: monitor.releases(product="shop"))}
        assert found[GOOD]["comparison"]["baseline"]["release"] == STABLE
        assert "gift_wrap" in found[BAD]["comparison"]["culprit"]["fault"]
        assert "gift_wrap" in release(monitor, "not_ready", release=BAD)["reason"]
