"""The Helm chart, linted and rendered by Helm itself."""

import base64
import json
import tomllib

import kubernetes_validate
import pytest
import yaml

from deploy.kubernetes import render
from monitor.runtime.kafka.client.settings import load_settings
from tests.support.helm import CHART, HelmError, helm
from tests.support.monitor import ROOT, Monitor

POLICY = '  # {{ .Values }}: "größe"\n[[policy]]\nproduct = "a\\\\b"\nmtbf = 10\n'
EVERYTHING = {
    "policy": POLICY,
    "tokens": {"write": "w: {#", "read": "r"},
    "kafka": {
        "brokers": "a:9092,b:9092",
        "topics": ["failures", "usage"],
        "replicas": 3,
        "existingSecret": "login",
        "settings": {"TLS": True, "PARTITIONS": 16, "OAUTH_SCOPE": 'a "b", $(c)}'},
    },
    "serviceMonitor": {"enabled": True, "labels": {"release": "prometheus"}},
    "prometheusRule": {"enabled": True},
    "dashboards": {"enabled": True, "namespace": "grafana", "labels": {"grafana_dashboard": 1}},
    "serviceAccount": {"create": True, "annotations": {"eks.amazonaws.com/role-arn": "arn"}},
    "env": [{"name": "FEED_SECRET", "valueFrom": {"secretKeyRef": {"name": "feeds", "key": "sentry"}}}],
    "volumes": [{"name": "extra", "emptyDir": {}}],
    "volumeMounts": [{"name": "extra", "mountPath": "/extra"}],
    "tolerations": [{"operator": "Exists"}],
    "ipv6": True,
}


def resources(values, chart=CHART):
    text = helm("template", "canary", chart, "--values", "-", stdin=json.dumps(values))
    return {(one["kind"], one["metadata"]["name"]): one for one in yaml.safe_load_all(text) if one}


def pod_of(rendered):
    return rendered["Deployment", "canary-relmon"]["spec"]["template"]


def variables_of(rendered):
    return {one["name"]: one.get("value") for one in pod_of(rendered)["spec"]["containers"][0]["env"]}


@pytest.fixture(scope="module")
def workers(tmp_path_factory):
    """From the packaged chart, which has to hold what its links point to."""
    folder = tmp_path_factory.mktemp("chart")
    helm("package", CHART, "--destination", folder)
    return resources(EVERYTHING, next(folder.glob("*.tgz")))


@pytest.fixture(scope="module")
def embedded():
    return resources({"policy": POLICY})


@pytest.mark.parametrize("values", [{}, EVERYTHING])
def test_the_chart_passes_helms_lint(values):
    assert "0 chart(s) failed" in helm("lint", "--strict", CHART, "--values", "-", stdin=json.dumps(values))


def test_every_resource_fits_the_api_strictly(workers, embedded):
    for one in (*workers.values(), *embedded.values()):
        if not one["apiVersion"].startswith("monitoring.coreos.com"):
            kubernetes_validate.validate(one, "1.32", strict=True)


def test_the_plain_manifests_are_what_the_chart_gives():
    for name, text in render.rendered().items():
        kept = (render.HERE / name).read_text()
        assert [*yaml.safe_load_all(kept)] == [*yaml.safe_load_all(text)], "run make generate"


def test_the_chart_has_the_version_of_the_package():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert yaml.safe_load((CHART / "Chart.yaml").read_text())["appVersion"] == version


def test_rules_dashboards_policy_and_tokens_arrive_unchanged(workers):
    rules = yaml.safe_load((ROOT / "deploy" / "prometheus" / "rules.yml").read_text())
    assert workers["PrometheusRule", "canary-relmon"]["spec"] == rules
    dashboards = list((ROOT / "grafana" / "dashboards").glob("*.json"))
    assert dashboards
    for path in dashboards:
        held = workers["ConfigMap", f"canary-relmon-dashboard-{path.stem}"]
        assert held["data"] == {f"relmon-{path.name}": path.read_text()}
        assert held["metadata"]["labels"]["grafana_dashboard"] == "1"
    assert workers["ConfigMap", "canary-relmon-policy"]["data"] == {"policy.toml": POLICY}
    assert base64.b64decode(workers["Secret", "canary-relmon-tokens"]["data"]["write"]) == b"w: {#"


