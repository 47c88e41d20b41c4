"""Real workers on a real broker, with topics of their own."""

import asyncio
import os
import signal
from contextlib import contextmanager

from aiokafka import AIOKafkaConsumer, OffsetAndMetadata, TopicPartition

from monitor.assessment.compose import compose
from monitor.assessment.estimates.estimate import blank
from monitor.assessment.offline import fold
from monitor.assessment.verdict.decide import decide
from monitor.events import validate
from monitor.policy import Config
from tests.support.events import T0
from tests.support.kafka import unique
from tests.support.monitor import ROOT, Monitor, eventually

PARTITIONS = 4
# Where the libraries were installed with no bytecode, compiling them is most of a process's start.
COMPILED = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(ROOT / ".cache" / "bytecode")}
QUICK = COMPILED | {"RELMON_KAFKA_SESSION_TIMEOUT": "3", "RELMON_KAFKA_CHECKPOINT_EVERY": "0.5"}
DECIDED = ("verdict", "exposure", "faults", "failures", "open_faults", "blocking_faults", "mtbf", "checks")


class Group:
    """As a context manager it kills its workers. It prints their logs, which pytest shows if a test fails."""

    def __init__(self, broker, folder, partitions=4, policy="mtbf = 10", env=None):
        self.broker, self.folder, self.policy = broker, folder, policy
        self.env = QUICK | {"RELMON_KAFKA_PARTITIONS": str(PARTITIONS)} | (env or {})
        self.name = unique("group")
        self.topic = broker.create_topic(partitions=partitions)
        self.journal, self.changelog = f"{self.name}-journal", f"{self.name}-state-changelog"
        self.assessments = f"{self.name}-assessments-changelog"
        self.workers = []

    def worker(self, env=None, address=None):
        """A worker that has not been started."""
        flags = ["--kafka", address or self.broker.address, "--topic", self.topic, "--group", self.name]
        folder = self.folder / f"{self.name}-{len(self.workers)}"
        self.workers.append(
            Monitor(folder, *flags, policy=self.policy, env=self.env | (env or {}), process_group=0)
        )
        return self.workers[-1]

    def produce(self, values, **options):
        self.broker.produce(self.topic, values, **options)

    def set_offsets(self, group, topic, offsets):
        """Commit an offset for each partition, as an operator's tool would. The group must be empty."""

        async def commit():
            wanted = {TopicPartition(topic, n): OffsetAndMetadata(at, "") for n, at in enumerate(offsets)}
            options = {"group_id": group, "enable_auto_commit": False, "fetch_max_wait_ms": 20}
            async with AIOKafkaConsumer(bootstrap_servers=self.broker.address, **options) as consumer:
                consumer.assign(list(wanted))
                await consumer.commit(wanted)

        def is_empty():
            [answer] = self.broker.admin(lambda client: client.describe_consumer_groups([group]))
            return not answer.to_object()["groups"][0]["members"]

        eventually(is_empty, what="the end of the workers' sessions")
        asyncio.run(commit())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for worker in self.workers:
            if worker.process:
                worker.kill()
                print(f"--- {worker.url}\n{worker.log[-6000:]}")


@contextmanager
def frozen(worker, children=True):
    send = os.killpg if children else os.kill
    send(worker.process.pid, signal.SIGSTOP)
    try:
        yield
    finally:
        send(worker.process.pid, signal.SIGCONT)


def decided(assessments):
    """What has to agree exactly, by release."""
    return {(one["product"], one["release"]): {name: one[name] for name in DECIDED} for one in assessments}


def judged(fleet):
    """A fleet's assessments, whatever its watermarks say."""
    for entry in fleet.find():
        fleet.refresh(entry)
    return [entry.assessment() for entry in fleet.find()]


def expected(events, mtbf=10):
    """The same of `relmon analyze`, without its fits."""
    releases = fold([validate(event, T0 + 1e9) for event in events], Config({"mtbf": mtbf}))
    return decided(
        compose(decide(lineage, release, None), blank(lineage.policy(release), "Not fitted."))
        for lineage, release in releases
    )


def comes_to(worker, events, **query):
    """Wait until a worker answers exactly what `events` give."""
    wanted, seen = expected(events), [None]

    def agrees():
        seen[0] = decided(worker.releases(**query))
        return seen[0] == wanted

    try:
        eventually(agrees, 120)
    except AssertionError:
        found = seen[0] or {}
        differing = {
            key: (found.get(key), wanted.get(key))
            for key in found | wanted
            if found.get(key) != wanted.get(key)
        }
        assert not differing, f"answered, and wanted: {differing}"


def release(worker, verdict=None, reason="", having=None, **query):
    """Wait for the one release that `query` finds to have this verdict, this in its reason, and these fields.

    Failures count before the exposure beside them, so a total is waited for in `having`, and not asserted.
    """
    wanted, seen = ({"verdict": verdict} if verdict else {}) | (having or {}), []

    def fits():
        seen[:] = worker.releases(**query)
        return len(seen) == 1 and reason in seen[0]["reason"] and wanted.items() <= seen[0].items()

    try:
        eventually(fits, 120, f"{wanted} with {reason!r}")
    except AssertionError as error:
        error.add_note(f"answered: {[{name: one[name] for name in (*wanted, 'reason')} for one in seen]}")
        raise
    return seen[0]


def logs(worker, text):
    """Wait for this in a worker's log. Intake's news reaches the log by another way than its events."""
    eventually(lambda: text in worker.log, 120, f"{text!r} in the log")
