"""`relmon init` and `relmon check --live`, against a real Prometheus that holds each tool's counters."""

import json
import time
import tomllib

import pytest
from typer.testing import CliRunner

from monitor.cli import app, init
from monitor.policy import Config
from monitor.setup.suggestion import suggest
from monitor.setup.trial import Traffic
from tests.support.monitor import Monitor, eventually, free_port
from tests.support.prometheus import Prometheus, promtool

ODD = "a*b \"c\" '''\\"
# For each service: its counter, its labels, and the values of the status label for a success and a failure.
SERVICES = {
    "otel": (
        "http_server_request_duration_seconds_count",
        'job="otel",instance="{v}",http_route="{route}",http_response_status_code="{s}"',
        "200",
        "500",
    ),
    "spring": (
        "http_server_requests_seconds_count",
        'application="spring",version="{v}",uri="{route}",status="{s}"',
        "200",
        "503",
    ),
    "mesh": (
        "istio_requests_total",
        'reporter="{reporter}",destination_canonical_service="mesh",destination_version="{v}",response_code="{s}"',
        "404",
        "502",
    ),
    "edge": (
        "envoy_cluster_upstream_rq_xx",
        'app="edge",version="{v}",envoy_response_code_class="{s}"',
        "2",
        "5",
    ),
    "front": (
        "nginx_ingress_controller_requests",
        'ingress="front",service="v1",canary="{canary}",status="{s}"',
        "200",
        "500",
    ),
    ODD: ("shop_requests_total", 'service=ODD,version="{v}",code="{s}"', "2xx", "5xx"),
}
# Requests and failures a minute. The canary v2 fails ten times as often.
TRAFFIC = {"v1": (9000, 36), "v2": (1000, 40)}


def counters():
    """Triples of metric, labels and increase a minute."""
    for metric, template, good, bad in SERVICES.values():
        for version, (requests, failures) in TRAFFIC.items():
            usual = {
                "v": version,
                "route": "/cart",
                "reporter": "destination",
                "canary": "v2" * (version == "v2"),
            }
            variants = [(usual | {"s": good}, requests - failures), (usual | {"s": bad}, failures)]
            if "{route}" in template:
                variants.append((usual | {"s": good, "route": "/actuator/health"}, 600))
            if "{reporter}" in template:
                variants.append((usual | {"s": good, "reporter": "source"}, requests))
            for fields, pace in variants:
                yield metric, template.format(**fields).replace("ODD", json.dumps(ODD)), pace
    yield (
        "istio_requests_total",
        'destination_canonical_service="spring",destination_version="v1",response_code="200"',
        9000,
    )
    yield "legacy_requests_total", 'job="legacy",code="200"', 50
    for version in TRAFFIC:
        yield "target_info", f'job="otel",instance="{version}",service_version="{version}"', 0


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    folder, end = tmp_path_factory.mktemp("init"), int(time.time()) + 600
    lines = [
        f"{metric}{{{labels}}} {1 + pace * step / 4} {end - 4800 + 15 * step}"
        for metric, labels, pace in sorted(counters())
        for step in range(320)
    ]
    (folder / "samples").write_text("\n".join([*lines, "# EOF\n"]))
    promtool("tsdb", "create-blocks-from", "openmetrics", folder / "samples", folder / "data")
    with Prometheus(folder) as running:
        yield running


def run(*arguments, **options):
    return CliRunner().invoke(app, list(map(str, arguments)), **options)


@pytest.fixture(scope="module")
def written(prometheus, tmp_path_factory):
    path = tmp_path_factory.mktemp("policy") / "relmon.toml"
    done = run("init", "--prometheus", prometheus.url, "--out", path)
    assert done.exit_code == 0, done.output
    return path, done.stdout


@pytest.mark.parametrize("service", SERVICES)
def test_each_tools_releases_are_found_and_counted_once_without_probes(written, service):
    for output in (written[1], run("check", "--live", written[0]).stdout):
        rows = [line.split()[-4:] for line in output.splitlines() if line.strip().startswith(f"{service} v")]
        assert rows == [["v1", "135,000", "540", "9,000"], ["v2", "15,000", "600", "1,000"]]


def test_it_says_what_it_passed_over_and_how_long_a_verdict_takes(written):
    assert "legacy_requests_total has no label for the version" in written[1]
    assert "spring: It has about 10,000 requests a minute, and 1 in 250 fails" in written[1]
    assert 'minutes under compare = "require"' in written[1]


