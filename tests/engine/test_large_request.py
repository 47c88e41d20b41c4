"""A large request is folded a few thousand events at a time, and no part of it makes a release look ready."""

import asyncio

import pytest

from monitor.engine import journal
from monitor.engine.fleet import Fleet
from monitor.policy import Config
from monitor.publish.health import Health
from monitor.runtime.embedded.runtime import EmbeddedRuntime
from monitor.runtime.kafka.journal import messages
from tests.runtime.kafka.test_partition import NOW, Bench
from tests.support.events import exposure, failure
from tests.support.judge import valid

EVENTS = 3 * journal.RECORD_EVENTS


@pytest.fixture(scope="module")
def request_events():
    """Enough exposure to be ready, and at the very end what holds the release."""
    return valid([exposure(0, 60, 1)] * (EVENTS - 1) + [failure(1, "a", severity="critical")])


@pytest.fixture
def folds(monkeypatch):
    """After each fold: how many events it took, and the release's failures."""
    seen, fold = [], Fleet.fold

    def watched(fleet, *arguments):
        before = fleet.folded
        fold(fleet, *arguments)
        seen.append((fleet.folded - before, fleet.find()[0].release.failures))

    monkeypatch.setattr(Fleet, "fold", watched)
    return seen


def check(folds):
    sizes, failures = zip(*folds, strict=True)
    assert (sum(sizes), set(failures)) == (EVENTS, {1})
    assert max(sizes) <= journal.RECORD_EVENTS


async def test_embedded(tmp_path, request_events, folds):
    runtime = EmbeddedRuntime(Fleet(Config({"mtbf": 10})), Health(), tmp_path)
    running = asyncio.create_task(runtime.run())
    await runtime.submit(request_events)
    running.cancel()
    await asyncio.wait([running])
    check(folds)


def test_on_kafka_with_a_restart_before_all_is_folded(request_events, folds):
    bench = Bench()
    bench.write(messages.encode(messages.Message(request_events, NOW, 1, [])))
    bench.sample({})
    assert bench.partition.busy
    bench.checkpoint()
    bench.restart()
    while bench.partition.busy:
        bench.partition.work(bench.now)
    check(folds)
    assert bench.shown()[0]["exposure"] == EVENTS - 1
