"""The OTLP routes of a real monitor, with the real OpenTelemetry SDK and the Collector's compressions."""

import gzip
import subprocess
import sys
import zlib

import cramjam
import pytest

from monitor.server.compression import Undecodable, decompress
from tests.feeds.live import payloads as p
from tests.support.kafka import unique
from tests.support.monitor import Monitor, environment, eventually

POLICY = 'unit = "requests"\nmtbf = 1\n[feeds.otlp]\nexposure = true\nhandled = "ignore"'
PROTOBUF = {"Content-Type": "application/x-protobuf"}
COMPRESSORS = [
    ("gzip", gzip.compress),
    ("gzip", lambda body: gzip.compress(body[:50]) + gzip.compress(body[50:])),
    ("zlib", zlib.compress),
    ("deflate", zlib.compress),
    ("deflate", lambda body: zlib.compress(body, wbits=-15)),
    ("zstd", cramjam.zstd.compress),
    ("lz4", cramjam.lz4.compress),
    ("snappy", cramjam.snappy.compress_raw),
    ("snappy", cramjam.snappy.compress),
    ("x-snappy-framed", cramjam.snappy.compress),
]
SERVICE = """
import logging
from flask import Flask
from opentelemetry import trace
from opentelemetry.exporter.otlp.proto.http._log_exporter import OTLPLogExporter
from opentelemetry.exporter.otlp.proto.http.trace_exporter import OTLPSpanExporter
from opentelemetry.instrumentation.flask import FlaskInstrumentor
from opentelemetry.sdk._logs import LoggerProvider, LoggingHandler
from opentelemetry.sdk._logs.export import SimpleLogRecordProcessor
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import SimpleSpanProcessor

# Each span and each log record goes in a request of its own.
trace.set_tracer_provider(TracerProvider())
trace.get_tracer_provider().add_span_processor(SimpleSpanProcessor(OTLPSpanExporter()))
logs = LoggerProvider()
logs.add_log_record_processor(SimpleLogRecordProcessor(OTLPLogExporter()))
logging.getLogger().addHandler(LoggingHandler(logger_provider=logs))
app = Flask("shop")
FlaskInstrumentor().instrument_app(app)

def total():
    with trace.get_tracer("shop").start_as_current_span("total"):
        return {}["sku"]

@app.get("/cart")
def cart():
    try:
        return total()
    except KeyError as error:
        raise RuntimeError("no cart") from error

@app.get("/logged")
def logged():
    try:
        return [][1]
    except IndexError:
        app.logger.exception("could not list")
        return "sorry", 500

@app.get("/handled")
def handled():
    try:
        return total()
    except KeyError:
        app.logger.exception("using the default")
        return "fine"

app.add_url_rule("/healthz", "healthz", lambda: "ok")
for path in ["/cart", "/logged", "/handled", "/healthz"] * 2:
    app.test_client().get(path)
"""


@pytest.fixture(scope="module")
def monitor(tmp_path_factory):
    with Monitor(tmp_path_factory.mktemp("otlp"), policy=POLICY) as running:
        yield running


def batch(product, *spans):
    return p.protobuf(p.traces(*spans, resource={"service.name": product, "service.version": "1"}))


def test_a_flask_service_has_one_failure_for_each_request_that_failed(monitor, tmp_path):
    (tmp_path / "shop.py").write_text(SERVICE)
    settings = {
        "OTEL_EXPORTER_OTLP_ENDPOINT": monitor.url,
        "OTEL_EXPORTER_OTLP_COMPRESSION": "gzip",
        "OTEL_RESOURCE_ATTRIBUTES": "service.name=shop,service.version=1",
        "OTEL_EXPERIMENTAL_RESOURCE_DETECTORS": "otel",
        "NO_PROXY": "127.0.0.1",
    }
    subprocess.run([sys.executable, tmp_path / "shop.py"], env=environment(settings), check=True, timeout=120)
    [release] = monitor.releases(product="shop")
    assert (release["exposure"], release["failures"]) == (6, 4)
    samples = {one["fault"]: one["sample"] for one in release["top_faults"]}
    assert {fault: sample["route"] for fault, sample in samples.items()} == {
        "KeyError@shop.total": "/cart",
        "IndexError@shop.logged": "/logged",
    }
    assert "in logged" in samples["IndexError@shop.logged"]["stack"]


