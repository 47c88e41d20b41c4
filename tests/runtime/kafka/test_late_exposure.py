"""Events that are older than `lateness` count as soon as they are folded, so their order matters."""

import random
from collections import Counter

import pytest

from monitor.ledger.snapshot import counted_total
from monitor.policy import Config
from monitor.runtime.kafka.state import late_exposure
from tests.runtime.kafka import test_partition
from tests.runtime.kafka.test_partition import FIRST, NOW, SECOND, Bench, read
from tests.runtime.kafka.traffic import canary_trap
from tests.support.events import T0, event, exposure, failure, steady


@pytest.fixture
def bench(monkeypatch):
    monkeypatch.setattr(test_partition, "CONFIG", Config({"compare": "require"}))
    made = Bench()
    made.sample({})
    return made


def advice(bench):
    """None while the partition is in doubt, or has not heard of the canary."""
    if not bench.partition.watermark.caught_up:
        return None
    for entry in bench.fleet.find():
        if entry.key.release.startswith("trap"):
            bench.fleet.refresh(entry)
            return entry.assessment()["advice"]
    return None


def counted(bench):
    """Each release's exposure, with no verdict to pay for."""
    totals = Counter()
    for release in bench.fleet.ledger(0).releases():
        totals[release.key.release] = counted_total(release, ())
    return totals


class Input:
    """Two partitions that are written to, and read at their own pace."""

    def __init__(self, bench):
        self.bench, self.records, self.positions = bench, {FIRST: [], SECOND: []}, {FIRST: 0, SECOND: 0}

    def write(self, source, events):
        self.records[source].append(events)

    def read(self, source):
        start, self.positions[source] = self.positions[source], len(self.records[source])
        self.bench.write(read(source, start, self.records[source][start:]))

    def sample(self):
        self.bench.sample({source: len(records) for source, records in self.records.items()})


@pytest.mark.parametrize("meanwhile", ["nothing", "gives up waiting", "restarts", "gives up and restarts"])
def test_a_canary_is_not_judged_against_part_of_its_baselines_exposure(bench, meanwhile):
    trap, ends = canary_trap(1), {FIRST: 1, SECOND: 1}
    bench.write(read(FIRST, 0, [trap.bait]))
    if "gives up" in meanwhile:
        bench.partition.give_up_waiting(bench.now + 1)
    if "restarts" in meanwhile:
        bench.checkpoint()
        bench.now += 1
        bench.restart()
    bench.sample(ends)
    bench.write(read(SECOND, 0, [trap.first]))
    assert advice(bench) != "ship"
    bench.sample(ends)
    assert advice(bench) == "stop"


@pytest.mark.parametrize("seed", range(3))
def test_a_trap_amid_a_stream_that_is_always_late_is_never_shipped_and_is_stopped(bench, seed):
    chance, topic, trap, said = random.Random(seed), Input(bench), canary_trap(1), []
    laid_at = chance.randrange(6, 12)
    for step in range(laid_at + 8):
        for release in ("stable", "trap-1"):
            trickle = exposure(step, step + 1, 1, product="canary-1", release=release, source="trickle")
            topic.write(chance.choice([FIRST, SECOND]), [trickle])
        if step == laid_at:
            topic.write(SECOND, trap.first)
            topic.write(FIRST, trap.bait)
        topic.read(FIRST)
        topic.sample()
        said.append(advice(bench))
        topic.read(SECOND)
        said.append(advice(bench))
    assert "ship" not in said
    assert said[-4:] == ["stop"] * 4


@pytest.mark.parametrize("seed", range(8))
def test_a_canarys_exposure_never_counts_before_its_baselines_that_was_in_kafka_with_it(bench, seed):
    """Three releases, each the baseline of the next, report in any order and never pause."""
    chance, topic, written = random.Random(seed), Input(bench), Counter()
    baselines = {"2": "1", "3": "2"}
    first = [exposure(1000 * n, 9000, 1, release=str(n)) for n in (1, 2, 3)]
    topic.write(FIRST, first + [event("release", 1000 * n, release=str(n), state="shipped") for n in (1, 2)])
    written.update("123")
    # Each report's amount is 1, and a release keeps to one partition: its exposure says which reports count.
    sources = {release: chance.choice([FIRST, SECOND]) for release in "123"}
    in_kafka_with, trusted = {release: [Counter(), written.copy()] for release in "123"}, 0
    topic.read(FIRST)
    topic.sample()
    for _ in range(60):
        for release in chance.sample("123", 3):
            at = chance.randrange(3000, 9000)
            # Triage in a record keeps it from being folded as columns.
            extra = [event("triage", at, release=release, fault="a", status="fixed")] * (seed % 2)
            topic.write(sources[release], [exposure(at, at + 1, 1, release=release), *extra])
            written[release] += 1
            in_kafka_with[release].append(written.copy())
        for step in chance.sample([FIRST, SECOND, None], chance.choice([2, 3])):
            topic.read(step) if step else topic.sample()
            if bench.partition.watermark.caught_up:
                totals = counted(bench)
                for canary, baseline in baselines.items():
                    assert totals[baseline] >= in_kafka_with[canary][round(totals[canary])][baseline]
        trusted += bench.partition.watermark.caught_up
    assert trusted == 60
    assert min(counted(bench).values()) >= 45


