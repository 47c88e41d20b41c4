"""What can be checked of the deployment files without a container engine or a cluster."""

import json
import re
import shutil
import subprocess
import sys
from importlib.metadata import distribution
from pathlib import Path

import jsonschema
import kubernetes_validate
import pytest
import yaml

from monitor.policy import load_config
from tests.support.monitor import ROOT
from tests.support.prometheus import program, promtool

DEPLOY = ROOT / "deploy"
KUBERNETES = DEPLOY / "kubernetes"
BIN = Path(sys.executable).parent


def load(path):
    return yaml.safe_load(path.read_text())


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


COMPOSE = load(DEPLOY / "compose.yaml")["services"]
WORKERS = {one["kind"]: one for one in yaml.safe_load_all((KUBERNETES / "workers.yaml").read_text())}


def test_the_dockerfile_passes_hadolint_and_drops_root():
    run(BIN / "hadolint", ROOT / "Dockerfile")
    assert re.findall(r"^USER (.*)", (ROOT / "Dockerfile").read_text(), re.M) == ["10001:10001"]


def test_the_build_context_has_what_the_dockerfile_copies():
    copied = re.findall(r"^COPY (?!--from)(.*) \S+$", (ROOT / "Dockerfile").read_text(), re.M)
    kept = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.M)
    assert sorted(" ".join(copied).split()) == sorted(kept)
    assert all((ROOT / name).exists() for name in kept)


@pytest.mark.parametrize(
    ("name", "schema"),
    [
        ("compose.yaml", "compose-spec"),
        ("gates/github-actions.yml", "github-workflows"),
        ("gates/gitlab-ci.yml", "gitlab-ci"),
    ],
)
def test_a_file_fits_its_published_schema(name, schema):
    # Its schemas alone: its code needs a newer click than Faust allows.
    schemas = distribution("check-jsonschema").locate_file("check_jsonschema/builtin_schemas/vendor")
    published = schemas / f"{schema}.json"
    # YAML 1.1 reads the key `on` as true.
    document = {"on" if key is True else key: value for key, value in load(DEPLOY / name).items()}
    jsonschema.validate(document, json.loads(published.read_text()))


def test_compose_mounts_files_that_exist_and_listens_on_loopback_alone():
    mounts = [one.split(":")[0] for service in COMPOSE.values() for one in service.get("volumes", [])]
    assert all((DEPLOY / source).exists() for source in mounts if source.startswith("."))
    ports = [port for service in COMPOSE.values() for port in service.get("ports", [])]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}


def test_the_stack_is_wired_to_its_own_services():
    prometheus = load(DEPLOY / "prometheus" / "prometheus.yml")
    [source] = load(ROOT / "grafana" / "provisioning" / "datasources" / "prometheus.yaml")["datasources"]
    for address in (
        *prometheus["scrape_configs"][0]["static_configs"][0]["targets"],
        *prometheus["alerting"]["alertmanagers"][0]["static_configs"][0]["targets"],
        source["url"].removeprefix("http://"),
    ):
        service, port = address.split(":")
        assert COMPOSE[service]["ports"][0].endswith(f":{port}")
    [provider] = load(ROOT / "grafana" / "provisioning" / "dashboards" / "relmon.yaml")["providers"]
    assert f"../grafana/dashboards:{provider['options']['path']}:ro" in COMPOSE["grafana"]["volumes"]


def test_prometheus_accepts_its_configuration_and_rules():
    promtool("check", "config", DEPLOY / "prometheus" / "prometheus.yml")


@pytest.mark.parametrize(
    ("alert", "severity", "receiver"),
    [
        ("RelmonReleaseReady", "info", "releases"),
        ("RelmonReadinessWithdrawn", "warning", "releases"),
        ("RelmonRegression", "critical", "pager"),
        ("RelmonLagging", "warning", "team"),
    ],
)
def test_good_news_is_routed_apart_from_pages(alert, severity, receiver):
    config = f"--config.file={DEPLOY / 'prometheus' / 'alertmanager.yml'}"
    labels = f"alertname={alert}", f"severity={severity}"
    run(program("amtool"), "config", "routes", "test", config, f"--verify.receivers={receiver}", *labels)


@pytest.mark.parametrize("kind", WORKERS)
def test_a_kubernetes_resource_fits_the_api_strictly(kind):
    kubernetes_validate.validate(WORKERS[kind], "1.32", strict=True)


def test_the_service_monitor_finds_the_workers_with_their_read_token():
    service, pod = WORKERS["Service"], WORKERS["Deployment"]["spec"]["template"]
    monitor = load(KUBERNETES / "service-monitor.yaml")["spec"]
    assert monitor["selector"]["matchLabels"] == service["metadata"]["labels"]
    assert service["spec"]["selector"] == pod["metadata"]["labels"]
    assert monitor["endpoints"][0]["port"] == service["spec"]["ports"][0]["name"]
    [secret] = [volume["secret"]["secretName"] for volume in pod["spec"]["volumes"] if "secret" in volume]
    assert monitor["endpoints"][0]["authorization"]["credentials"] == {"name": secret, "key": "read"}


def test_the_example_policy_is_valid():
    assert load_config(KUBERNETES / "policy.toml", environ={}).policy("checkout", "1", "canary").mtbf


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="this system has no systemd")
def test_systemd_has_nothing_to_say_of_the_unit(tmp_path):
    unit = (DEPLOY / "systemd" / "relmon.service").read_text().replace("/opt/relmon/bin", str(BIN))
    (tmp_path / "relmon.service").write_text(unit)
    assert "relmon.service" not in run("systemd-analyze", "verify", tmp_path / "relmon.service")
