import random
from itertools import zip_longest
from types import SimpleNamespace

import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.engine import journal
from monitor.engine.fleet import Fleet
from monitor.events import validate
from monitor.policy import Config
from monitor.runtime.kafka.client.settings import SetupError
from monitor.runtime.kafka.client.topic_metadata import PartitionId, Topic
from monitor.runtime.kafka.intake.batch import Batch
from monitor.runtime.kafka.journal import framing, messages
from monitor.runtime.kafka.journal.messages import Message, OffsetRange
from monitor.runtime.kafka.layout import Layout, Names
from monitor.runtime.kafka.state.partition import JournalPartition
from monitor.runtime.kafka.state.watermarks import BrokerView, EndOffsets
from tests.runtime.kafka.workers import judged
from tests.support.events import T0, exposure, failure, triage

CONFIG = Config({"mtbf": 10})
LAYOUT = Layout(
    Names("g", ("events",)), *(Topic(name, name, 1) for name in ("journal", "changelog", "dead")), 1
)
FIRST, SECOND = (PartitionId("events", "e", number) for number in range(2))
NOW = T0 + 1e6


class Bench:
    """One partition, with its journal and its checkpoints."""

    def __init__(self):
        self.journal, self.pieces, self.now, self.patience = [], {}, 0.0, 5
        self.restart()

    def restart(self):
        self.fleet = Fleet(CONFIG, lambda: NOW)
        view = BrokerView((), self.patience)
        self.partition = JournalPartition(0, LAYOUT, self.fleet, view, self.pieces.items())
        self.partition.install(self.now)
        self.write([])

    def checkpoint(self):
        self.pieces = {
            name: piece for name, piece in (self.pieces | self.partition.checkpoint()).items() if piece
        }

    def write(self, values):
        self.journal += values
        for value in self.journal[self.partition.cursor :]:
            self.partition.take(value, self.now)
            while self.partition.busy:
                self.partition.work(self.now)

    def sample(self, ends):
        self.now += 1
        self.partition.observe(EndOffsets(self.now, ends, {0: len(self.journal)}))

    def shown(self):
        return judged(self.fleet)


def read(source, start, values, now=NOW, **flags):
    """The journal records that intake makes of `values`, from the offset `start`."""
    records = [
        SimpleNamespace(topic=source.topic, partition=0, offset=offset, value=orjson.dumps(value), headers=())
        for offset, value in enumerate(values, start)
    ]
    batch = Batch(1, CONFIG.feeds, now)
    batch.add(OffsetRange(source, start, start + len(values), [], 2, **flags), records)
    return messages.encode(batch.shares[0])


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(st.lists(st.tuples(st.integers(0, 12), st.integers(1, 9), st.integers(0, 3)), max_size=15))
def test_however_batches_are_cut_and_repeated_each_event_counts_once(steps):
    values = [[failure(n, "a"), exposure(n, n + 1, 2**n)] for n in range(40)]
    bench, reached = Bench(), 0
    for back, length, then in [*steps, (0, 40, 0)]:
        start = max(reached - back, 0)
        bench.write(read(FIRST, start, values[start : start + length]))
        reached = max(reached, min(start + length, 40))
        [lambda: None, bench.checkpoint, bench.restart, lambda r=reached: bench.sample({FIRST: r})][then]()
    bench.sample({FIRST: 40})
    [shown] = bench.shown()
    assert (shown["failures"], shown["exposure"], bench.partition.progress.losses) == (40, 2**40 - 1, [])


def test_a_record_read_again_under_another_clock_is_not_counted_again():
    bench, values = Bench(), [[failure(1e6 + 86_400 * 400, "early"), failure(1, "a")], failure(2, "a")]
    bench.write(read(FIRST, 0, values[:1]))
    bench.write(read(FIRST, 0, values, now=NOW + 86_400 * 400))
    assert bench.shown()[0]["failures"] == 2


@pytest.mark.parametrize(
    "against", [failure(5, "b", severity="critical"), triage(9, "a", severity="critical")]
)
def test_exposure_waits_for_whatever_was_in_another_partition(against):
    bench = Bench()
    bench.sample({})
    bench.write(read(FIRST, 0, [failure(1, "a"), exposure(0, 60, 10_000)]))
    bench.sample({FIRST: 2, SECOND: 1})
    assert (bench.shown()[0]["failures"], bench.shown()[0]["exposure"]) == (1, 0)
    assert bench.partition.watermark.holdup() == SECOND
    bench.write(read(SECOND, 0, [against]))
    assert (bench.shown()[0]["verdict"], bench.shown()[0]["exposure"]) == ("not_ready", 10_000)
    assert bench.partition.watermark.caught_up


def test_under_a_steady_flow_a_partition_stays_caught_up_although_it_is_never_at_the_end():
    bench = Bench()
    bench.sample({})
    for offset in range(200):
        bench.sample({FIRST: offset + 3})
        bench.write(read(FIRST, offset, [exposure(offset, offset + 1, 1)]))
        assert bench.partition.watermark.caught_up
    assert bench.now - bench.partition.watermark.complete_to <= 3
    assert bench.shown()[0]["exposure"] >= 195


