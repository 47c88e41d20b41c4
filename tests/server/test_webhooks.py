"""The feeds' routes and topics, on a real monitor with the recipes of docs/feeds.md."""

import asyncio
import gzip
import hashlib
import hmac
import json
import time
from datetime import UTC, datetime, timedelta

import aiohttp
import pytest
import yaml
from aiohttp.test_utils import TestClient, TestServer
from opentelemetry.proto.collector.logs.v1.logs_service_pb2 import ExportLogsServiceResponse

from monitor.engine.errors import Unavailable
from monitor.server import retry_queue, webhooks
from monitor.server.app import build_app
from monitor.server.muted_alerts import MutedAlerts
from tests.feeds.live import payloads as p
from tests.feeds.live.sites import running_site, served
from tests.support.events import T0, exposure, steady
from tests.support.kafka import unique
from tests.support.monitor import Monitor, eventually, free_port, request
from tests.support.prometheus import Alertmanager, scrape

TOKEN = {"Authorization": "Bearer write-token"}
PROTOBUF = TOKEN | {"Content-Type": "application/x-protobuf"}
ENV = {"RELMON_WRITE_TOKEN": "write-token", "SENTRY_CLIENT_SECRET": "client-secret"}
SENTRY = "/api/v1/feeds/sentry"


@pytest.fixture(scope="module")
def monitor(tmp_path_factory):
    tables = (p.recipe(name) for name in ("Sentry", "Alertmanager", "OpenTelemetry", "Any JSON"))
    policy = 'mtbf = 100\n[[policy]]\nproduct = "checkout"\nrelease = "4.2.0"\nstage = "default"\n'
    policy += 'required_sources = ["sentry", "alertmanager"]\n'
    policy += "".join(table[table.index("[feeds") :] for table in tables)
    policy = policy.replace("http://alertmanager:9093", f"http://127.0.0.1:{free_port()}")
    with Monitor(tmp_path_factory.mktemp("feeds"), policy=policy, env=ENV) as running:
        yield running


def signed(monitor, document, secret=b"client-secret"):
    body = json.dumps(document, indent=1).encode()
    signature = hmac.new(secret, body, hashlib.sha256).hexdigest()
    return monitor.post(body, SENTRY, {"Sentry-Hook-Signature": signature})


def totals(monitor, product):
    return [(one["exposure"], one["faults"], one["failures"]) for one in monitor.releases(product=product)]


def test_sentry_and_a_real_alertmanager_lead_to_a_verdict(monitor, tmp_path):
    def judged():
        return monitor.releases(product="checkout", release="4.2.0", stage="default")[0]

    ago = time.time() - 400 - T0
    monitor.post([exposure(ago, ago + 300, 500_000, product="checkout", release="4.2.0")], headers=TOKEN)
    assert "'sentry' has never been heard" in judged()["reason"].replace('"', "'")
    assert (
        signed(monitor, p.sentry_error(title="Exception: relmon-heartbeat", timestamp=T0 + ago)).status == 202
    )
    # Sentry's posts may be answered before they are stored.
    eventually(lambda: "'sentry' has never been heard" not in judged()["reason"].replace('"', "'"))
    assert judged()["verdict"] == "unknown"

    (tmp_path / "token").write_text("write-token")
    config = p.recipe("Alertmanager", "yaml").replace("http://relmon:9480", monitor.url)
    config = config.replace("/run/secrets/relmon-write-token", str(tmp_path / "token"))
    with Alertmanager(tmp_path / "alertmanager", yaml.safe_load(config)) as alertmanager:
        watchdog = {"labels": {"alertname": "Watchdog"}}
        slow = {"labels": {"alertname": "Slow", "app": "search", "version": "7", "env": "eu"}}
        alerts = [alert | {"startsAt": datetime.now(UTC).isoformat()} for alert in (watchdog, slow)]
        body, headers = json.dumps(alerts).encode(), {"Content-Type": "application/json"}
        assert request(f"{alertmanager.url}/api/v2/alerts", body, headers).status == 200
        eventually(lambda: judged()["verdict"] == "ready" and totals(monitor, "search") == [(0, 1, 1)])

    for _ in range(2):
        signed(monitor, p.sentry_error(level="fatal"))
    eventually(lambda: judged()["verdict"] == "not_ready")
    for action, verdict in [("resolved", "not_ready"), ("archived", "ready"), ("unresolved", "not_ready")]:
        assert signed(monitor, p.sentry_issue(action)).status == 202
        eventually(lambda verdict=verdict: judged()["verdict"] == verdict)
    assert judged()["failures"] == 1