@pytest.mark.parametrize(
    "shipped", ["", "a", "b"], ids=["none", "the older", "the newer, so each awaits the other"]
)
def test_a_stream_that_is_always_late_still_gets_its_verdicts(bench, shipped):
    topic = Input(bench)
    topic.write(FIRST, [exposure(0, 2000, 1, release="a"), exposure(1000, 2000, 1, release="b")])
    topic.write(FIRST, [event("release", 1500, release=release, state="shipped") for release in shipped])
    topic.read(FIRST)
    topic.sample()
    for step in range(2000, 2012):
        topic.write(FIRST, [exposure(step, step + 1, 1, release=release) for release in "ab"])
        topic.sample()
        topic.read(FIRST)
        assert bench.partition.watermark.caught_up
    assert min(counted(bench).values()) >= 10


def test_a_canary_that_waits_is_stored_whole_and_its_shipping_waits_with_it(bench):
    topic, both = Input(bench), [exposure(0, 2000, 1, release="a"), exposure(1000, 2000, 1, release="b")]
    topic.write(FIRST, both)
    topic.read(FIRST)
    topic.sample()
    for record in (both, [event("release", 2000, release="b", state="shipped")]):
        topic.write(FIRST, record)
        topic.read(FIRST)
    topic.write(SECOND, both[:1])
    topic.sample()
    topic.read(SECOND)
    assert counted(bench) == {"a": 2, "b": 1}
    assert all(release.shipped is None for release in bench.fleet.ledger(0).releases())
    assert not bench.partition.has_folded(1)
    bench.checkpoint()
    bench.restart()
    assert counted(bench) == {"a": 3, "b": 2}


def test_live_exposure_waits_for_the_watermark_alone(bench):
    topic, now = Input(bench), NOW - T0
    topic.write(FIRST, [exposure(0, now - 1, 1, release="a"), exposure(1000, now - 1, 1, release="b")])
    topic.read(FIRST)
    topic.sample()
    bench.patience = 60
    bench.checkpoint()
    bench.restart()
    topic.sample()
    for source, release in ((FIRST, "b"), (SECOND, "a")):
        topic.write(source, [exposure(now - 1, now, 1, release=release)])
    topic.read(FIRST)
    topic.sample()
    topic.read(SECOND)
    assert counted(bench) == {"a": 1, "b": 2}
    assert bench.partition.watermark.caught_up


def failures(count, release):
    return [failure(60 * n + 30, fault, count=count, release=release) for n in range(10) for fault in "ab"]


@pytest.fixture
def stopped_canary(bench):
    """It fails three times as often as its baseline, of which a tenth has reported."""
    topic = Input(bench)
    stable = [*failures(15, "stable"), *steady(10, 10_000, release="stable")]
    canary = [*failures(450, "trap"), *steady(10, 100_000, release="trap")]
    topic.write(FIRST, [event("release", 0, release="stable", state="shipped"), *stable, *canary])
    topic.read(FIRST)
    topic.sample()
    assert advice(bench) == "stop"
    return topic


@pytest.mark.parametrize("records", [1, 180])
def test_a_baselines_late_failures_do_not_ship_a_canary_before_their_exposure_counts(stopped_canary, records):
    topic, bench = stopped_canary, stopped_canary.bench
    burst = failures(5, "stable") * 27
    topic.write(SECOND, steady(10, 90_000, source="most", release="stable"))
    for first in range(records):
        topic.write(FIRST, burst[first::records])
        topic.read(FIRST)
    assert advice(bench) is None
    topic.sample()
    topic.read(SECOND)
    assert advice(bench) is None
    topic.sample()
    assert advice(bench) == "stop"


@pytest.mark.parametrize(
    "late",
    [failures(1, "stable")[:12], failures(450, "trap"), [failure(700, "a", count=500, release="stable")]],
    ids=["a few", "the canary's", "after the compared periods"],
)
def test_other_late_failures_leave_no_doubt(stopped_canary, late):
    stopped_canary.write(FIRST, late)
    stopped_canary.read(FIRST)
    assert advice(stopped_canary.bench) == "stop"


def test_among_too_many_releases_to_order_a_trap_is_never_shipped_and_the_doubt_ends(bench, monkeypatch):
    monkeypatch.setattr(late_exposure, "_MOST_ORDERED", 1)
    trap, topic = canary_trap(1), Input(bench)
    topic.write(FIRST, trap.bait)
    topic.write(SECOND, trap.first)
    topic.read(FIRST)
    topic.sample()
    topic.read(SECOND)
    assert advice(bench) is None
    topic.sample()
    topic.sample()
    assert advice(bench) == "stop"
