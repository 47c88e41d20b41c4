import time

import pytest

from monitor.events import validate
from monitor.runtime.kafka.client import sender
from tests.runtime.kafka.workers import Group, comes_to, logs, release
from tests.support.events import T0, failure, steady
from tests.support.kafka import PASSWORD, SCOPE, USER, Broker
from tests.support.monitor import eventually, free_port
from tests.support.services import TokenEndpoint

TLS = {"CA_FILE": "{}/ca.pem"}
CLIENT = {"CERT_FILE": "{}/client.pem", "KEY_FILE": "{}/client.key", "KEY_PASSWORD_FILE": "{}/password"}
LOGIN = {"USERNAME": USER, "PASSWORD": PASSWORD}
WAYS = {
    "tls": ("TLS", TLS),
    "mutual-tls": ("MTLS", TLS | CLIENT),
    "plain": ("SASL", LOGIN | {"SASL_MECHANISM": "plain"}),
    "scram-256": ("SASL", LOGIN | {"SASL_MECHANISM": "SCRAM-SHA-256"}),
    "scram-512-tls": (
        "SASLTLS",
        TLS | {"SASL_MECHANISM": "SCRAM-SHA-512", "USERNAME": USER, "PASSWORD_FILE": "{}/password"},
    ),
}


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Broker(tmp_path_factory.mktemp("secure"), secure=True) as running:
        (running.folder / "password").write_text(PASSWORD + "\n")
        yield running


def variables(broker, settings):
    return {f"RELMON_KAFKA_{name}": value.format(broker.folder) for name, value in settings.items()}


def send(monkeypatch, address, topic, env, events):
    for name, value in env.items():
        monkeypatch.setenv(name, value)
    sender.send(f"kafka://{address}/{topic}", [[validate(event, T0) for event in events]])


@pytest.mark.parametrize("way", WAYS)
def test_a_worker_and_send_work_over_each_secured_listener(group, monkeypatch, way):
    listener, settings = WAYS[way]
    address, env = group.broker.addresses[listener], variables(group.broker, settings)
    worker = group.worker(env | {"RELMON_LOG_LEVEL": "debug"}, address).start()
    send(monkeypatch, address, group.topic, env, events := [*steady(3, 100), failure(1)])
    comes_to(worker, events)
    assert worker.stop() == 0
    assert group.broker.consume(group.changelog)
    assert PASSWORD not in worker.log


@pytest.mark.parametrize(
    ("listener", "settings", "cause"),
    [
        ("TLS", {"TLS": "true"}, "certificate verify failed"),
        ("MTLS", TLS, "cannot reach Kafka"),
        ("SASL", {"SASL_MECHANISM": "PLAIN", "USERNAME": USER, "PASSWORD": "guess-123"}, "Authentication"),
        ("SASL", {}, "TLS and SASL"),
    ],
)
def test_a_refused_connection_says_why_without_the_secret(broker, monkeypatch, listener, settings, cause):
    with pytest.raises(OSError, match=cause) as refused:
        send(monkeypatch, broker.addresses[listener], "none", variables(broker, settings), [failure(1)])
    assert "guess-123" not in str(refused.value)


def oauth(endpoint, **changes):
    settings = {"SASL_MECHANISM": "oauthbearer", "OAUTH_TOKEN_URL": endpoint.url, "OAUTH_SCOPE": SCOPE}
    settings |= {
        "OAUTH_CLIENT_ID": USER,
        "OAUTH_CLIENT_SECRET_FILE": "{}/password",
        "OAUTH_CA_FILE": "{}/ca.pem",
    }
    return TLS | settings | {"OAUTH_EXTENSIONS": "logicalCluster=lkc-1,identityPoolId=pool-1"} | changes


def test_a_worker_outlives_its_oauth_tokens_and_an_outage_of_their_endpoint(broker, group, monkeypatch):
    address = broker.addresses["SASLTLS"]
    keystore = broker.folder / "keystore.pem"
    # `send` does not try again, so its token must not expire while a busy machine keeps it waiting.
    with TokenEndpoint(USER, PASSWORD, keystore=keystore) as lasting:
        send(monkeypatch, address, group.topic, variables(broker, oauth(lasting)), before := steady(3, 100))
    with TokenEndpoint(USER, PASSWORD, life=3, keystore=keystore) as endpoint:
        env = variables(broker, oauth(endpoint))
        worker = group.worker(env | {"RELMON_LOG_LEVEL": "debug"}, address).start()
        comes_to(worker, before)
        endpoint.outage = 503
        # Every token so far expires, and the broker closes its connections.
        time.sleep(endpoint.life + 1)
        group.produce(after := [failure(1)])
        logs(worker, "answers 503")
        endpoint.outage = None
        comes_to(worker, before + after)
        stored = sum(broker.end_offsets(group.changelog))
        group.produce(last := [failure(2, "last")])
        comes_to(worker, before + after + last)
        eventually(lambda: sum(broker.end_offsets(group.changelog)) > stored, 120, "another checkpoint")
    assert not any(secret in worker.log for secret in (PASSWORD, *endpoint.issued))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"OAUTH_SCOPE": "other"}, "accept the token's scope"),
        ({"OAUTH_CLIENT_ID": "nobody"}, "answers 401 .'invalid_client'"),
        ({"OAUTH_CA_FILE": ""}, "token endpoint .* certificate verify failed"),
    ],
)
def test_a_refused_oauth_login_says_who_refused(broker, monkeypatch, changes, cause):
    with TokenEndpoint(USER, PASSWORD, keystore=broker.folder / "keystore.pem") as endpoint:
        env = variables(broker, oauth(endpoint, **changes))
        with pytest.raises(OSError, match=cause):
            send(monkeypatch, broker.addresses["SASLTLS"], "none", env, [failure(1)])


def test_send_names_a_broker_that_is_not_there(monkeypatch):
    address = f"127.0.0.1:{free_port()}"
    with pytest.raises(OSError, match=f"cannot reach Kafka at {address}"):
        send(monkeypatch, address, "events", {}, [failure(1)])


def test_more_replicas_than_brokers_is_refused_with_the_setting_to_change(broker, monkeypatch):
    with pytest.raises(OSError, match="RELMON_KAFKA_REPLICATION_FACTOR"):
        send(monkeypatch, broker.address, "copied", {"RELMON_KAFKA_REPLICATION_FACTOR": "3"}, [failure(1)])


def test_while_the_broker_is_away_workers_say_so_and_then_carry_on(broker, tmp_path):
    with Group(broker, tmp_path, env={"RELMON_KAFKA_STUCK_AFTER": "2"}) as group:
        group.produce(events := steady(5, 1000))
        running = group.worker().start()
        release(running, "ready")
        broker.stop()
        starting = group.worker().start(wait=False)
        release(running, "unknown", "Kafka")
        assert running.post([failure(1)]).status == 503
        for worker in (running, starting):
            eventually(lambda worker=worker: worker.get("/healthz").status == 503, 120)
            assert worker.get("/readyz").status == 503
        logs(starting, f"will keep trying: cannot reach Kafka at {broker.address}")
        broker.start()
        for worker in (running, starting):
            eventually(lambda worker=worker: worker.get("/readyz").status == 200, 120)
            comes_to(worker, events)
