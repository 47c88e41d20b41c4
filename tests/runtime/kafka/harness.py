"""A seeded run of faults against a group of workers, while events with no ids keep coming.

Totals and verdicts must come to what `analyze` gives for the events sent. On the way, releases are laid as
traps: a critical failure in one partition, then ample exposure in another. None may ever be shown ready.
"""

import asyncio
import random
import re
import shutil
import signal
import threading
import time
from collections import Counter
from dataclasses import dataclass, field
from http.client import HTTPConnection, HTTPException

import orjson
from aiokafka import AIOKafkaProducer

from monitor.runtime.kafka.client.cluster import quieten_libraries
from tests.runtime.kafka.workers import PARTITIONS, Group, comes_to, frozen
from tests.support.events import exposure, failure
from tests.support.monitor import ROOT, eventually

PRODUCTS = [f"product-{n}" for n in range(8)]
_SESSION = 3.0
_READY = re.compile(r'^relmon_release_ready\{.*?product="(.*?)".*?release="(.*?)".*\} (\S+)$', re.MULTILINE)
# The changelog is compacted as fast as the broker can, all through the run.
_COMPACTED = {
    "cleanup.policy": "compact,delete",
    "retention.ms": "-1",
    "segment.ms": "1000",
    "delete.retention.ms": "100",
    "min.cleanable.dirty.ratio": "0.01",
}
# Loaded into each worker: SIGUSR1 stops Faust's agents, and leaves the process alive.
_SITECUSTOMIZE = """
import asyncio, gc, signal, sys

def stop_agents(*_):
    for app in [one for one in gc.get_objects() if issubclass(type(one), sys.modules["faust"].App)]:
        for agent in app.agents.values():
            asyncio.run_coroutine_threadsafe(agent.stop(), app.loop)

signal.signal(signal.SIGUSR1, stop_agents)
"""


@dataclass
class Outcome:
    faults: Counter = field(default_factory=Counter)
    events: list = field(default_factory=list)
    traps: int = 0
    looks: int = 0
    false_ready: set = field(default_factory=set)


def exported(worker, timeout=30):
    """For each release in a worker's metrics, whether it is ready."""
    connection = HTTPConnection("127.0.0.1", worker.port, timeout=timeout)
    try:
        connection.request("GET", "/metrics")
        text = connection.getresponse().read().decode()
    except HTTPException as error:
        raise ConnectionError(error) from None
    finally:
        connection.close()
    return {(product, release): float(value) == 1 for product, release, value in _READY.findall(text)}


