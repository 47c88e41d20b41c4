"""Records as a worker wrote them, which every later version has to go on reading."""

import base64
import json
from pathlib import Path

import pytest

from monitor.engine.fleet import Fleet
from monitor.ledger.serialization import FORMAT
from monitor.policy import Config
from monitor.runtime.kafka.client.topic_metadata import Topic
from monitor.runtime.kafka.layout import Layout, Names
from monitor.runtime.kafka.state.partition import JournalPartition
from monitor.runtime.kafka.state.watermarks import BrokerView
from tests.runtime import format_2
from tests.runtime.kafka.test_changelog import Partition
from tests.runtime.kafka.workers import Group, comes_to, decided, expected, judged
from tests.support.events import event, failure, heartbeat, steady, triage
from tests.support.judge import valid
from tests.support.monitor import eventually
from tests.support.prometheus import scrape

SAMPLES = Path(__file__).with_name("samples")
FROM_TOPIC = [
    *steady(5, 100),
    failure(10, "a", id="e1"),
    failure(20, "a"),
    failure(30, "b", severity="critical"),
]
OVER_HTTP = [triage(40, "b", "fixed"), heartbeat(50, "logs"), event("change", 60, lines=12), failure(70)]


def records(sample, topic):
    for offset, *parts in json.loads(sample.read_text())[topic]:
        yield offset, *(part and base64.b64decode(part) for part in parts)


def adopt(pieces):
    fleet, topic = Fleet(Config({"mtbf": 10})), Topic("any", "", 1)
    partition = JournalPartition(
        0, Layout(Names("g", ()), topic, topic, topic, 1), fleet, BrokerView((), 5), pieces
    )
    partition.install(0.0)
    return fleet, partition


def shown(fleet):
    return decided(one for one in judged(fleet) if one["product"] == "shop")


def test_the_present_format_has_a_sample():
    assert (SAMPLES / f"format-{FORMAT}.json").exists()


@pytest.mark.parametrize("sample", sorted(SAMPLES.glob("*.json")), ids=lambda path: path.stem)
def test_a_stored_journal_folds_to_its_events(sample):
    fleet, partition = adopt([])
    for _, _, value in records(sample, "journal"):
        partition.take(value, 0.0)
    partition.give_up_waiting(1e9)
    assert shown(fleet) == expected(FROM_TOPIC + OVER_HTTP)
    assert (list(partition.progress.marks.values()), partition.progress.losses) == ([len(FROM_TOPIC)], [])


@pytest.mark.parametrize("sample", sorted(SAMPLES.glob("*.json")), ids=lambda path: path.stem)
async def test_a_stored_changelog_restores_its_state_and_this_version_builds_on_it(sample):
    log, later = Partition(), [failure(10, "a", id="e1"), failure(80, "c")]
    log.records = {offset: (key, value) for offset, key, value in records(sample, "changelog")}
    log.end = max(log.records) + 1
    changelog, pieces = log.restore()
    fleet, partition = adopt(pieces.items())
    assert shown(fleet) == expected(FROM_TOPIC + OVER_HTTP)
    assert partition.cursor == len(list(records(sample, "journal")))
    assert list(partition.progress.marks.values()) == [len(FROM_TOPIC)]
    fleet.fold(0, valid(later), 0.0)
    await changelog.commit(partition.checkpoint())
    log.compact()
    fleet, _ = adopt(log.restore()[1].items())
    assert shown(fleet) == expected(FROM_TOPIC + OVER_HTTP + later)
    if sample.stem != "format-1":
        format_2.check(fleet, unloaded=True)


def write_sample(broker, folder):
    with Group(broker, folder, 1, env={"RELMON_KAFKA_PARTITIONS": "1"}) as group:
        group.produce(FROM_TOPIC)
        comes_to(worker := group.worker().start(), FROM_TOPIC)
        eventually(lambda: broker.consume(group.changelog))
        worker.send(OVER_HTTP)
        comes_to(worker, FROM_TOPIC + OVER_HTTP)
        worker.send(format_2.EVENTS)
        eventually(lambda: scrape(worker).value("relmon_releases_unloaded"), 120)
        worker.stop()
    stored = {
        name: [
            [one.offset, *(part and base64.b64encode(part).decode() for part in (one.key, one.value))]
            for one in broker.consume(getattr(group, name))
        ]
        for name in ("journal", "changelog")
    }
    (SAMPLES / f"format-{FORMAT}.json").write_text(json.dumps(stored, indent=1) + "\n")