async def test_a_real_alertmanagers_silenced_alert_holds_the_release_until_it_ends(tmp_path):
    config = {"route": {"receiver": "relmon"}, "receivers": [{"name": "relmon"}]}
    now, as_json = datetime.now(UTC), {"Content-Type": "application/json"}
    alert = {"labels": {"alertname": "Slow", "app": "shop", "version": "1.0"}, "startsAt": now.isoformat()}
    silence = {
        "matchers": [{"name": "app", "value": "shop", "isRegex": False}],
        "startsAt": now.isoformat(),
        "endsAt": (now + timedelta(hours=1)).isoformat(),
        "createdBy": "a test",
        "comment": "a deploy",
    }
    with Alertmanager(tmp_path / "alertmanager", config) as alertmanager:

        def post(path, body):
            assert (
                request(f"{alertmanager.url}/api/v2/{path}", json.dumps(body).encode(), as_json).status == 200
            )

        feeds = {"alertmanager": {"url": alertmanager.url}}
        async with served(tmp_path, time.time() + 5, feeds) as shop, aiohttp.ClientSession() as session:
            muted = MutedAlerts(shop.site, session)
            await shop.post(steady(100, 100))
            post("silences", silence)
            post("alerts", [alert])
            await muted.step()
            assert "still fires" in shop.of()["reason"]
            post("alerts", [alert | {"endsAt": datetime.now(UTC).isoformat()}])
            await muted.step()
            assert (shop.of()["verdict"], shop.of()["failures"]) == ("ready", 1)


async def test_sentry_gets_no_202_for_what_is_not_durable_and_a_stop_waits_for_it(tmp_path, monkeypatch):
    monkeypatch.setattr(webhooks, "_SENTRY_WAITS", 0.05)
    monkeypatch.setattr(retry_queue, "_PAUSE", 0.01)
    async with served(tmp_path, p.NOW) as shop:
        submit, may_write = shop.site.runtime.submit, asyncio.Event()
        refusals = [Unavailable("the brokers are away")] * 3

        async def slow_submit(events):
            await may_write.wait()
            if refusals:
                raise refusals.pop()
            await submit(events)

        shop.site.runtime.submit = slow_submit
        status, answer = await shop.post(p.sentry_error(), SENTRY)
        assert (status, "keeps trying" in answer) == (503, True)
        may_write.set()
        await webhooks.drain(shop.site)
    async with served(tmp_path, p.NOW) as shop:
        assert shop.of("shop-api", "checkout@4.2.0")["failures"] == 1


async def test_webhooks_that_find_no_room_to_wait_leave_a_doubt(tmp_path, monkeypatch):
    monkeypatch.setattr(retry_queue, "MAX_WAITING", 1)
    monkeypatch.setattr(retry_queue, "_PAUSE", 0.01)
    async with served(tmp_path, p.NOW) as shop:
        await shop.post(steady(50, 1000))

        async def refuse(events):
            raise Unavailable("the brokers are away")

        shop.site.runtime.submit = refuse
        for name in ("kept", "dropped"):
            assert (await shop.post(p.sentry_error(event_id=name), SENTRY))[0] == 503
        del shop.site.runtime.submit
        await webhooks.drain(shop.site)
        assert shop.of("shop-api", "checkout@4.2.0")["failures"] == 1
        assert (shop.of()["verdict"], "unread:sentry" in shop.of()["reason"]) == ("unknown", True)


def test_a_sentry_sdk_is_told_that_this_is_no_dsn(monitor):
    before = scrape(monitor).value("relmon_requests_rejected_total")
    reply = monitor.post(b'{"event_id": "e"}\n{"type": "event"}\n{}', "/api/5/envelope/")
    assert (reply.status, "/api/v1/feeds/sentry" in reply.headers["X-Sentry-Error"]) == (400, True)
    assert scrape(monitor).value("relmon_requests_rejected_total") == before + 1
    assert "DSN" in monitor.log


def test_sentry_needs_its_signature_or_the_write_token(monitor):
    error = p.sentry_error(url=None, project="unsigned")
    assert monitor.post(error, SENTRY).status == 401
    assert signed(monitor, error, b"the old secret").status == 401
    assert totals(monitor, "unsigned") == []
    assert monitor.post(error, SENTRY, TOKEN).status == 202


@pytest.mark.parametrize(
    ("sentry", "token", "status"),
    [
        ({}, None, 202),
        ({}, "write-token", 401),
        ({"secret_env": "PATH"}, None, 401),
        ({"secret_env": "RELMON_TEST_UNSET"}, None, 503),
    ],
)
async def test_an_unsigned_post_is_taken_only_with_no_secret_and_no_token(tmp_path, sentry, token, status):
    async with running_site(tmp_path, {"sentry": sentry}, write_token=token) as site:
        app = build_app(site, 2**20)
        app.add_routes(webhooks.routes)
        async with TestClient(TestServer(app)) as client:
            assert (await client.post(SENTRY, json=p.sentry_error())).status == status
        assert bool(site.fleet.entries) == (status == 202)


@pytest.mark.parametrize(
    "path", ["/api/v1/feeds/alertmanager", "/api/v1/feeds/mobile", "/v1/logs", "/v1/traces"]
)
def test_the_other_feeds_need_the_write_token(monitor, path):
    assert monitor.post({}, path).status == 401


