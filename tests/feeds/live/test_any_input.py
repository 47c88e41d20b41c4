"""Whatever comes, a feed gives events or a named problem."""

import json
import logging

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.events.encoding import to_json
from monitor.feeds import live, native
from tests.feeds.live import payloads as p

FEEDS = p.feeds_of(p.recipe("Any JSON") + '[feeds.otlp]\nexposure = true\n[feeds.sentry]\nproduct = "shop"')
DOCUMENTS = {
    "sentry": [
        p.sentry_error(tags=[["level", "error"]]),
        p.sentry_issue("archived"),
        p.sentry_issue("created"),
    ],
    "alertmanager": p.notification(p.alert(), p.alert("Watchdog"), truncatedAlerts=1),
    "cloudevents": json.loads(p.recipe("CloudEvents", "json")),
    "otlp-logs": p.logs(p.log_record(30, p.exception(), body={"stringValue": "lost"})),
    "otlp-traces": p.traces(p.span(1, raised=p.exception()), p.span(2, parent=1, status={"code": 2})),
    "mobile": json.loads(p.recipe("Any JSON", "json")),
}
ODD = [
    None,
    True,
    -1,
    0,
    4.5,
    10**400,
    float("nan"),
    "",
    " ",
    "\ud800",
    "9" * 5000,
    [],
    [[1, 2]],
    {},
    {"a": 1},
]


class Unforeseen(logging.Handler):
    def emit(self, record):
        raise record.exc_info[1]


@pytest.fixture(autouse=True, scope="module")
def no_last_resort():
    live.log.addHandler(handler := Unforeseen())
    yield
    live.log.removeHandler(handler)


def changed(value):
    """`value` with each of its parts in turn replaced by each odd value."""
    yield from ODD
    if isinstance(value, dict):
        yield from (value | {key: other} for key in value for other in changed(value[key]))
    elif isinstance(value, list):
        for at, member in enumerate(value):
            yield from ([*value[:at], other, *value[at + 1 :]] for other in changed(member))


def check(name, body):
    parsed = live.parse(name, body, {}, FEEDS, p.NOW)
    for event in [*parsed.events, *p.strays(parsed)]:
        assert native.parse(to_json(event), p.NOW).events == [event]
    return parsed


@pytest.mark.parametrize("name", DOCUMENTS)
def test_any_value_in_any_place(name):
    assert live.recognise(DOCUMENTS[name]) == (None if name == "mobile" else name)
    for document in changed(DOCUMENTS[name]):
        check(name, json.dumps(document).encode())


def test_no_change_to_one_field_makes_an_error_vanish():
    error = p.sentry_error()
    for event in changed(error["data"]["error"]):
        parsed = check("sentry", json.dumps(error | {"data": {"error": event}}).encode())
        assert len(p.only("failure", parsed) + p.strays(parsed)) == 1


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(st.sampled_from(list(DOCUMENTS)), st.booleans(), st.integers(0, 600), st.binary(max_size=8))
def test_damaged_bytes(name, binary, at, noise):
    binary &= name.startswith("otlp")
    body = p.protobuf(DOCUMENTS[name]) if binary else json.dumps(DOCUMENTS[name]).encode()
    check(name, body[:at] + noise + body[at + len(noise) :])
    assert check(name, body[: 1 + at % (len(body) - 1)]).rejected


@pytest.mark.parametrize("name", DOCUMENTS)
def test_input_past_a_limit_is_refused(name):
    assert "limit" in check(name, b" " * (live.limit_of(name) + 1)).rejected[0].problem
    assert "nested" in check(name, b'{"a":' * 100_000).rejected[0].problem


def test_where_reading_stops_the_exposure_read_so_far_is_withheld():
    document = DOCUMENTS["mobile"] | {"records": DOCUMENTS["mobile"]["records"] + [0] * 20_000}
    parsed = check("mobile", json.dumps(document).encode())
    assert [event.type for event in parsed.events] == ["failure", "heartbeat"]
    assert "not read from here on" in parsed.rejected[-1].problem
    assert parsed.rejected[-1].stray.product == "checkout"
