import pytest

from monitor.policy import Config
from monitor.runtime.kafka.client.settings import SetupError, load_settings, servers
from monitor.runtime.kafka.layout import Names, partition_of
from monitor.runtime.kafka.state.watermarks import patience_of


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("RELMON_KAFKA_PARTITIONS", "0", "RELMON_KAFKA_PARTITIONS"),
        ("RELMON_KAFKA_SESSION_TIMEOUT", "soon", "not a duration"),
        ("RELMON_KAFKA_SASL_MECHANISM", "kerberos", "SCRAM-SHA-256"),
        ("RELMON_KAFKA_SASL_MECHANISM", "oauthbearer", "needs all of RELMON_KAFKA_OAUTH_TOKEN_URL"),
        ("RELMON_KAFKA_SASL_MECHANISM", "aws_msk_iam", "needs RELMON_KAFKA_AWS_REGION"),
        ("RELMON_KAFKA_COMPRESSION", "brotli", "zstd"),
        ("RELMON_KAFKA_PASSWORD", "hunter2", "SASL needs all of"),
        ("RELMON_KAFKA_PASSWORD_FILE", "missing.txt", "cannot read missing.txt"),
        ("RELMON_KAFKA_CA_FILE", "missing.pem", "no certificate in missing.pem"),
        ("RELMON_KAFKA_ACCEPT_LOSS", "2199-01-01T00:00:00Z", "in the future"),
        ("RELMON_ADVERTISE", "http://me:hunter2@worker-1", "give a URL"),
    ],
)
def test_a_bad_setting_is_named_and_no_secret_is_repeated(monkeypatch, name, value, words):
    monkeypatch.setenv(name, value)
    with pytest.raises(SetupError, match=words) as refused:
        load_settings().client("localhost")
    assert "hunter2" not in str(refused.value)


def test_brokers_are_a_list_with_default_ports():
    assert servers("a, kafka://b:1,[::1]:2") == ["a:9092", "b:1", "[::1]:2"]
    for bad in ("", "a:99999", "me:hunter2@a:1"):
        with pytest.raises(SetupError, match="HOST:PORT"):
            servers(bad)


@pytest.mark.parametrize(("group", "topic"), [("a b", "events"), ("g", "a/b"), ("g", "g-journal")])
def test_names_that_cannot_work_are_refused(group, topic):
    with pytest.raises(SetupError):
        Names(group, (topic,))


def test_a_products_partition_never_changes():
    assert [partition_of(name, 8) for name in ("shop", "checkout", "ntds", "größe")] == [1, 4, 7, 4]


def test_patience_is_the_least_lateness_above_a_floor():
    assert patience_of(Config({"policy": [{"product": "a", "mtbf": 1}], "lateness": "10m"})) == 600
    assert patience_of(Config({"policy": [{"product": "a", "lateness": 20}]})) == 20
    assert patience_of(Config({"lateness": 0})) == 5