def test_otlp_in_gzipped_protobuf_and_again_in_json_counts_once(monitor):
    resource = p.SERVICE | {"service.name": "traced"}
    document = p.traces(p.span(1, raised=p.exception()), p.span(2), resource=resource)
    reply = monitor.post(
        gzip.compress(p.protobuf(document)), "/v1/traces", PROTOBUF | {"Content-Encoding": "gzip"}
    )
    assert (reply.status, reply.body, reply.headers["Content-Type"]) == (200, b"", PROTOBUF["Content-Type"])
    assert monitor.post(document, "/v1/traces", TOKEN).json() == {}
    assert totals(monitor, "traced") == [(2, 1, 1)]


def test_otlp_answers_a_bad_record_with_a_partial_success_and_a_bad_body_with_400(monitor):
    resource = p.SERVICE | {"service.name": "logged"}
    document = p.logs(p.log_record(10**9, p.exception()), p.log_record(1, p.exception()), resource=resource)
    partial = ExportLogsServiceResponse.FromString(
        monitor.post(p.protobuf(document), "/v1/logs", PROTOBUF).body
    )
    assert partial.partial_success.rejected_log_records == 1
    assert monitor.post(document, "/v1/logs", TOKEN).json()["partialSuccess"]["rejectedLogRecords"] == "1"
    assert totals(monitor, "logged") == [(0, 1, 1)]
    reply = monitor.post(b"\xff", "/v1/logs", PROTOBUF)
    assert (reply.status, reply.body[:1]) == (400, b"\x12")
    assert "not valid JSON" in monitor.post(b"{", "/v1/logs", TOKEN).json()["message"]


def test_cloudevents_share_the_route_of_events(monitor):
    event = json.loads(p.recipe("CloudEvents", "json"))
    data = event.pop("data") | {"product": "clouded"}
    assert monitor.post(event | {"data": data}, headers=TOKEN).status == 202
    assert (
        monitor.post(data, headers=TOKEN | {f"ce-{name}": value for name, value in event.items()}).status
        == 202
    )
    assert totals(monitor, "clouded") == [(0, 1, 1)]


def test_a_bad_item_is_counted_logged_and_holds_the_verdict(monitor):
    monitor.post(steady(5, 100_000, product="phone", release="4.2.0"), headers=TOKEN)
    assert monitor.releases(product="phone")[0]["verdict"] == "ready"
    before = scrape(monitor).value("relmon_requests_rejected_total")
    alerts = p.notification(
        p.alert(status="resolved", starts="just now", app="phone", severity="critical"), p.alert(app="tablet")
    )
    reply = monitor.post(alerts, "/api/v1/feeds/alertmanager", TOKEN)
    assert (reply.status, reply.json()["accepted"], reply.json()["problems"][0]["field"]) == (202, 1, "time")
    assert scrape(monitor).value("relmon_requests_rejected_total") == before + 1
    assert "just now" in monitor.log
    assert monitor.releases(product="phone")[0]["verdict"] == "unknown"


def test_a_mapping_has_a_route_of_its_own(monitor):
    for _ in range(2):
        body = p.recipe("Any JSON", "json").replace("checkout", "mapped").encode()
        assert monitor.post(body, "/api/v1/feeds/mobile", TOKEN).status == 202
    assert totals(monitor, "mapped") == [(1, 1, 1)]


def test_a_misspelt_feed_is_named(monitor):
    reply = monitor.post({}, "/api/v1/feeds/mobil", TOKEN)
    assert (reply.status, "did you mean 'mobile'" in reply.text) == (404, True)


def test_feeds_come_from_kafka_topics(broker, tmp_path):
    events, errors, spans = (broker.create_topic() for _ in range(3))
    policy = f'[feeds.sentry]\ntopics = "{errors}"\nproduct = "checkout"\nstage = "default"\n'
    policy += f'release_pattern = "@(.+)"\n[feeds.otlp]\nexposure = true\ntraces_topics = "{spans}"\n'
    cloudevent = json.loads(p.recipe("CloudEvents", "json"))
    data = cloudevent.pop("data")
    broker.produce(
        events, [data], headers=[(f"ce_{name}", text.encode()) for name, text in cloudevent.items()]
    )
    broker.produce(errors, [b"{", p.sentry_error(), p.sentry_error()])
    broker.produce(spans, [p.protobuf(p.traces(p.span(1, raised=p.exception()), p.span(2), p.span(3)))] * 2)
    flags = ["--kafka", broker.address, "--topic", events, "--group", unique("group")]
    with Monitor(tmp_path, *flags, policy=policy, env={"RELMON_KAFKA_PARTITIONS": "2"}) as monitor:
        eventually(lambda: totals(monitor, "checkout") == [(3, 2, 3)])
        eventually(lambda: scrape(monitor).value("relmon_dead_letters_total") == 1)
