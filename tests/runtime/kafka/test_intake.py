import asyncio
import json
import random
import time
from contextlib import suppress

import pytest
from aiokafka import AIOKafkaProducer

from tests.runtime.kafka.workers import Group, comes_to, frozen, logs, release
from tests.support.events import exposure, failure, steady
from tests.support.kafka import unique
from tests.support.monitor import eventually
from tests.support.prometheus import scrape


@pytest.fixture(scope="module")
def group(broker, tmp_path_factory):
    """One worker for all these tests, each of which has a product of its own."""
    with Group(broker, tmp_path_factory.mktemp("intake"), policy="mtbf = 10\nlateness = 0") as made:
        made.produce(steady(2, 1, product="trimmed"), partition=0)
        broker.trim(made.topic, 0)
        made.produce(steady(3, 100, product="early"))
        made.worker().start()
        yield made


@pytest.fixture
def worker(group):
    return group.workers[0]


def test_a_topic_is_read_from_whatever_beginning_it_has_at_first(worker):
    comes_to(worker, steady(3, 100, product="early"), product="early")
    assert scrape(worker).value("relmon_missed_records") == 0


def test_compressed_records_are_read_and_tombstones_ignored(group, worker):
    events = []
    for codec in ("gzip", "snappy", "lz4", "zstd"):
        batch = [failure(n, codec, product="packed") for n in range(50)]
        group.produce([*batch, None], key=codec.encode(), compression_type=codec)
        events += batch
    comes_to(worker, events, product="packed")
    assert not [one for one in group.broker.consume(f"{group.name}-dead-letters") if b"packed" in one.value]


def test_aborted_transactions_do_not_count_and_do_not_hold_the_verdict(group, worker):
    events = steady(5, 100, product="bank")
    group.produce(events, commit=True)
    group.produce([failure(1, severity="critical", product="bank")] * 20, commit=False)
    group.produce(more := steady(1, 1, first=5, product="bank"))
    comes_to(worker, events + more, product="bank")
    release(worker, "ready", product="bank")


def test_bad_events_become_dead_letters_and_their_neighbours_go_on(group, worker):
    good = [*steady(5, 100, product="mixed"), failure(1, "a", product="mixed", colour="red")]
    numbered = failure(2, product="mixed", release=4.2, severity="critical")
    bad = [
        b"\xff\xfe\x00junk",
        b"",
        b"[" * 200_000,
        b'{"type":"exposure","product":"mixed","release":"1.0","time":1,"amount":NaN}',
        b'{"type":"exposure","product":"\\ud800","release":"1.0","time":1,"amount":1}',
        exposure(0, 1, -5, product="mixed"),
    ]
    group.produce([*bad, [good[0], numbered, good[1]], *good[2:]], partition=1)
    eventually(lambda: scrape(worker).value("relmon_dead_letters_total") == len(bad) + 1)
    records = group.broker.consume(f"{group.name}-dead-letters")
    letters = [json.loads(record.value) for record in records]
    first = letters[0]["offset"]
    assert [(one["topic"], one["partition"], one["offset"]) for one in letters] == [
        (group.topic, 1, first + n) for n in range(len(bad) + 1)
    ]
    assert max(len(record.value) for record in records) < 20_000
    assert (letters[-1]["field"], json.loads(letters[-1]["event"])) == ("release", numbered)
    assert "negative" in letters[-2]["reason"]
    release(worker, "unknown", "unread:events", product="early")
    worker.send(
        [{"type": "triage", "product": "?", "fault": "unread:events", "status": "fixed", "time": time.time()}]
    )
    release(worker, "ready", product="early")
    release(worker, "unknown", "stray", {"exposure": 500, "failures": 1}, product="mixed")
    logs(worker, "'colour'")


def test_a_request_or_a_record_far_over_a_megabyte_is_counted_whole(group, worker):
    chance = random.Random(1)
    noisy = [failure(n, "a", product="large", message=chance.randbytes(20_000).hex()) for n in range(120)]
    eventually(lambda: worker.get("/readyz").status == 200)
    worker.send(noisy)
    repeats = [failure(n, "b", product="large") for n in range(20_000)]
    group.produce([repeats], compression_type="zstd", max_request_size=2**24)
    comes_to(worker, noisy + repeats, product="large")


async def test_failures_stuck_in_one_partition_hold_the_exposure_of_another(group, worker):
    async def verdicts(seconds):
        seen, end = set(), time.monotonic() + seconds
        while time.monotonic() < end:
            # A worker that is between two sessions answers 503, which is no "ready" either.
            with suppress(ConnectionError):
                seen |= {one["verdict"] for one in await asyncio.to_thread(worker.releases, product="stuck")}
        return seen

    crash, use = failure(1, severity="critical", product="stuck"), steady(5, 1000, product="stuck")
    transactional = {"transactional_id": unique("stuck"), "transaction_timeout_ms": 300_000}
    producer = AIOKafkaProducer(bootstrap_servers=group.broker.address, **transactional)
    async with producer, producer.transaction():
        await producer.send_and_wait(group.topic, json.dumps(crash).encode(), partition=0)
        await asyncio.to_thread(group.produce, use, partition=1)
        assert "ready" not in await verdicts(2)
        await asyncio.to_thread(release, worker, "unknown", f"partition 0 of {group.topic}", product="stuck")
        await asyncio.to_thread(eventually, lambda: scrape(worker).value("relmon_lag_records") > 0)
    assert "ready" not in await verdicts(1)
    await asyncio.to_thread(comes_to, worker, [crash, *use], product="stuck")


def test_a_backlog_with_its_failure_behind_its_exposure_never_flashes_ready(group, worker):
    noise = json.dumps([failure(n, "noise", product="noisy") for n in range(2000)]).encode()
    with frozen(worker):
        group.produce([*[noise] * 60, failure(1, severity="critical", product="backlog")], partition=2)
        group.produce(steady(5, 1000, product="backlog"), partition=3)
    has_failed = False
    while not has_failed:
        samples = scrape(worker)
        assert not samples.value("relmon_release_ready", product="backlog")
        has_failed = bool(samples.value("relmon_release_failures", product="backlog"))
    release(worker, "not_ready", product="backlog")


def test_a_worker_that_wakes_from_a_freeze_does_not_answer_from_old_news(group, worker):
    group.produce(steady(5, 1000, product="frozen"))
    release(worker, "ready", product="frozen")
    with frozen(worker):
        group.produce([failure(1, severity="critical", product="frozen")])
        time.sleep(5.2)
    assert scrape(worker).value("relmon_release_ready", product="frozen") in (0, None)
    release(worker, "not_ready", product="frozen")


def test_a_topic_that_is_deleted_and_made_again_is_read_from_its_start(group, worker):
    before, after = steady(5, 100, product="again"), [failure(n, "a", product="again") for n in range(8)]
    group.produce(before, partition=0)
    comes_to(worker, before, product="again")
    group.broker.delete_topic(group.topic)
    release(worker, "unknown", "does not exist", product="again")
    group.broker.create_topic(group.topic, 2)
    group.produce(after, partition=0)
    comes_to(worker, before + after, product="again")


def test_a_worker_starts_over_when_one_of_its_own_topics_is_deleted(group, worker):
    group.produce(before := steady(5, 100, product="over"))
    comes_to(worker, before, product="over")
    group.broker.admin(lambda client: client.delete_topics([f"{group.name}-dead-letters"]))
    group.produce([b"junk", *(after := [failure(1, product="over")])], partition=0)
    comes_to(worker, before + after, product="over")
    assert eventually(lambda: group.broker.consume(f"{group.name}-dead-letters"))
