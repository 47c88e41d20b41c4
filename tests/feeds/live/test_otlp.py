import json

import pytest

from tests.feeds.live.payloads import (
    SERVICE,
    exception,
    log_record,
    logs,
    only,
    parse,
    protobuf,
    recipe,
    span,
    strays,
    traces,
)
from tests.support.events import T0
from tests.support.shared import shared_data

INTERNAL = 1


def both(document, policy=""):
    """The events of a request, which must not depend on its encoding."""
    name = "otlp-logs" if "resourceLogs" in document else "otlp-traces"
    parsed = parse(name, document, policy)
    assert parse(name, protobuf(document), policy).events == parsed.events
    return parsed


def test_the_specifications_example_is_only_a_sign_of_life():
    [beat] = parse("otlp-logs", shared_data("feeds/otlp_logs.json").read_bytes()).events
    assert (beat.type, beat.product, beat.source) == ("heartbeat", "my.service", "otlp-logs")


def test_logged_exceptions_are_failures_of_one_fault_whatever_their_line():
    records = [
        log_record(30, exception(12)),
        log_record(30, exception(12)),
        log_record(31, exception(99), 21),
    ]
    failures = only("failure", both(logs(*records, resource=SERVICE | {"deployment.environment": "canary"})))
    assert {(one.fault, one.release, one.stage) for one in failures} == {
        ("KeyError@cart.total", "4.2.0", "canary")
    }
    assert [one.severity for one in failures] == ["major", "major", "critical"]
    assert len({one.id for one in failures}) == 3


@pytest.mark.parametrize(("policy", "count"), [("", 1), ('[feeds.otlp]\nlog_level = "error"', 2)])
def test_logs_with_no_exception_count_from_the_policys_level(policy, count):
    records = [
        log_record(severity=level, body={"stringValue": f"order {level} lost"}) for level in (9, 17, 21)
    ]
    assert [one.fault for one in only("failure", both(logs(*records), policy))] == ["order * lost"] * count


def test_server_spans_are_exposure_only_when_asked_and_are_never_scaled():
    spans = [span(1, at=10, traceState="ot=th:c"), span(2, at=50), span(2, at=50), span(3, INTERNAL)]
    assert not only("exposure", both(traces(*spans)))
    [used] = only("exposure", both(traces(*spans), recipe("OpenTelemetry")))
    assert (used.amount, used.start, used.time, used.source) == (2, T0 + 10, T0 + 50, "otlp-traces")
    assert only("exposure", both(traces(*reversed(spans)), recipe("OpenTelemetry"))) == [used]


def test_with_no_version_failures_are_strays_and_requests_are_no_exposure():
    document = traces(span(1, raised=exception()), resource={"service.name": "checkout"})
    parsed = both(document, recipe("OpenTelemetry"))
    assert [event.type for event in parsed.events] == ["stray", "heartbeat"]
    assert [bad.field for bad in parsed.rejected] == ["release"]


def test_json_with_names_for_enums_and_in_snake_case():
    text = json.dumps(traces(span(1, "SPAN_KIND_SERVER", status={"code": "STATUS_CODE_ERROR"})))
    text = text.replace("resourceSpans", "resource_spans").replace("endTimeUnixNano", "end_time_unix_nano")
    parsed = parse("otlp-traces", text.encode(), recipe("OpenTelemetry"))
    assert [event.type for event in parsed.events] == ["failure", "heartbeat", "exposure", "requests"]


def test_a_bad_record_leaves_a_stray_beside_the_good():
    parsed = parse("otlp-logs", logs(7, log_record(10**9, exception()), log_record(30, exception())))
    assert (len(only("failure", parsed)), len(strays(parsed))) == (1, 2)


@pytest.mark.parametrize("encode", [protobuf, lambda document: json.dumps(document).encode()])
def test_a_request_that_is_cut_short_leaves_a_stray_with_its_service(encode):
    parsed = parse("otlp-logs", encode(logs(log_record(30, exception())))[:-20])
    assert [stray.product for stray in strays(parsed)] == ["checkout"]


@pytest.mark.parametrize("encode", [protobuf, lambda document: json.dumps(document).encode()])
def test_one_signal_sent_as_the_other_is_refused(encode):
    assert parse("otlp-logs", encode(traces(span(1, raised=exception())))).rejected
    assert parse("otlp-traces", encode(logs(log_record(30, exception())))).rejected


def test_protobuf_that_begins_like_json_is_protobuf():
    bodies = (protobuf(logs(log_record(body={"stringValue": "x" * size}))) for size in range(99))
    parsed = parse("otlp-logs", next(body for body in bodies if body.startswith(b"\n{")))
    assert [event.type for event in parsed.events] == ["heartbeat"]
