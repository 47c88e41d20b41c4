"""Events a second from a topic to `/metrics`, beside Quix Streams and a bare aiokafka loop in the same run.

    python -m benchmarks.throughput [--events 300000] [--rounds 5] [--only NAME ...]

Each is timed from its first event to its last, so no start-up is counted. relmon's last is when `/metrics`
has every failure and all the exposure, and every verdict is current. Quix Streams is installed into `.cache/`
the first time.
"""

import argparse
import asyncio
import random
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import orjson
from aiokafka import AIOKafkaConsumer

from monitor.events import validate
from tests.runtime.kafka.workers import COMPILED
from tests.support.events import T0, exposure, failure
from tests.support.kafka import Broker, unique
from tests.support.monitor import ROOT, Monitor, eventually

QUIX = "quixstreams==3.28.1"
PRODUCTS, RELEASES, FAULTS, PARTITIONS, BATCH, SENDERS = 20, 5, 30, 4, 500, 8
# No release has shipped, so only `require` gives them baselines: all but the oldest of each product.
POLICY = 'mtbf = 100\ncompare = "require"'
COMPARED = PRODUCTS * (RELEASES - 1)
_FOLDED = re.compile(r"^relmon_events_folded_total (\S+)$", re.MULTILINE)
_TOTALS = re.compile(r"^relmon_release_(failures|exposure)\{.*\} (\S+)$", re.MULTILINE)


def make_events(count: int) -> list[dict]:
    """Half failures, half reports of one unit of exposure, so that the totals add up to `count`."""
    chance, events = random.Random(1), []
    for n in range(count):
        names = {"product": f"app-{chance.randrange(PRODUCTS)}", "release": f"1.{chance.randrange(RELEASES)}"}
        at, fault = n / 100, f"fault-{chance.randrange(FAULTS)}"
        events.append(
            failure(at, fault, id=f"e{n}", **names) if n % 2 else exposure(at, at + 1, 1, id=f"e{n}", **names)
        )
    return events


def fill(broker: Broker, events: list[dict], batch: int) -> str:
    """A new topic with the events, keyed by product, since Quix Streams keeps its state by key."""
    topic = broker.create_topic(partitions=PARTITIONS)
    for number in range(PRODUCTS):
        own = [event for event in events if event["product"] == f"app-{number}"]
        values = own if batch == 1 else [own[first : first + batch] for first in range(0, len(own), batch)]
        broker.produce(topic, values, number % PARTITIONS, f"app-{number}".encode(), max_batch_size=2**18)
    return topic


def bare(broker: Broker, topic: str, count: int) -> float:
    async def read() -> float:
        counts, began = Counter(), 0.0
        options = {"bootstrap_servers": broker.address, "auto_offset_reset": "earliest"}
        async with AIOKafkaConsumer(topic, **options) as consumer:
            while counts.total() < count:
                for records in (await consumer.getmany(timeout_ms=100)).values():
                    began = began or time.monotonic()
                    for record in records:
                        event = validate(orjson.loads(record.value), T0 + 1e6)
                        counts[event.product, event.release] += 1
            return time.monotonic() - began

    return asyncio.run(read())


def quix(broker: Broker, topic: str, count: int, folder: Path) -> float:
    python = ROOT / ".cache" / "quix" / "bin" / "python"
    if not python.exists() or subprocess.run([python, "-c", "import quixstreams"]).returncode:
        subprocess.run([sys.executable, "-m", "venv", "--clear", python.parents[1]], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", QUIX], check=True)
    script = Path(__file__).with_name("throughput_quix.py")
    command = [python, script, broker.address, topic, str(count), folder / unique("quix")]
    return float(subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, timeout=600).stdout)


def wait_for_totals(workers: list[Monitor], count: int) -> None:
    began = time.monotonic()
    while True:
        totals, text = Counter(), "".join(worker.get("/metrics").text for worker in workers)
        for name, value in _TOTALS.findall(text):
            totals[name] += float(value)
        if totals.total() > count - 0.5:
            break
        elapsed, done = time.monotonic() - began, sum(map(float, _FOLDED.findall(text))) / count
        assert elapsed < 600, f"only {totals} of {count} events arrived"
        # A scrape takes time from the worker, so they come often only toward the end.
        time.sleep(min(1.0, 0.05 + 0.6 * (elapsed + 0.1) * max(1 - done, 0) / max(done, 0.01)))
    assert totals.total() < count + 0.5, f"{totals} were counted, of {count} events"
    # A scrape may show totals ahead of their verdicts. This answer waits for every one.
    releases = eventually(lambda: workers[0].releases(view="summary"))
    compared = sum(one["baseline_release"] is not None for one in releases)
    assert compared == COMPARED, f"{compared} releases were compared, not {COMPARED}"


def on_kafka(broker: Broker, topic: str, count: int, folder: Path, workers: int = 1) -> float:
    """The clock starts when a worker logs that intake has its share, which is before it has connected."""
    group = unique("group")
    flags = ["--kafka", broker.address, "--topic", topic, "--group", group]
    with ExitStack() as stack:
        started = [
            Monitor(folder / unique("worker"), *flags, policy=POLICY, env=COMPILED).start(wait=False)
            for _ in range(workers)
        ]
        for worker in started:
            stack.callback(worker.kill)
        while not any("intake reads" in worker.log for worker in started):
            assert all(worker.process.poll() is None for worker in started), started[0].log
            time.sleep(0.01)
        began = time.monotonic()
        for worker in started:
            eventually(lambda worker=worker: "listening" in worker.log)
        wait_for_totals(started, count)
        return time.monotonic() - began


def embedded(events: list[dict], folder: Path) -> float:
    bodies = [orjson.dumps(events[first : first + BATCH]) for first in range(0, len(events), BATCH)]
    with Monitor(folder / unique("embedded"), policy=POLICY, env=COMPILED) as monitor:
        began = time.monotonic()
        with ThreadPoolExecutor(SENDERS) as senders:
            list(senders.map(monitor.send, bodies))
        wait_for_totals([monitor], len(events))
        return time.monotonic() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--events", type=int, default=300_000)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--only", nargs="*", metavar="NAME")
    options = parser.parse_args()
    events = make_events(count := options.events)
    with tempfile.TemporaryDirectory() as name, Broker((folder := Path(name)) / "broker") as broker:
        single, batched = fill(broker, events, 1), fill(broker, events, BATCH)
        runs: dict[str, Callable[[], float]] = {
            "bare": lambda: bare(broker, single, count),
            "quix": lambda: quix(broker, single, count, folder),
            "relmon": lambda: on_kafka(broker, single, count, folder),
            "batched": lambda: on_kafka(broker, batched, count, folder),
            "two-workers": lambda: on_kafka(broker, single, count, folder, 2),
            "embedded": lambda: embedded(events, folder),
        }
        rates: dict[str, list[float]] = {name: [] for name in runs if name in (options.only or runs)}
        for _ in range(options.rounds):
            for name in rates:
                rates[name].append(count / runs[name]())
    medians = {name: statistics.median(found) for name, found in rates.items()}
    print(f"{'events a second':<16}{'median':>9}{'least':>9}{'most':>9}{'to Quix':>9}")
    for name, found in rates.items():
        ratio = f"{medians[name] / medians['quix']:9.2f}" if "quix" in medians else ""
        print(f"{name:<16}{medians[name]:9,.0f}{min(found):9,.0f}{max(found):9,.0f}{ratio}")


if __name__ == "__main__":
    main()
