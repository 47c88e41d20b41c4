import asyncio

from monitor.runtime.kafka.client import cluster
from monitor.runtime.kafka.client.reader import Reader

RECORDS = 40


def test_a_read_that_runs_out_of_time_names_what_is_left_and_the_next_goes_on(broker):
    topic = broker.create_topic(partitions=2)
    broker.produce(topic, [b"x" * 20_000] * RECORDS, partition=0)
    broker.produce(topic, [b"x"], partition=1)
    offsets = {0: [], 1: []}

    async def read_in_stretches():
        client, left = {"bootstrap_servers": broker.address}, []
        async with cluster.consuming(client, max_partition_fetch_bytes=50_000) as consumer:
            reader = Reader(consumer, 30)
            while not left or left[-1]:
                wanted = {0: range(len(offsets[0]), RECORDS), 1: range(len(offsets[1]), 1)}
                left.append(await reader.read(topic, wanted, take, seconds=0))
        return left

    def take(record):
        offsets[record.partition].append(record.offset)

    left = asyncio.run(read_in_stretches())
    assert 0 in left[0]
    assert offsets == {0: list(range(RECORDS)), 1: [0]}
