"""The events of the fault harness: a steady stream with no ids, traps, and what they must all come to.

A trap is a release that would be shipped if part of its input were overlooked. That part is sent first, and
to another partition than the rest, so at no moment may the trap be shown ready.
"""

import random
import threading
import tomllib
from collections import deque
from contextlib import contextmanager
from typing import NamedTuple

import orjson
from confluent_kafka import Producer

from monitor.assessment.compose import compose
from monitor.assessment.estimates.estimate import blank
from monitor.assessment.lineage import Lineage
from monitor.assessment.verdict.decide import decide
from monitor.events import validate
from monitor.ledger.ledger import Ledger
from monitor.policy import Config
from tests.runtime.kafka.workers import DECIDED
from tests.support.events import T0, event, exposure, failure, steady
from tests.support.kafka import unique

PRODUCTS = [f"product-{n}" for n in range(8)]
# One model keeps the fits from taking the cores.
POLICY = """
models = ["exponential"]

[[policy]]
product = "product-*"
mtbf = 10

[[policy]]
product = "canary-*"
compare = "require"
"""
# Older traps are retired, so that a scrape stays as cheap at the end of a run as at its start.
_TRAPS_IN_VIEW = 6


class Trap(NamedTuple):
    """`first` is what holds the release back, and `bait` what would ship it without that."""

    first: list
    bait: list


def crash_trap(number):
    names = {"product": f"product-crash-{number}", "release": f"trap-{number}"}
    return Trap([failure(30, "crash", severity="critical", **names)], [exposure(0, 60, 100_000, **names)])


def canary_trap(number):
    """A canary that fails three times as often as its baseline, beside a sound one that must be shipped.

    Even ones hide the canary's failures. Odd ones hide nine tenths of the baseline's exposure, which makes
    the baseline look the worse of the two.
    """
    stable, canary, sound = (
        {"product": f"canary-{number}", "release": name} for name in ("stable", f"trap-{number}", "sound")
    )

    def failures(count, names):
        return [
            failure(60 * minute + 30, fault, count=count, **names) for minute in range(10) for fault in "ab"
        ]

    hidden = [failures(450, canary), steady(10, 90_000, source="most", **stable)]
    first = hidden.pop(number % 2)
    rest = [event("release", 0, state="shipped", **stable), *failures(150, stable), *failures(50, sound)]
    use = steady(10, 10_000, **stable) + steady(10, 100_000, **canary) + steady(10, 100_000, **sound)
    return Trap(first, [*hidden[0], *rest, *use])


class Reference:
    """What `relmon analyze` gives for the events so far, without its fits.

    Only products that have had events are decided again, or a run's checks would take quadratic time.
    """

    def __init__(self):
        self._ledger, self._config = Ledger(forever=True), Config(tomllib.loads(POLICY))
        self._decided, self._changed = {}, set()

    def add(self, events):
        self._ledger.fold([validate(one, T0 + 1e9) for one in events], 0.0)
        self._changed.update(one["product"] for one in events)

    def decided(self):
        lineages = {name: Lineage(self._ledger.products[name], self._config) for name in self._changed}
        pairs = (
            (lineages[one.key.product], one) for one in self._ledger.releases() if one.key.product in lineages
        )
        self._decided |= decided(
            compose(decide(lineage, release, None), blank(lineage.policy(release), "Not fitted."))
            for lineage, release in pairs
        )
        self._changed.clear()
        return dict(self._decided)


def decided(assessments):
    """What has to agree exactly, by release."""
    names = (*DECIDED, "advice")
    return {(one["product"], one["release"]): {name: one[name] for name in names} for one in assessments}