def test_the_policy_stops_each_bad_canary_at_the_monitors_first_start(written, tmp_path):
    with Monitor(tmp_path, policy=written[0].read_text()) as monitor:

        def stopped():
            found = monitor.releases(view="summary")
            return {(one["product"], one["release"]) for one in found if one["advice"] == "stop"}

        eventually(lambda: stopped() == {(service, "v2") for service in SERVICES})


def test_one_product_can_be_chosen(prometheus):
    done = run("init", "--prometheus", prometheus.url, "--product", "mesh", "--out", "-")
    policy = tomllib.loads(done.stdout)
    assert [one["product"] for one in policy["policy"]] == ["mesh"]
    assert len(policy["feeds"]["prometheus"]) == 1


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--metric", "legacy_requests_total"], "--version-label"),
        (["--metric", "absent_total"], "no series absent_total"),
        (["--prometheus", f"http://127.0.0.1:{free_port()}"], "cannot be asked"),
        (["--prometheus", "prometheus:9090"], "not the address of a server"),
        (["--compare", "always"], "compare"),
    ],
)
def test_what_cannot_work_writes_nothing(prometheus, tmp_path, flags, words):
    done = run("init", "--prometheus", prometheus.url, "--out", tmp_path / "p.toml", *flags)
    assert done.exit_code in (1, 2)
    assert words in done.stderr
    assert not (tmp_path / "p.toml").exists()


@pytest.mark.parametrize(
    "flags", ["", "--otlp", "--sentry", "--otlp --sentry --mtbf 5", "--max-failure-rate 0.01"]
)
def test_flags_alone_give_a_policy_with_a_criterion(flags):
    config = Config(tomllib.loads(run("init", "--out", "-", *flags.split()).stdout))
    policy = config.policy("a", "b", "c")
    assert policy.has_criterion
    assert config.feeds.otlp.exposure == ("--otlp" in flags)
    assert ("sentry" in policy.required_sources) == ("--sentry" in flags)


def test_at_a_terminal_it_asks_and_it_keeps_a_file_that_exists(tmp_path, monkeypatch):
    monkeypatch.setattr(init, "_is_at_terminal", lambda: True)
    path = tmp_path / "p.toml"
    assert run("init", "--out", path, input="9\n4\n3\ndays\n12\n").exit_code == 0
    assert tomllib.loads(path.read_text()) == {"mtbf": 12, "unit": "days"}
    assert "--force" in run("init", "--out", path, "--otlp").stderr
    assert "otlp" not in path.read_text()


def test_little_traffic_gets_a_wider_margin_and_a_longer_wait():
    busy, quiet = (suggest("shop", [Traffic(pace * 900, pace * 0.9, 900)]) for pace in (3000, 5))
    assert busy.margin == 0.0001 < quiet.margin <= 0.005
    assert busy.comparison_wait < quiet.comparison_wait
    assert busy.max_failure_rate >= 2 * busy.rate


def test_a_live_check_fails_on_a_wrong_query_or_a_missing_secret(prometheus, tmp_path):
    for feed, words in (
        (
            f'[[feeds.prometheus]]\nurl = "{prometheus.url}"\nquery = "sum(increase(x[$window])"',
            "answered 400",
        ),
        (f'[[feeds.prometheus]]\nurl = "{prometheus.url}"\nquery = "increase(x[$window])"', "no traffic"),
        ('[feeds.sentry]\nsecret_env = "NOT_SET"', "NOT_SET"),
    ):
        (tmp_path / "p.toml").write_text(feed)
        assert run("check", tmp_path / "p.toml").exit_code == 0
        done = run("check", "--live", tmp_path / "p.toml")
        assert (done.exit_code, words in done.stdout) == (1, True), done.output


def test_a_live_check_reads_the_feeds_topics(broker, tmp_path):
    topic, path = broker.create_topic(partitions=2), tmp_path / "p.toml"
    path.write_text(
        f'[feeds.mapping.crashes]\ntopics = "{topic}"\n'
        'product = "app"\nfields = {release = "v", fault = "f"}'
    )
    broker.produce(topic, [{"v": "1.0", "f": "boom"}] * 3)
    done = run("check", "--live", path, "--kafka", broker.address)
    assert (done.exit_code, "3 failure events" in done.stdout) == (0, True), done.output
    broker.produce(topic, [b"{broken"])
    done = run("check", "--live", path, "--kafka", broker.address)
    assert (done.exit_code, "1 cannot be read" in done.stdout) == (1, True), done.output