def test_exposure_that_can_wait_no_longer_puts_the_partition_in_doubt():
    bench = Bench()
    bench.sample({})
    bench.write(read(FIRST, 0, [exposure(0, 60, 10_000)]))
    bench.sample({FIRST: 1, SECOND: 1})
    bench.partition.give_up_waiting(0, room=0)
    assert bench.shown()[0]["exposure"] == 10_000
    assert not bench.partition.watermark.caught_up
    bench.write(read(SECOND, 0, [failure(1)]))
    assert bench.partition.watermark.caught_up


def test_a_large_message_counts_only_once_whole_even_across_a_restart(monkeypatch):
    monkeypatch.setattr(framing, "MAX_RECORD", 500)
    chance, bench = random.Random(1), Bench()
    whole, other, cut_off = (
        messages.encode(
            Message([validate(failure(1, chance.randbytes(99).hex()), NOW) for _ in range(20)], NOW, 1, [])
        )
        for _ in range(3)
    )
    mixed = [value for values in zip_longest(whole, other, cut_off[:-1]) for value in values if value]
    bench.write(mixed[:4])
    assert bench.shown() == []
    bench.checkpoint()
    bench.restart()
    bench.write(mixed[4:])
    assert bench.shown()[0]["faults"] == 40


@pytest.mark.parametrize(
    ("source", "start", "flags", "lost"),
    [
        (FIRST, 14, {}, [(12, 14)]),
        (FIRST, 14, {"opening": True}, [(12, 14)]),
        (FIRST, 7, {"rewound": True}, [(7, 12)]),
        (SECOND, 5, {"opening": True}, []),
        (SECOND, 5, {}, [(0, 5)]),
        (PartitionId("events", "e", 2), 5, {"opening": True}, [(0, 5)]),
        (PartitionId("events", "made again", 0), 0, {"opening": True}, []),
        (PartitionId("events", "made again", 0), 5, {"opening": True}, [(0, 5)]),
    ],
)
def test_a_hole_in_the_input_is_noticed_and_remembered(source, start, flags, lost):
    bench = Bench()
    bench.write(read(FIRST, 10, [failure(1), failure(2)], opening=True))
    bench.write(read(source, start, [failure(3)], **flags))
    bench.checkpoint()
    bench.restart()
    assert [(loss.start, loss.end) for loss in bench.partition.progress.losses] == lost
    assert bench.shown()[0]["failures"] == 3


def test_events_sent_to_the_journal_by_mistake_are_a_loss_and_stop_nothing():
    bench = Bench()
    bench.write([orjson.dumps(failure(1)), None, *read(FIRST, 0, [failure(2)])])
    assert [(loss.start, loss.end) for loss in bench.partition.progress.losses] == [(0, 2)]
    assert bench.shown()[0]["failures"] == 1


def test_a_message_for_another_number_of_partitions_is_refused():
    with pytest.raises(SetupError, match="RELMON_KAFKA_PARTITIONS=4"):
        Bench().write(messages.encode(Message([], NOW, 4, [])))


def test_input_that_comes_again_is_not_decoded_again(monkeypatch):
    bench, values = Bench(), [[failure(n, "a"), triage(n, "b")] for n in range(4)]
    bench.write(read(FIRST, 0, values[:3]))
    decoded, decode = [], journal.decode
    monkeypatch.setattr(journal, "decode", lambda record: decoded.append(record) or decode(record))
    bench.write(read(FIRST, 0, values[:2], opening=True) + read(FIRST, 2, values[2:3]))
    assert not decoded
    bench.write(read(FIRST, 2, values[2:]))
    assert (len(decoded), bench.shown()[0]["failures"]) == (1, 4)


def test_exposure_of_the_initial_backlog_counts_at_once_and_the_doubt_outlasts_it():
    bench = Bench()
    bench.sample({FIRST: 1})
    bench.write(read(FIRST, 0, [exposure(0, 60, 10_000)]))
    assert (bench.partition.waiting_events, bench.shown()[0]["exposure"]) == (0, 10_000)
    # Its producer flushed the other partition an instant after the brokers were asked.
    assert not bench.partition.watermark.caught_up
    bench.sample({FIRST: 1, SECOND: 1})
    assert not bench.partition.watermark.caught_up
    bench.write(read(SECOND, 0, [failure(5, "b", severity="critical")]))
    assert bench.partition.watermark.caught_up
    assert bench.shown()[0]["verdict"] == "not_ready"


def test_a_stream_behind_the_initial_backlog_waits_as_usual_and_ends_the_doubt():
    bench = Bench()
    bench.sample({FIRST: 1})
    for offset in range(3):
        bench.sample({FIRST: offset + 1})
        bench.write(read(FIRST, offset, [exposure(offset, offset + 1, 1)]))
    assert bench.partition.watermark.caught_up
    assert (bench.partition.waiting_events, bench.shown()[0]["exposure"]) == (1, 2)


def test_runs_of_plain_records_and_odd_ones_between_them_are_read_alike():
    values = [failure(n, f"fault-{n % 7}") if n % 2 else exposure(n, n + 1, 1) for n in range(1000)]
    values[300], values[700] = triage(5, "fault-1", "fixed"), [failure(1, "a"), failure(2, "a")]
    [value] = read(FIRST, 0, values)
    message = messages.decode(*messages.parts_of([messages.fragment_of(value).chunk]))
    flat = [(at, one) for at, given in enumerate(values) for one in (given if at == 700 else [given])]
    assert message.spans[0].offsets == [at for at, _ in flat]
    assert list(message.events) == [validate(one, NOW) for _, one in flat]