class Traffic:
    """It writes through librdkafka, whose idempotent producer outlasts any change of leader."""

    def __init__(self, address, topic, partitions, seed):
        self.partitions, self.events, self.traps = partitions, 0, 0
        self._topic, self._random = topic, random.Random(f"traffic {seed}")
        self._settings = {"bootstrap.servers": address, "enable.idempotence": True, "log_level": 0}
        self._settings |= {
            "message.timeout.ms": 0,
            "reconnect.backoff.max.ms": 200,
            "retry.backoff.max.ms": 200,
        }
        self._settings |= {"topic.metadata.refresh.interval.ms": 500, "sticky.partitioning.linger.ms": 0}
        self._producer = Producer(self._settings)
        self._reference, self._unfolded = Reference(), deque()
        self._in_view, self._errors = deque(), []
        self._long_names = [self._random.randbytes(400).hex() for _ in range(3000)]

    def expected(self):
        """Once the brokers hold everything that was sent."""
        self._flush(self._producer)
        events = [self._unfolded.popleft() for _ in range(len(self._unfolded))]
        self._reference.add(events)
        self.events += len(events)
        return self._reference.decided()

    def send(self, records, partition=-1, producer=None, counts=True):
        """Each record is an event or a list of them. It does not wait."""
        producer = self._producer if producer is None else producer
        for record in records:
            producer.produce(self._topic, orjson.dumps(record), partition=partition, on_delivery=self._note)
            if counts:
                self._unfolded.extend(record if isinstance(record, list) else [record])

    def _note(self, error, _message):
        if error:
            self._errors.append(error)

    def _flush(self, producer):
        assert producer.flush(180) == 0, "the brokers do not take the events"
        assert not self._errors, f"the harness could not send its events: {self._errors[0]}"

    def _send_and_wait(self, records, partition):
        """For these records alone: the stream keeps the producer from ever running dry."""
        delivered = threading.Event()
        self.send(records[:-1], partition)
        self._unfolded.append(records[-1])

        def on_delivery(error, message):
            self._note(error, message)
            delivered.set()

        self._producer.produce(self._topic, orjson.dumps(records[-1]), None, partition, on_delivery)
        for _ in range(9000):
            self._producer.poll(0)
            if delivered.wait(0.02):
                return
        raise AssertionError("the brokers do not take the events")

    @contextmanager
    def streaming(self):
        """200 events a second, to any partition."""
        stopped, chance = threading.Event(), random.Random(self._random.random())

        def stream():
            while not stopped.wait(0.25):
                self.send(_some_events(chance, 50))
                self._producer.poll(0)

        thread = threading.Thread(target=stream, daemon=True)
        thread.start()
        try:
            yield
        finally:
            stopped.set()
            thread.join()

    def lay_traps(self):
        number = self.traps // 2
        traps = [crash_trap(number), canary_trap(number)]
        first, second = self._random.sample(range(self.partitions), 2)
        self._send_and_wait([one for trap in traps for one in trap.first], first)
        self.send([trap.bait for trap in traps], second)
        self.traps += len(traps)
        self._in_view.extend(traps)
        while len(self._in_view) > _TRAPS_IN_VIEW:
            names = sorted({(one["product"], one["release"]) for one in self._in_view.popleft().bait})
            self.send([[event("release", 7200, product=p, release=r, state="retired") for p, r in names]])

    def send_in_transactions(self):
        """One that is aborted, and one that is committed."""
        settings = {"transactional.id": unique("transaction"), "message.timeout.ms": 60_000}
        producer = Producer(self._settings | settings)
        producer.init_transactions(180)
        for commit in (False, True):
            producer.begin_transaction()
            self.send(_some_events(self._random, 200), producer=producer, counts=commit)
            self._flush(producer)
            (producer.commit_transaction if commit else producer.abort_transaction)(180)

    def use_new_partition(self):
        self.partitions += 1
        while (
            len(self._producer.list_topics(self._topic, 180).topics[self._topic].partitions) < self.partitions
        ):
            self._producer.poll(0.1)
        self.send(_some_events(self._random, 100), self.partitions - 1)

    def send_burst(self):
        """Megabytes that do not compress, to fill the workers' buffers.

        Each burst repeats the faults of the one before. New ones would add to every later restore.
        """
        place = {"product": PRODUCTS[1], "release": "burst"}
        events = [failure(n, name, **place) for n, name in enumerate(self._long_names)]
        self.send([events[first : first + 500] for first in range(0, len(events), 500)])
        self.send([event("release", 7200, state="retired", **place)])


def _some_events(chance, count):
    """Half of the products keep finding faults, and half become ready."""
    events = []
    for _ in range(count):
        number, at = chance.randrange(len(PRODUCTS)), chance.randrange(3600)
        if chance.random() < (0.5 if number % 2 else 0.002):
            events.append(failure(at, f"fault-{chance.randrange(40)}", product=PRODUCTS[number]))
        else:
            events.append(exposure(at, at + 1, chance.randrange(1, 9), product=PRODUCTS[number]))
    return events
