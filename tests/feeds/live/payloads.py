"""Deliveries as their senders shape them, and the recipes of docs/feeds.md."""

import base64
import json
import re
import tomllib

from google.protobuf import json_format
from opentelemetry.proto.collector.logs.v1.logs_service_pb2 import ExportLogsServiceRequest
from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest

from monitor.feeds import live
from monitor.policy import Config
from tests.support.events import T0
from tests.support.monitor import ROOT

NOW = T0 + 3600
SERVICE = {"service.name": "checkout", "service.version": "4.2.0"}
TRACEBACK = """Traceback (most recent call last):
  File "/srv/shop/cart.py", line {line}, in total
    return prices[item]
KeyError: 'sku-{line}'
"""
OWN_PAGES = {"OpenTelemetry": "opentelemetry.md", "Python client": "client.md"}


def recipe(heading, language="toml"):
    if heading in OWN_PAGES:
        section = (ROOT / "docs" / OWN_PAGES[heading]).read_text()
    else:
        page = (ROOT / "docs" / "feeds.md").read_text()
        section = page.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    return re.search(rf"```{language}\n(.*?)```", section, re.S)[1]


def feeds_of(policy=""):
    return Config(tomllib.loads(policy)).feeds


def parse(name, body, policy="", headers=None, now=NOW):
    raw = body if isinstance(body, bytes) else json.dumps(body).encode()
    return live.parse(name, raw, headers or {}, feeds_of(policy), now)


def only(kind, parsed):
    return [event for event in parsed.events if event.type == kind]


def strays(parsed):
    return only("stray", parsed) + [bad.stray for bad in parsed.rejected if bad.stray]


def sentry_error(**fields):
    event = {
        "event_id": "e1",
        "issue_id": "77",
        "project": 5,
        "url": "https://sentry.example/api/0/projects/acme/shop-api/events/e1/",
        "release": "checkout@4.2.0",
        "environment": "production",
        "level": "error",
        "timestamp": T0 + 30,
        "title": "KeyError: 'sku'",
    }
    return {"action": "created", "installation": {"uuid": "u"}, "data": {"error": event | fields}}


def sentry_issue(action, **fields):
    issue = {
        "id": "77",
        "title": "KeyError: 'sku'",
        "level": "error",
        "project": {"id": "5", "slug": "shop-api"},
        "firstSeen": "2026-03-02T10:00:30Z",
        "lastSeen": "2026-03-02T10:10:00Z",
    }
    return {"action": action, "installation": {"uuid": "u"}, "data": {"issue": issue | fields}}


def alert(name="HighErrorRate", status="firing", starts="2026-03-02T10:00:30.250Z", **labels):
    named = {"alertname": name, "app": "checkout", "version": "4.2.0"} | labels
    kept = {key: value for key, value in named.items() if value}
    return {"status": status, "labels": kept, "startsAt": starts, "fingerprint": f"f-{name}"}


def notification(*alerts, **fields):
    return {"version": "4", "receiver": "relmon", "groupKey": "{}:{}", "alerts": list(alerts)} | fields


def attributes(values):
    return [{"key": key, "value": {"stringValue": value}} for key, value in values.items()]


def exception(line=12):
    stack = TRACEBACK.format(line=line)
    return {"exception.type": "KeyError", "exception.message": f"sku-{line}", "exception.stacktrace": stack}


def nanoseconds(at):
    return str(int(T0) * 10**9 + int(at * 10**9))


def log_record(at=30, values=None, severity=17, **fields):
    record = {"timeUnixNano": nanoseconds(at), "severityNumber": severity}
    return record | {"attributes": attributes(values or {})} | fields


def span(number, kind=2, at=30, raised=None, parent=None, trace=None, **fields):
    made = {
        "traceId": f"{trace or number:032x}",
        "spanId": f"{number:016x}",
        "name": "GET /cart",
        "kind": kind,
        "endTimeUnixNano": nanoseconds(at),
    }
    if parent:
        made["parentSpanId"] = f"{parent:016x}"
    if raised:
        event = {"name": "exception", "timeUnixNano": nanoseconds(at), "attributes": attributes(raised)}
        made |= {"events": [event], "status": {"code": 2}}
    return made | fields


def logs(*records, resource=SERVICE):
    scopes = [{"logRecords": list(records)}]
    return {"resourceLogs": [{"resource": {"attributes": attributes(resource)}, "scopeLogs": scopes}]}


def traces(*spans, resource=SERVICE):
    scopes = [{"spans": list(spans)}]
    return {"resourceSpans": [{"resource": {"attributes": attributes(resource)}, "scopeSpans": scopes}]}


def protobuf(document):
    """OTLP/JSON spells ids in hexadecimal, where protobuf's own JSON has base64."""
    text = re.sub(
        r'(?<=Id": ")[0-9a-f]+',
        lambda found: base64.b64encode(bytes.fromhex(found[0])).decode(),
        json.dumps(document),
    )
    request = ExportLogsServiceRequest() if "resourceLogs" in document else ExportTraceServiceRequest()
    return json_format.Parse(text, request).SerializeToString()
