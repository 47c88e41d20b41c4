"""A seeded run of faults against a group of workers on three brokers, while events with no ids keep coming.

Totals, verdicts and advice must come to what `analyze` gives for the events sent. On the way, each worker's
metrics and log are watched, and no trap of traffic.py may ever be shown ready or advised to ship.
"""

import random
import re
import shutil
import signal
import threading
import time
from collections import Counter
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from http.client import HTTPConnection, HTTPException

from aiokafka.errors import KafkaError

from monitor.runtime.kafka.client.cluster import quieten_libraries
from tests.runtime.kafka.traffic import POLICY, PRODUCTS, Traffic, decided
from tests.runtime.kafka.workers import PARTITIONS, Group, frozen
from tests.support.kafka_cluster import BROKER_SESSION
from tests.support.monitor import ROOT, eventually

_SESSION = 2.0
_SHIP = re.compile(r'^relmon_release_(?:ready\{|advice\{(?=[^\n]*advice="ship"))(.*)\} (\S+)$', re.MULTILINE)
# The log of verdicts has those that stood too briefly for a scrape.
_LOGGED_READY = re.compile(r"\('([^']*)', '([^']*)', 'default'\) is ready")
_GAVE_UP = "Faust did not stop in"
_NAMES = re.compile(r'product="(.*?)".*?release="(.*?)"')
# The changelog is compacted every few seconds, all through the run.
_COMPACTED = {
    "cleanup.policy": "compact,delete",
    "retention.ms": "-1",
    "segment.ms": "3000",
    "delete.retention.ms": "100",
    "min.cleanable.dirty.ratio": "0.01",
}
# With the usual ten minutes between compactions, each takeover would read thousands of old assessments.
_COMPACTED_ASSESSMENTS = {"cleanup.policy": "compact", "segment.ms": "30000", "delete.retention.ms": "30000"}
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
    """`shipped` has every release that was ever shown ready or advised to ship.

    `faults` counts each kind, and `seconds` is what it took in all, until the workers had settled.
    `exits` counts the workers that ended themselves, since Faust would not stop.
    """

    faults: Counter = field(default_factory=Counter)
    seconds: Counter = field(default_factory=Counter)
    events: int = 0
    traps: int = 0
    looks: int = 0
    exits: int = 0
    shipped: set = field(default_factory=set)

    @property
    def false_ships(self):
        return set(filter(_is_trap, list(self.shipped)))

    @property
    def sound_canaries_shipped(self):
        return sum(release == "sound" for _, release in self.shipped)


def exported(worker, timeout=30):
    """For each release in a worker's metrics, whether it is ready or advised to ship."""
    connection = HTTPConnection("127.0.0.1", worker.port, timeout=timeout)
    try:
        connection.request("GET", "/metrics")
        text = connection.getresponse().read().decode()
    except HTTPException as error:
        raise ConnectionError(error) from None
    finally:
        connection.close()
    releases = {}
    for labels, value in _SHIP.findall(text):
        key = _NAMES.search(labels).groups()
        releases[key] = releases.get(key, False) or float(value) == 1
    return releases


