"""How long the largest requests keep a monitor from answering. It needs Linux.

    python -m benchmarks.large_requests [--kafka] [SHAPE...]

/healthz is asked again and again, while a request is taken and until a checkpoint after it.
"""

import argparse
import json
import threading
import time
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import cramjam
from opentelemetry.proto.trace.v1.trace_pb2 import TracesData

from benchmarks.scale import running
from monitor.feeds.parsed import MAX_BODY
from tests.feeds.live import payloads
from tests.support.events import T0, failure
from tests.support.monitor import eventually
from tests.support.prometheus import scrape

OTLP_SIZE = 63 * 2**20
ATTRIBUTES = {"http.route": "/cart", "user_agent.original": "Mozilla/5.0 " * 9, "url.query": "page=1&" * 40}


class Request(NamedTuple):
    body: bytes
    path: str = "/api/v1/events"
    headers: dict[str, str] | None = None


def filled(document: Callable[[int], Any], separator: str, indent: int | None = None) -> str:
    """As many documents as fit in one request."""
    texts, size = [], 200
    for number in count():
        text = json.dumps(document(number), indent=indent)
        size += len(text) + len(separator)
        if size > MAX_BODY:
            break
        texts.append(text)
    return separator.join(texts)


def lines(product: str, fields: Callable[[int], dict[str, Any]]) -> Request:
    return Request(filled(lambda n: {"product": product, "time": int(T0) + n} | fields(n), "\n").encode())


def refused() -> Request:
    good = filled(lambda n: failure(n / 100, f"f{n % 50}", product="refused"), ",")
    return Request(f'[{good},{{"type": "exposure"}}]'.encode())


def strays() -> Request:
    """Failures under 90,000 names, beside a release that would be ready without them."""
    used = {"type": "exposure", "release": "used", "start": int(T0), "amount": 1e9}
    return lines(
        "s", lambda n: {"type": "failure", "release": f"{n % 90_000:x}", "fault": "a"} if n != 1 else used
    )


def alerts() -> Request:
    listed = filled(lambda n: payloads.alert(f"A{n % 50}") | {"fingerprint": f"{n % 1000}"}, ",")
    return Request(f'{{"alerts": [{listed}]}}'.encode(), "/api/v1/feeds/alertmanager")


def span(number: int, failing_every: int) -> dict[str, Any]:
    raised = payloads.exception(number % 50) if number % failing_every == 0 else None
    return dict(
        payloads.span(number, at=number / 1000, raised=raised, attributes=payloads.attributes(ATTRIBUTES))
    )


def as_json(failing_every: int) -> bytes:
    count = OTLP_SIZE * 100 // len(json.dumps([span(number, failing_every) for number in range(1, 101)]))
    return json.dumps(payloads.traces(*(span(number, failing_every) for number in range(1, count)))).encode()


def as_protobuf(failing_every: int) -> bytes:
    seed = payloads.protobuf(payloads.traces(*(span(number, failing_every) for number in range(1, 101))))
    request = TracesData.FromString(seed)
    spans = request.resource_spans[0].scope_spans[0].spans
    for number in range(100, OTLP_SIZE * 100 // len(seed)):
        spans.append(spans[number % 100])
        spans[-1].trace_id = (10**9 + number).to_bytes(16)
    return request.SerializeToString()


def traces(content_type: str, plain: bytes) -> Request:
    headers = {"Content-Type": content_type, "Content-Encoding": "zstd"}
    return Request(bytes(cramjam.zstd.compress(plain)), "/v1/traces", headers)


SHAPES = {
    "indented": lambda: Request(
        filled(lambda n: failure(n / 100, f"f{n % 50}", id=f"e{n}"), "\n", 2).encode()
    ),
    "exposure": lambda: lines("e", lambda n: {"type": "exposure", "release": "r", "amount": 1}),
    "refused": refused,
    "alerts": alerts,
    "empty-arrays": lambda: Request(f'{{"type": "exposure", "a": [{"[]," * 5_000_000}0]}}'.encode()),
    "otlp-protobuf": lambda: traces("application/x-protobuf", as_protobuf(20)),
    "otlp-json": lambda: traces("application/json", as_json(20)),
    "otlp-all-failing": lambda: traces("application/x-protobuf", as_protobuf(1)),
    "faults": lambda: lines("f", lambda n: {"type": "failure", "release": "r", "fault": f"{n:x}"}),
    "releases": lambda: lines("r", lambda n: {"type": "exposure", "release": f"{n % 90_000:x}", "amount": 1}),
    "strays": strays,
}


def loop_seconds(monitor):
    """The CPU time of the event loop's thread, which other work on the machine does not stretch."""
    return int(Path(f"/proc/{monitor.process.pid}/schedstat").read_text().split()[0]) / 1e9


def probe(monitor, stop, waits):
    while not stop.wait(0.02):
        began, cpu = time.monotonic(), loop_seconds(monitor)
        monitor.get("/healthz")
        waits.append((time.monotonic() - began, loop_seconds(monitor) - cpu))


def is_stored(monitor, since):
    time.sleep(2)
    found = scrape(monitor)
    folded = found.value("relmon_events_folded_total") >= found.value("relmon_events_accepted_total")
    return folded and found.value("relmon_checkpoint_timestamp_seconds") > since


def measure(monitor, shape):
    request, stop, waits = SHAPES[shape](), threading.Event(), []
    prober = threading.Thread(target=probe, args=(monitor, stop, waits))
    prober.start()
    try:
        began = time.time()
        status = monitor.post(*request).status
        answered = time.time()
        # Something to store, also after a request that left nothing.
        eventually(lambda: monitor.post(failure(0, "marker", product="marker")).status == 202, 300)
        eventually(lambda: is_stored(monitor, answered), 300)
    finally:
        stop.set()
        prober.join()
    wall, cpu = map(max, zip(*waits, strict=True))
    print(
        f"{shape}: {status} after {answered - began:.1f} s; "
        f"the longest wait {wall:.2f} s, the most CPU in one {cpu:.2f} s",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--kafka", action="store_true", help="run a worker on a local broker")
    parser.add_argument("shapes", nargs="*", default=list(SHAPES), help=", ".join(SHAPES))
    arguments = parser.parse_args()
    for name in arguments.shapes:
        with running(arguments.kafka, "[feeds.otlp]\nexposure = true") as started:
            measure(started, name)
