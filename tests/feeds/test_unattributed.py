"""Input that cannot be read and names no product, on Kafka and in files."""

import json
from types import SimpleNamespace

import pytest

from monitor.engine.fleet import Fleet
from monitor.feeds.files import ReadOptions
from monitor.feeds.files.diagnostics import Diagnostics
from monitor.feeds.files.reader import read
from monitor.policy import Config
from monitor.runtime.kafka.client.topic_metadata import PartitionId
from monitor.runtime.kafka.intake.batch import Batch
from monitor.runtime.kafka.journal.messages import OffsetRange
from monitor.runtime.kafka.layout import partition_of
from monitor.server.export import lines
from tests.feeds.live import payloads as p
from tests.support.events import T0, failure, steady, triage

NOW, PARTITIONS, PRODUCTS = T0 + 7000, 4, ("shop", "search", "cart")
CONFIG = Config({"mtbf": 100, "feeds": {"alertmanager": {"topics": "alerts"}}})
USE = [one for product in PRODUCTS for one in steady(100, 100, product=product)]
CUT_OFF = b'{"type": "failure", "severity": "critical", "pro'


class Worker:
    """Intake and every partition of the journal, with no broker between them."""

    def __init__(self):
        self.fleet = Fleet(CONFIG, lambda: NOW)
        for number in range(PARTITIONS):
            self.fleet.adopt(number, {})

    def read(self, *values, topic="events"):
        encoded = (one if isinstance(one, bytes) else json.dumps(one).encode() for one in values)
        records = [SimpleNamespace(offset=at, value=one, headers=()) for at, one in enumerate(encoded)]
        batch = Batch(PARTITIONS, CONFIG.feeds, NOW)
        batch.add(OffsetRange(PartitionId(topic, "id", 0), 0, len(values), [], 1), records)
        for number, share in batch.shares.items():
            self.fleet.fold(number, share.events, NOW)
        return self

    def of(self, product):
        return self.fleet.assessment(self.fleet.find(product)[0])

    def verdicts(self):
        return [self.of(product)["verdict"] for product in PRODUCTS]


@pytest.mark.parametrize("comes_first", [True, False])
@pytest.mark.parametrize(
    ("value", "topic", "feed"),
    [
        (CUT_OFF, "events", "events"),
        (b"\x1f\x8b\x08\x00\x03", "events", "events"),
        (failure(5, product=None), "events", "events"),
        (b'{"alerts": [{"labels": ', "alerts", "alertmanager"),
        (p.notification(p.alert(app=None)), "alerts", "alertmanager"),
    ],
)
def test_a_record_holds_every_product_until_the_triage_that_the_reason_names(value, topic, feed, comes_first):
    assert len({partition_of(product, PARTITIONS) for product in PRODUCTS}) > 1
    worker = Worker()
    if not comes_first:
        assert worker.read(USE).verdicts() == ["ready"] * 3
    worker.read(value, topic=topic).read(USE if comes_first else [])
    assert worker.verdicts() == ["unknown"] * 3
    assert (
        f'triage "unread:{feed}" as fixed, here or for all in the product "?"' in worker.of("shop")["reason"]
    )

    done = triage(7000, f"unread:{feed}", "fixed", release=None)
    assert worker.read(done).verdicts() == ["ready", "unknown", "unknown"]
    assert worker.read(done | {"product": "?"}).verdicts() == ["ready"] * 3


@pytest.mark.parametrize(
    ("value", "topic"),
    [
        (b"hello", "events"),
        (b"", "events"),
        ({"type": "exposure", "amount": 1}, "events"),
        (p.notification(p.alert("DiskFull", app=None, version=None, severity="critical")), "alerts"),
    ],
)
def test_a_record_that_was_no_failure_of_a_release_holds_nothing(value, topic):
    assert Worker().read(USE).read(value, topic=topic).verdicts() == ["ready"] * 3


def test_the_doubt_outlasts_a_checkpoint_and_an_export():
    worker = Worker().read(USE, CUT_OFF)
    for number in range(PARTITIONS):
        pieces = worker.fleet.checkpoint(number)
        worker.fleet.adopt(number, {name: piece for name, piece in pieces.items() if piece})
    assert worker.verdicts() == ["unknown"] * 3
    export = b"".join(part for number in range(PARTITIONS) for part in lines(worker.fleet.ledger(number)))
    assert Worker().read(*export.splitlines()).verdicts() == ["unknown"] * 3


@pytest.mark.parametrize(("good", "held"), [(USE, sorted(PRODUCTS)), ([], [])])
def test_a_line_of_a_file_holds_the_products_of_that_file(tmp_path, good, held):
    path = tmp_path / "events.jsonl"
    path.write_bytes(b"\n".join([CUT_OFF, *(json.dumps(one).encode() for one in good)]))
    strays = [one for one in read(path, ReadOptions(), Diagnostics()) if one.type == "stray"]
    assert [(one.product, one.fault) for one in strays] == [(product, "unread:events") for product in held]
