import pytest

from monitor.feeds import live
from monitor.policy import PolicyError
from tests.feeds.live.payloads import feeds_of, recipe

QUERY = '[[feeds.prometheus]]\nurl = "http://prometheus"\nquery = "increase(x[$window])"\n'
MAPPING = '[feeds.mapping.app]\nproduct = "shop"\n'


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        ("[feeds.sentri]", "did you mean 'sentry'"),
        ("[feeds.otlp]\nexposur = true", "feeds.otlp: there is no key 'exposur'; did you mean 'exposure'"),
        ('[feeds.sentry]\nsecret = "hunter2"', "secret_env or secret_file"),
        ('[feeds.sentry]\nsecret_env = "hunter2!"', "name of a variable"),
        ('[feeds.sentry]\nsecret_env = "A"\nsecret_file = "b"', "not both"),
        ('[feeds.sentry]\nrelease_pattern = "@.+"', "one group"),
        ('[feeds.sentry]\nrelease_pattern = "("', "regular expression"),
        ('[feeds.sentry]\ntopics = "a"\n[feeds.otlp]\nlogs_topics = "a"', "given to sentry and to otlp-logs"),
        ('[feeds.sentry]\ntopics = "a, b"', "Kafka topic"),
        ('[feeds.mapping.sentry]\nfields = { product = "p" }', "two feeds are named"),
        ('[feeds.mapping."a/b"]\nfields = { product = "p" }', "cannot name a feed"),
        ("[feeds.mapping.app]\nfields = {}", "names no product"),
        (MAPPING + 'type = "exposure"\nfields = { release = "v" }', "count twice"),
        (MAPPING + 'fields = { type = "kind" }', "go together"),
        (MAPPING + 'fields = {}\ntime_zone = "Mars"', "time_zone"),
        (QUERY.replace("$window", "5m"), "without $window"),
        (QUERY.replace("//", "//ann:hunter2@"), "keep the password out"),
        (QUERY.replace("http://", ""), "address of a server"),
        (QUERY + 'window = "1500ms"', "whole seconds"),
        (QUERY + 'backfill = "30d"', "catch_up"),
        (QUERY + 'user = "ann"', "needs a password"),
        (QUERY * 2, "two feeds are named"),
    ],
)
def test_a_mistake_is_named_and_no_secret_is_repeated(policy, words):
    with pytest.raises(PolicyError) as caught:
        feeds_of(policy)
    assert words in str(caught.value)
    assert "hunter2" not in str(caught.value)


def test_topics_are_those_of_every_feed():
    assert live.topics(feeds_of(recipe("OpenTelemetry") + recipe("Any JSON"))) == [
        "otlp_logs",
        "otlp_spans",
        "mobile-telemetry",
    ]


def test_a_secret_is_read_when_it_is_used(tmp_path):
    feed = feeds_of(f'[feeds.sentry]\nsecret_file = "{tmp_path}/secret"').sentry
    with pytest.raises(OSError, match="secret_file"):
        feed.secret()
    (tmp_path / "secret").write_text("\n")
    with pytest.raises(OSError, match="is empty"):
        feed.secret()
    (tmp_path / "secret").write_text("hunter2\n")
    assert feed.secret() == "hunter2"