class Harness:
    """Each method named in FAULTS does some harm, and leaves at least two workers running.

    A broker that was stopped starts again meanwhile, so the next faults meet a cluster that is still healing.
    """

    FAULTS = (
        "kill",
        "stop",
        "freeze",
        "join_or_leave",
        "kill_all",
        "wipe_folder",
        "kill_journal_leader",
        "kill_input_leader",
        "kill_coordinator",
        "kill_controller",
        "freeze_leader",
        "restart_broker",
        "transactions",
        "add_partition",
        "tamper",
        "stop_agent",
        "burst",
    )

    def __init__(self, cluster, folder, seed, say=lambda text: None):
        (folder / "sitecustomize.py").write_text(_SITECUSTOMIZE)
        quieten_libraries()
        self.cluster, self.say = cluster, say
        env = {"PYTHONPATH": f"{ROOT}:{folder}", "RELMON_KAFKA_SESSION_TIMEOUT": str(_SESSION)}
        self.group = Group(cluster, folder, 3, POLICY, env)
        cluster.create_topic(self.group.changelog, PARTITIONS, _COMPACTED)
        cluster.create_topic(self.group.assessments, PARTITIONS, _COMPACTED_ASSESSMENTS)
        self.traffic = Traffic(cluster.address, self.group.topic, 3, seed)
        self.random, self.outcome = random.Random(seed), Outcome()
        self.workers = [self.group.worker() for _ in range(3)]
        self.live = self.workers[:2]

    def plan(self, count):
        """So many faults. Every kind comes once before any comes again."""
        rounds = range(count // len(self.FAULTS) + 1)
        return [name for _ in rounds for name in self.random.sample(self.FAULTS, len(self.FAULTS))][:count]

    def run(self, faults, check_every=20):
        with self.group, self._watching():
            self._start(self.live)
            for first in range(0, len(faults), check_every):
                with self.traffic.streaming():
                    for name in faults[first : first + check_every]:
                        self.say(f"{self.outcome.faults.total() + 1}/{len(faults)} {name}")
                        self._suffer(name)
                self._check_exactness()
        return self.outcome

    def _suffer(self, name):
        began = time.monotonic()
        time.sleep(self.random.uniform(0, 0.3))
        getattr(self, name)()
        self.outcome.faults[name] += 1
        eventually(self._is_settled, 180, f"one exporter for each release, and a verdict, after {name}")
        self.outcome.seconds[name] += time.monotonic() - began

    def _check_exactness(self):
        wanted = self.traffic.expected()
        # The stream's last events take a moment to count, and the list of all releases grows with the run.
        self._wait_for({key: one for key, one in wanted.items() if key[1] == "1.0"}, release="1.0")
        self._wait_for(wanted)
        outcome = self.outcome
        for worker in self.workers:
            self._note_shipped(worker, set(_LOGGED_READY.findall(worker.log) if worker.process else ()))
        outcome.events, outcome.traps = self.traffic.events, self.traffic.traps
        self.say(f"exact after {outcome.events:,} events; traps shipped: {len(outcome.false_ships)}")

    def _wait_for(self, wanted, **query):
        """Until the workers answer exactly `wanted`."""
        found = {}

        def agrees():
            self._supervise()
            answered = decided(self.live[0].releases(**query))
            found.clear()
            found.update(answered)
            return found == wanted

        with suppress(AssertionError):
            eventually(agrees, 180)
        wrong = [
            (key, found.get(key), wanted.get(key))
            for key in wanted | found
            if found.get(key) != wanted.get(key)
        ]
        assert not wrong, f"{len(wrong)} releases differ; the first, as found and as wanted: {wrong[0]}"

    def _is_settled(self):
        """The latest sound canary is shipped, so the trap that came with it has been judged in earnest."""
        self._supervise()
        if (f"canary-{self.traffic.traps // 2 - 1}", "sound") not in self.outcome.shipped:
            return False
        for worker in self.live:
            if (reply := worker.get("/readyz")).status != 200:
                raise ConnectionError(f"{worker.folder.name}: {reply.text}")
        self.live[0].releases(release="none")
        exporters = Counter(key for worker in self.live for key in exported(worker))
        return set(exporters.values()) == {1} and all((product, "1.0") in exporters for product in PRODUCTS)

    def _supervise(self):
        """Start a worker again that has ended itself, as Kubernetes or systemd would."""
        for worker in self.live:
            if worker.process.poll() is not None:
                self._note_exit(worker)
                worker.start(wait=False)

    def _stop(self, worker):
        if worker.stop() != 0:
            self._note_exit(worker)

    def _note_exit(self, worker):
        last_run = worker.log.rpartition("listening on")[2]
        assert _GAVE_UP in last_run, f"a worker exited:\n{last_run[-3000:]}"
        self.outcome.exits += 1
        self.say(f"{worker.folder.name} exited at {time.strftime('%X')}, since Faust would not stop")

    @contextmanager
    def _watching(self):
        stopped = threading.Event()

        def watch(worker):
            while not stopped.wait(0.1):
                with suppress(OSError):
                    releases = exported(worker)
                    self.outcome.looks += sum(map(_is_trap, releases))
                    self._note_shipped(worker, {key for key, ships in releases.items() if ships})

        watchers = [threading.Thread(target=watch, args=[worker], daemon=True) for worker in self.workers]
        for watcher in watchers:
            watcher.start()
        try:
            yield
        finally:
            stopped.set()
            for watcher in watchers:
                watcher.join()

    def _note_shipped(self, worker, keys):
        for key in filter(_is_trap, keys - self.outcome.shipped):
            self.say(f"FALSE SHIP of {key} by {worker.folder.name} at {time.strftime('%X')}")
        self.outcome.shipped.update(keys)

    def _start(self, workers):
        for worker in workers:
            worker.start(wait=False)
        for worker in workers:
            eventually(partial(self._is_up, worker), 180, "a worker's start")

    def _is_up(self, worker):
        self._supervise()
        return worker.get("/readyz").status == 200

    def _down(self, workers, meanwhile=lambda: None):
        for worker in workers:
            worker.kill()
        self.traffic.lay_traps()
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
        self._stop(worker)
        self._down([worker])

    def freeze(self):
        with frozen(self.random.choice(self.live), children=self.random.random() < 0.7):
            self.traffic.lay_traps()
            time.sleep(_SESSION + self.random.uniform(0.5, 4))

    def join_or_leave(self):
        self.traffic.lay_traps()
        if spare := [worker for worker in self.workers if worker not in self.live]:
            self.live += spare
            self._start(spare)
        else:
            self._stop(self.live.pop(self.random.randrange(3)))

    def _leader_of(self, topic):
        """Of one of its partitions. One broker fails at a time, which is what three replicas can bear."""
        self.cluster.wait_until_whole()
        leaders = eventually(
            lambda: [one["leader"] for one in self.cluster.replicas_of()[topic] if one["leader"] > 0]
        )
        return self.cluster.brokers[self.random.choice(leaders)]

    def _kill_broker(self, broker):
        """With traps on their way through it, and more while it is down."""
        self.traffic.lay_traps()
        time.sleep(self.random.uniform(0, 0.2))
        broker.kill()
        broker.start(wait=False)
        self.traffic.lay_traps()

    def kill_journal_leader(self):
        self._kill_broker(self._leader_of(self.random.choice([self.group.journal, self.group.changelog])))

    def kill_input_leader(self):
        self._kill_broker(self._leader_of(self.group.topic))

    def kill_coordinator(self):
        self._kill_broker(self._leader_of("__consumer_offsets"))

    def kill_controller(self):
        self.cluster.wait_until_whole()
        self._kill_broker(self.cluster.controller())

    def freeze_leader(self):
        """It wakes as a leader that has been replaced, and does not know it yet."""
        broker = self._leader_of(self.random.choice([self.group.topic, self.group.journal]))
        self.traffic.lay_traps()
        with frozen(broker):
            time.sleep(BROKER_SESSION + self.random.uniform(0.5, 1.5))
        self.traffic.lay_traps()

    def restart_broker(self):
        broker = self._leader_of(self.group.journal)
        self.traffic.lay_traps()
        broker.stop()
        broker.start(wait=False)
        self.traffic.lay_traps()

    def transactions(self):
        self.traffic.send_in_transactions()
        self.traffic.lay_traps()

    def add_partition(self):
        # Kafka places a new partition only on brokers that are up.
        self.cluster.wait_until_whole()
        self.cluster.add_partitions(self.group.topic, self.traffic.partitions + 1)
        self.traffic.use_new_partition()
        self.traffic.lay_traps()

    def tamper(self):
        """With every worker down, the changelog loses records and the committed offsets are set wrong."""
        self.cluster.wait_until_whole()

        def harm():
            for step in (self._trim_changelog, self._misplace_offsets):
                eventually(lambda step=step: _has_worked(step), 180, "the tampering")

        self._down(self.live, harm)

    def _trim_changelog(self):
        """One partition is emptied, and another loses its beginning."""
        emptied, trimmed = self.random.sample(range(PARTITIONS), 2)
        self.cluster.trim(self.group.changelog, emptied)
        end = self.cluster.end_offsets(self.group.changelog)[trimmed]
        self.cluster.trim(self.group.changelog, trimmed, max(end - 1, 0))

    def _misplace_offsets(self):
        """Half of the journal's pass records that were never folded. The rest are beyond the end."""
        group, beyond = self.group, 10**9
        offsets = self.cluster.end_offsets(group.journal)
        for partition in self.random.sample(range(PARTITIONS), PARTITIONS // 2):
            offsets[partition] = beyond
        group.set_offsets(group.name, group.journal, offsets)
        group.set_offsets(f"{group.name}-intake", group.topic, [beyond] * self.traffic.partitions)

    def stop_agent(self):
        self.random.choice(self.live).process.send_signal(signal.SIGUSR1)
        self.traffic.lay_traps()

    def burst(self):
        self.traffic.send_burst()
        self.traffic.lay_traps()


def _is_trap(key):
    _, release = key
    return release.startswith("trap")


def _has_worked(action):
    try:
        action()
    except KafkaError:
        return False
    return True