def test_workers_get_their_kafka_settings_and_are_scraped(workers, monkeypatch):
    variables = variables_of(workers)
    assert variables["RELMON_TOPIC"] == "failures usage"
    assert variables["RELMON_KAFKA_OAUTH_SCOPE"] == 'a "b", $$(c)}'
    for name in ("RELMON_KAFKA_TLS", "RELMON_KAFKA_PARTITIONS", "RELMON_ADVERTISE"):
        monkeypatch.setenv(name, variables[name].replace("$(POD_IP)", "::1"))
    settings = load_settings()
    assert (settings.tls, settings.partitions, settings.advertise) == (True, 16, "http://[::1]:9480")
    service, monitor = workers["Service", "canary-relmon"], workers["ServiceMonitor", "canary-relmon"]["spec"]
    assert monitor["selector"]["matchLabels"].items() <= service["metadata"]["labels"].items()
    assert service["spec"]["selector"].items() <= pod_of(workers)["metadata"]["labels"].items()
    assert ("PersistentVolumeClaim", "canary-relmon") not in workers


def test_the_embedded_monitor_is_alone_on_a_volume_that_is_kept(embedded):
    deployment = embedded["Deployment", "canary-relmon"]["spec"]
    assert (deployment["replicas"], deployment["strategy"]) == (1, {"type": "Recreate"})
    volumes = {one["name"]: one for one in pod_of(embedded)["spec"]["volumes"]}
    claim = embedded["PersistentVolumeClaim", volumes["data"]["persistentVolumeClaim"]["claimName"]]
    assert claim["metadata"]["annotations"] == {"helm.sh/resource-policy": "keep"}


def test_a_monitor_starts_on_the_pods_variables_and_files_and_passes_its_probes(embedded, tmp_path):
    secret = embedded["Secret", "canary-relmon-tokens"]["data"]
    tokens = {name: base64.b64decode(value).decode() for name, value in secret.items()}
    files = {"tokens": tokens, "policy": embedded["ConfigMap", "canary-relmon-policy"]["data"]}
    [container] = pod_of(embedded)["spec"]["containers"]
    for mount in container["volumeMounts"]:
        (folder := tmp_path / mount["mountPath"].lstrip("/")).mkdir(parents=True)
        for name, text in files.get(mount["name"], {}).items():
            (folder / name).write_text(text)
    variables = {name: f"{tmp_path}{path}" for name, path in variables_of(embedded).items()}
    with Monitor(tmp_path, env=variables) as monitor:
        for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
            assert monitor.get(container[probe]["httpGet"]["path"]).status == 200
        assert monitor.get("/metrics").status == 401
        assert monitor.get("/metrics", {"Authorization": f"Bearer {tokens['read']}"}).status == 200


def test_a_changed_policy_restarts_the_pods_and_nothing_else_does(embedded):
    assert pod_of(resources({"policy": POLICY})) == pod_of(embedded)
    assert pod_of(resources({"policy": "mtbf = 5"})) != pod_of(embedded)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"kafka": {"broker": "a:9092"}}, "broker"),
        ({"kafka": {"settings": {"TLS": True}}}, "need kafka.brokers"),
        ({"policy": "mtbf = 1", "existingPolicyConfigMap": "mine"}, "not both"),
        ({"tokens": {"write": "w", "existingSecret": "mine"}}, "not both"),
    ],
)
def test_values_that_would_be_ignored_are_refused(values, words):
    with pytest.raises(HelmError, match=words):
        resources(values)
