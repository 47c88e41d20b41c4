"""How long /healthz has to wait while a request of 16 MiB is parsed, journalled, folded, judged and stored.

python -m benchmarks.large_request [--kafka] [SHAPE...]
"""

import argparse
import threading
import time
from pathlib import Path

import orjson

from benchmarks.scale import running
from monitor.feeds.parsed import MAX_BODY
from tests.support.events import T0
from tests.support.monitor import eventually
from tests.support.prometheus import scrape

SHAPES = {
    "faults": lambda n: {"type": "failure", "release": "r", "fault": f"{n:x}"},
    "exposure": lambda n: {"type": "exposure", "release": "r", "amount": 1},
    "releases": lambda n: {"type": "exposure", "release": f"{n % 90_000:x}", "amount": 1},
}


def largest_body(shape):
    body = bytearray()
    number = 0
    while True:
        line = orjson.dumps(SHAPES[shape](number) | {"product": shape[0], "time": int(T0) + number}) + b"\n"
        if len(body) + len(line) > MAX_BODY:
            return bytes(body), number
        body += line
        number += 1


def loop_seconds(monitor):
    """The CPU time of the event loop's thread, which other work on the machine does not stretch."""
    return int(Path(f"/proc/{monitor.process.pid}/schedstat").read_text().split()[0]) / 1e9


def probe(monitor, stop, waits):
    while not stop.wait(0.02):
        began, cpu = time.monotonic(), loop_seconds(monitor)
        monitor.get("/healthz")
        waits.append((time.monotonic() - began, loop_seconds(monitor) - cpu))


def measure(monitor, shape):
    body, events = largest_body(shape)
    folded = scrape(monitor).value("relmon_events_folded_total")
    stop, waits = threading.Event(), []
    prober = threading.Thread(target=probe, args=(monitor, stop, waits))
    prober.start()
    try:
        monitor.send(body)
        eventually(lambda: figure(monitor, "relmon_events_folded_total") == folded + events, 300)
        now = time.time()
        eventually(lambda: figure(monitor, "relmon_checkpoint_timestamp_seconds") > now, 300)
    finally:
        stop.set()
        prober.join()
    wall, cpu = map(max, zip(*waits, strict=True))
    print(
        f"{shape}: {events:,} events; the longest wait {wall:.2f} s, the most CPU in one {cpu:.2f} s",
        flush=True,
    )


def figure(monitor, name):
    time.sleep(2)
    return scrape(monitor).value(name)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--kafka", action="store_true", help="run a worker on a local broker")
    parser.add_argument("shapes", nargs="*", default=list(SHAPES), help=", ".join(SHAPES))
    arguments = parser.parse_args()
    with running(arguments.kafka) as started:
        for name in arguments.shapes:
            measure(started, name)