class Harness:
    """Each method named in FAULTS does some harm, and leaves at least two workers running."""

    FAULTS = (
        "kill",
        "stop",
        "freeze",
        "join_or_leave",
        "kill_all",
        "wipe_folder",
        "restart_broker",
        "transactions",
        "add_partition",
        "empty_changelog",
        "offsets_beyond_the_end",
        "commit_past_unprocessed",
        "stop_agent",
        "burst",
    )

    def __init__(self, broker, folder, seed, say=lambda text: None):
        (folder / "sitecustomize.py").write_text(_SITECUSTOMIZE)
        quieten_libraries()
        self.broker, self.say = broker, say
        self.group = Group(broker, folder, 3, env={"PYTHONPATH": f"{ROOT}:{folder}"})
        broker.create_topic(self.group.changelog, PARTITIONS, _COMPACTED)
        self.random, self.outcome = random.Random(seed), Outcome()
        self.workers = [self.group.worker() for _ in range(3)]
        self.live = self.workers[:2]
        self.partitions = 3
        self._seed = seed
        self._feeding, self._looking = threading.Event(), threading.Event()

    def run(self, faults, check_every=10):
        """Every kind of fault comes once before any comes again."""
        rounds = range(faults // len(self.FAULTS) + 1)
        plan = [name for _ in rounds for name in self.random.sample(self.FAULTS, len(self.FAULTS))][:faults]
        with self.group:
            self._start(self.live)
            self._looking.set()
            lookers = [self._thread(self._look, worker) for worker in self.workers]
            try:
                for first in range(0, faults, check_every):
                    self._suffer(plan[first : first + check_every])
                    comes_to(self.live[0], self.outcome.events)
                    self.say(f"exact after {self.outcome.faults.total()} faults")
            finally:
                self._looking.clear()
        for looker in lookers:
            looker.join()
        return self.outcome

    def _suffer(self, faults):
        self._feeding.set()
        feeder = self._thread(lambda: asyncio.run(self._feed()))
        try:
            for name in faults:
                time.sleep(self.random.uniform(0.1, 0.8))
                self.say(name)
                getattr(self, name)()
                self.outcome.faults[name] += 1
                eventually(self._is_settled, 180, f"one exporter for each release after {name}")
        finally:
            self._feeding.clear()
        feeder.join()

    def _is_settled(self):
        for worker in self.live:
            assert worker.process.poll() is None, f"a worker exited:\n{worker.log[-3000:]}"
        if any(worker.get("/readyz").status != 200 for worker in self.live):
            return False
        self.live[0].releases(release="none")
        exporters = Counter(key for worker in self.live for key in exported(worker))
        return set(exporters.values()) == {1} and all((product, "1.0") in exporters for product in PRODUCTS)

    def _thread(self, target, *arguments):
        thread = threading.Thread(target=target, args=arguments, daemon=True)
        thread.start()
        return thread

    def _look(self, worker):
        while self._looking.is_set():
            try:
                releases = exported(worker)
            except OSError:
                releases = {}
            traps = {key: ready for key, ready in releases.items() if key[1].startswith("trap")}
            self.outcome.looks += len(traps)
            self.outcome.false_ready |= {key for key, ready in traps.items() if ready}
            time.sleep(0.1)

    def _some_events(self, chance, count):
        """Half of the products keep finding faults, and half become ready."""
        events = []
        for _ in range(count):
            number, at = chance.randrange(len(PRODUCTS)), chance.randrange(3600)
            if chance.random() < (0.5 if number % 2 else 0.002):
                events.append(failure(at, f"fault-{chance.randrange(40)}", product=PRODUCTS[number]))
            else:
                events.append(exposure(at, at + 1, chance.randrange(1, 9), product=PRODUCTS[number]))
        return events

    async def _feed(self):
        chance = random.Random(f"{self._seed} {self.outcome.faults.total()}")
        options = {"bootstrap_servers": self.broker.address, "request_timeout_ms": 300_000}
        async with AIOKafkaProducer(**options, enable_idempotence=True, metadata_max_age_ms=1000) as producer:
            while self._feeding.is_set():
                events = self._some_events(chance, 20)
                sent = [await producer.send(self.group.topic, orjson.dumps(event)) for event in events]
                await asyncio.gather(*sent, asyncio.sleep(0.1))
                self.outcome.events.extend(events)

    def _send(self, events, **options):
        self.group.produce(events, **options)
        self.outcome.events.extend(events)

    def _lay_traps(self):
        names = [
            {"product": product, "release": f"trap-{self.outcome.traps + n}"}
            for n, product in enumerate(self.random.sample(PRODUCTS, 2))
        ]
        self.outcome.traps += len(names)
        first, second = self.random.sample(range(self.partitions), 2)
        self._send([failure(30, "crash", severity="critical", **name) for name in names], partition=first)
        self._send([exposure(0, 60, 100_000, **name) for name in names], partition=second)

    def _start(self, workers):
        for worker in workers:
            worker.start(wait=False)
        for worker in workers:
            eventually(lambda worker=worker: worker.get("/readyz").status == 200, 180, "a worker's start")

    def _down(self, workers, meanwhile=lambda: None):
        for worker in workers:
            worker.kill()
        self._lay_traps()
        meanwhile()
        self._start(workers)

    def kill(self):
        self._down([self.random.choice(self.live)])

    def kill_all(self):
        self._down(self.live)

    def wipe_folder(self):
        worker = self.random.choice(self.live)
        self._down([worker], lambda: shutil.rmtree(worker.folder / "data", ignore_errors=True))

    def stop(self):
        worker = self.random.choice(self.live)
        assert worker.stop() == 0, worker.log
        self._down([worker])

    def freeze(self):
        with frozen(self.random.choice(self.live), children=self.random.random() < 0.7):
            self._lay_traps()
            time.sleep(_SESSION + self.random.uniform(0.5, 5))

    def join_or_leave(self):
        self._lay_traps()
        if spare := [worker for worker in self.workers if worker not in self.live]:
            self.live += spare
            self._start(spare)
        else:
            assert self.live.pop(self.random.randrange(3)).stop() == 0

    def restart_broker(self):
        self._lay_traps()
        self.broker.restart()

    def transactions(self):
        self.group.produce(self._some_events(self.random, 200), commit=False)
        self._send(self._some_events(self.random, 200), commit=True)

    def add_partition(self):
        self.partitions += 1
        self.broker.add_partitions(self.group.topic, self.partitions)
        self._send(self._some_events(self.random, 100), partition=self.partitions - 1)
        self._lay_traps()

    def empty_changelog(self):
        """One partition is emptied, and another loses its beginning."""

        def trim():
            emptied, trimmed = self.random.sample(range(PARTITIONS), 2)
            self.broker.trim(self.group.changelog, emptied)
            left = [one for one in self.broker.consume(self.group.changelog) if one.partition == trimmed]
            self.broker.trim(self.group.changelog, trimmed, left[-1].offset if left else -1)

        self._down(self.live, trim)

    def offsets_beyond_the_end(self):
        def commit():
            self.group.set_offsets(self.group.name, self.group.journal, [10**9] * PARTITIONS)
            self.group.set_offsets(f"{self.group.name}-intake", self.group.topic, [10**9] * self.partitions)

        self._down(self.live, commit)

    def commit_past_unprocessed(self):
        def commit():
            ends = {one.partition: one.offset + 1 for one in self.broker.consume(self.group.journal)}
            self.group.set_offsets(
                self.group.name, self.group.journal, [ends[partition] for partition in range(PARTITIONS)]
            )

        self._down(self.live, commit)

    def stop_agent(self):
        self.random.choice(self.live).process.send_signal(signal.SIGUSR1)
        self._lay_traps()

    def burst(self):
        """Megabytes that do not compress, to fill the producers' buffers."""
        names = [self.random.randbytes(400).hex() for _ in range(3000)]
        events = [failure(n, name, product=PRODUCTS[1], release="burst") for n, name in enumerate(names)]
        self.group.produce([events[first : first + 500] for first in range(0, len(events), 500)])
        self.outcome.events.extend(events)
        self._lay_traps()
