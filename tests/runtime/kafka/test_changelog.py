import asyncio
import random

import pytest

from monitor.ledger.serialization import FormatError
from monitor.runtime.kafka.journal import framing
from monitor.runtime.kafka.state import changelog
from monitor.runtime.kafka.state.changelog import Changelog, Recovery, Superseded


class Partition:
    """A log in memory, on which a writer can be held up before any record, and that can be compacted."""

    def __init__(self, chance=None):
        self.records, self.end, self.chance = {}, 0, chance

    async def append(self, records):
        offsets = []
        for record in records:
            for _ in range(self.chance.choice([0, 0, 0, 1, 40]) if self.chance else 0):
                await asyncio.sleep(0)
            offsets.append(self.end)
            self.records[self.end], self.end = record, self.end + 1
        return offsets

    async def read(self, start, end):
        return [self.records[offset][1] for offset in range(start, end) if offset in self.records]

    def compact(self):
        latest = {key: offset for offset, (key, _) in self.records.items()}
        self.records = {at: self.records[at] for at in sorted(latest.values()) if self.records[at][1]}

    def restore(self):
        recovery = Recovery()
        for offset, record in self.records.items():
            recovery.add(offset, *record)
        recovery.end, writer = self.end, Changelog(self)
        return writer, dict(writer.restore(recovery))


def applied(pieces, changes):
    return {name: piece for name, piece in (pieces | changes).items() if piece is not None}


@pytest.mark.parametrize("seed", range(20))
async def test_with_rival_writers_crashes_and_compaction_a_restore_gives_one_whole_checkpoint(
    seed, monkeypatch
):
    async def inline(function, *arguments):
        return function(*arguments)

    monkeypatch.setattr(asyncio, "to_thread", inline)
    monkeypatch.setattr(changelog, "_PACK_BYTES", 200)
    monkeypatch.setattr(changelog, "_SPARE_BYTES", 100)
    monkeypatch.setattr(framing, "MAX_RECORD", 120)
    chance = random.Random(seed)
    partition, states, acknowledged = Partition(chance), {None: {}}, [0]

    async def work():
        for _ in range(30):
            writer, pieces = partition.restore()
            assert pieces == states[pieces.get("name")]
            assert int(pieces.get("step", 0)) >= acknowledged[-1]
            for _ in range(chance.randrange(1, 8)):
                step = int(pieces.get("step", 0)) + 1
                changes = {
                    str(chance.randrange(12)): chance.choice([None, b"", chance.randbytes(90)])
                    for _ in range(4)
                }
                changes |= {"step": b"%d" % step, "name": chance.randbytes(8)}
                pieces = states[changes["name"]] = applied(pieces, changes)
                commit = asyncio.create_task(writer.commit(changes))
                if chance.random() < 0.1:
                    asyncio.get_running_loop().call_soon(asyncio.get_running_loop().call_soon, commit.cancel)
                [failed] = await asyncio.gather(commit, return_exceptions=True)
                if failed is not None:
                    assert isinstance(failed, Superseded | asyncio.CancelledError)
                    break
                acknowledged.append(max(step, acknowledged[-1]))
            partition.compact()
            for _ in range(chance.randrange(300)):
                await asyncio.sleep(0)

    await asyncio.gather(work(), work())
    assert acknowledged[-1] > 5


async def test_a_writer_that_was_overtaken_cannot_commit():
    partition = Partition()
    zombie, _ = partition.restore()
    await zombie.commit({"a": b"1", "b": b"1"})
    successor, _ = partition.restore()
    await successor.commit({"a": b"2"})
    with pytest.raises(Superseded):
        await zombie.commit({"a": b"stale", "b": None})
    partition.compact()
    assert partition.restore()[1] == {"a": b"2", "b": b"1"}


async def test_what_is_stored_follows_the_state_and_not_the_number_of_checkpoints():
    partition, chance = Partition(), random.Random(1)
    writer, pieces = partition.restore()
    for changes in [
        {"large": chance.randbytes(2_500_000)},
        *({f"{n % 5}": chance.randbytes(50_000)} for n in range(400)),
    ]:
        await writer.commit(changes)
        pieces = applied(pieces, changes)
    partition.compact()
    sizes = [len(value) for _, value in partition.records.values()]
    assert max(sizes) < 1_000_000
    assert sum(sizes) < 4 * sum(map(len, pieces.values()))
    assert partition.restore()[1] == pieces


async def test_a_checkpoint_that_lost_a_record_is_not_taken_for_the_state():
    partition = Partition()
    writer, _ = partition.restore()
    await writer.commit({"a": b"1"})
    await writer.commit({"b": b"1"})
    del partition.records[0]
    assert partition.restore()[1] == {}


def test_a_later_format_is_refused():
    with pytest.raises(FormatError, match="format 200"):
        Recovery().add(0, b"key", framing.frame(b"")[:-1] + bytes([200]) + b"content")
