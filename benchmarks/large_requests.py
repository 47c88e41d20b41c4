"""How long the largest requests of JSON keep a monitor from answering: python -m benchmarks.large_requests

A stall is measured as in `benchmarks.otlp`: in the monitor's CPU time, while /healthz waits. It needs Linux.
"""

import json
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from typing import Any

from benchmarks.otlp import cpu_seconds
from monitor.feeds.parsed import MAX_BODY
from tests.feeds.live import payloads
from tests.support.events import failure
from tests.support.monitor import Monitor

EVENTS = "/api/v1/events"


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


def requests() -> Iterator[tuple[str, str, str]]:
    """The name, route and body of each."""
    yield "indented events", EVENTS, filled(lambda n: failure(n / 100, f"f{n % 50}", id=f"e{n}"), "\n", 2)
    good = filled(lambda n: failure(n / 100, f"f{n % 50}", product="refused"), ",")
    yield "an array with one bad event", EVENTS, f'[{good},{{"type": "exposure"}}]'
    alerts = filled(lambda n: payloads.alert(f"A{n % 50}") | {"fingerprint": f"{n % 1000}"}, ",")
    yield "one document of alerts", "/api/v1/feeds/alertmanager", f'{{"alerts": [{alerts}]}}'
    yield "five million empty arrays", EVENTS, f'{{"type": "exposure", "a": [{"[]," * 5_000_000}0]}}'


def measure(monitor: Monitor, name: str, path: str, body: bytes) -> None:
    began, stall = cpu_seconds(monitor), 0.0
    with ThreadPoolExecutor() as pool:
        reply = pool.submit(monitor.post, body, path)
        while not reply.done():
            asked = cpu_seconds(monitor)
            monitor.get("/healthz")
            stall = max(stall, cpu_seconds(monitor) - asked)
            time.sleep(0.02)
    print(
        f"{name}: {len(body) / 2**20:.0f} MiB, status {reply.result().status} "
        f"after {cpu_seconds(monitor) - began:.1f} CPU s, longest stall {stall:.2f} s",
        flush=True,
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Monitor(folder) as running:
        for name, path, text in requests():
            measure(running, name, path, text.encode())