def test_every_compression_of_the_collector_is_taken(monitor):
    for number, (encoding, compress) in enumerate(COMPRESSORS, 1):
        body = bytes(compress(batch("packed", p.span(number, raised=p.exception()))))
        assert monitor.post(body, "/v1/traces", PROTOBUF | {"Content-Encoding": encoding}).status == 200
    assert [one["failures"] for one in monitor.releases(product="packed")] == [len(COMPRESSORS)]


@pytest.mark.parametrize(("encoding", "compress"), COMPRESSORS)
def test_decompression_stops_at_the_limit_and_notices_a_cut(encoding, compress):
    plain = b"".join(b"%d," % number for number in range(5000))
    packed = bytes(compress(plain))
    assert decompress(packed, encoding, len(plain)) == plain
    assert len(decompress(packed, encoding, 1000)) > 1000
    for broken in (packed[: len(packed) // 2], plain):
        with pytest.raises(Undecodable):
            decompress(broken, encoding, len(plain))


def test_a_batch_is_taken_up_to_64_mib_and_past_that_leaves_a_doubt(monitor):
    def post(mebibytes):
        spans = batch("large", p.span(mebibytes, name="x" * 2**20))
        body = bytes(cramjam.zstd.compress(spans * mebibytes))
        return monitor.post(body, "/v1/traces", PROTOBUF | {"Content-Encoding": "zstd"}).status

    def verdict():
        return monitor.releases(product="large")[0]["verdict"]

    monitor.post(batch("large", *(p.span(100 + n, at=n) for n in range(200))), "/v1/traces", PROTOBUF)
    assert (post(63), verdict()) == (200, "ready")
    assert (post(65), verdict()) == (413, "unknown")


def test_a_batch_that_is_stored_in_parts_is_stored_whole(monitor):
    body = batch("outage", *(p.span(number, status={"code": 2}) for number in range(1, 4101)))
    assert monitor.post(body, "/v1/traces", PROTOBUF).status == 200
    assert [(one["failures"], one["exposure"]) for one in monitor.releases(product="outage")] == [
        (4100, 4100)
    ]


def test_an_unknown_compression_is_named(monitor):
    reply = monitor.post(b"...", "/v1/logs", {"Content-Encoding": "br"})
    assert (reply.status, "zstd" in reply.json()["message"]) == (415, True)


def test_metrics_get_an_answer_a_log_line_and_a_count(monitor):
    def refused():
        return float(
            monitor.get("/metrics").text.partition("\nrelmon_requests_rejected_total ")[2].split()[0]
        )

    before = refused()
    reply = monitor.post({"resourceMetrics": []}, "/v1/metrics")
    assert (reply.status, refused()) == (400, before + 1)
    assert "OTEL_METRICS_EXPORTER=none" in reply.json()["message"]
    assert "OTEL_METRICS_EXPORTER=none" in monitor.log


def test_on_kafka_a_log_meets_its_span_after_a_restart(broker, tmp_path):
    def faults():
        return [
            (one["fault"], one["failures"]) for found in monitor.releases() for one in found["top_faults"]
        ]

    events, logs, spans = (broker.create_topic() for _ in range(3))
    policy = f'{POLICY}\nlogs_topics = "{logs}"\ntraces_topics = "{spans}"'
    flags = ["--kafka", broker.address, "--topic", events, "--group", unique("group")]
    broker.produce(spans, [p.protobuf(p.traces(p.span(1, status={"code": 2}), p.span(2)))])
    with Monitor(tmp_path, *flags, policy=policy, env={"RELMON_KAFKA_PARTITIONS": "1"}) as monitor:
        eventually(lambda: faults() == [("error@GET /cart", 1)])
        monitor.stop()
        records = (p.log_record(30, p.exception(), traceId=f"{n:032x}", spanId=f"{n:016x}") for n in (1, 2))
        broker.produce(logs, [p.protobuf(p.logs(*records))])
        monitor.start()
        eventually(lambda: faults() == [("KeyError@cart.total", 1)])
