"""How long the largest OTLP batch keeps a monitor from answering: python -m benchmarks.otlp

While each batch is taken, /healthz is asked again and again. A stall is the CPU time that the monitor used
between a question and its answer, so other load on the machine does not count. It needs Linux.
"""

import json
import os
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import cramjam
from opentelemetry.proto.trace.v1.trace_pb2 import TracesData

from tests.feeds.live import payloads
from tests.support.monitor import Monitor

SIZE = 63 * 2**20
ATTRIBUTES = {"http.route": "/cart", "user_agent.original": "Mozilla/5.0 " * 9, "url.query": "page=1&" * 40}


def span(number: int, failing_every: int) -> dict[str, Any]:
    raised = payloads.exception(number % 50) if number % failing_every == 0 else None
    return dict(
        payloads.span(number, at=number / 1000, raised=raised, attributes=payloads.attributes(ATTRIBUTES))
    )


def as_json(failing_every: int) -> bytes:
    count = SIZE * 100 // len(json.dumps([span(number, failing_every) for number in range(1, 101)]))
    return json.dumps(payloads.traces(*(span(number, failing_every) for number in range(1, count)))).encode()


def as_protobuf(failing_every: int) -> bytes:
    seed = payloads.protobuf(payloads.traces(*(span(number, failing_every) for number in range(1, 101))))
    request = TracesData.FromString(seed)
    spans = request.resource_spans[0].scope_spans[0].spans
    for number in range(100, SIZE * 100 // len(seed)):
        spans.append(spans[number % 100])
        spans[-1].trace_id = (10**9 + number).to_bytes(16)
    return request.SerializeToString()


def cpu_seconds(monitor: Monitor) -> float:
    fields = Path(f"/proc/{monitor.process.pid}/stat").read_text().rpartition(")")[2].split()
    user, system = fields[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def measure(monitor: Monitor, content_type: str, plain: bytes, remark: str) -> None:
    body = bytes(cramjam.zstd.compress(plain))
    headers = {"Content-Type": content_type, "Content-Encoding": "zstd"}
    began, stall = cpu_seconds(monitor), 0.0
    with ThreadPoolExecutor() as pool:
        reply = pool.submit(monitor.post, body, "/v1/traces", headers)
        while not reply.done():
            asked = cpu_seconds(monitor)
            monitor.get("/healthz")
            stall = max(stall, cpu_seconds(monitor) - asked)
            time.sleep(0.02)
    print(
        f"{content_type}, {remark}: {len(plain) / 2**20:.0f} MiB, status {reply.result().status} "
        f"after {cpu_seconds(monitor) - began:.1f} CPU s, longest stall {stall:.2f} s"
    )


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        Monitor(folder, policy="[feeds.otlp]\nexposure = true") as running,
    ):
        measure(running, "application/x-protobuf", as_protobuf(20), "5% failing")
        measure(running, "application/json", as_json(20), "5% failing")
        measure(running, "application/x-protobuf", as_protobuf(1), "all failing")
