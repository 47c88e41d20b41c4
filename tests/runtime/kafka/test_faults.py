from itertools import pairwise

import pytest

from tests.runtime.kafka.harness import Harness
from tests.runtime.kafka.traffic import Reference, canary_trap, crash_trap
from tests.support.kafka_cluster import Cluster

# benchmarks/soak.py has every kind. The rest stop a worker or a broker in other ways than these do.
FAULTS = [
    "transactions",
    "add_partition",
    "kill_journal_leader",
    "stop_agent",
    "burst",
    "freeze",
    "tamper",
    "freeze_leader",
    "wipe_folder",
    "join_or_leave",
]


@pytest.mark.parametrize("trap", [crash_trap(0), canary_trap(0), canary_trap(1)])
def test_a_trap_is_shipped_exactly_if_its_first_part_is_overlooked(trap):
    reference = Reference()
    for events, advice in ((trap.bait, "ship"), (trap.first, "stop")):
        reference.add(events)
        [found] = [one for (_, release), one in reference.decided().items() if release.startswith("trap")]
        assert found["advice"] == advice


@pytest.mark.timeout(1200)
def test_nothing_is_lost_doubled_or_falsely_shipped_through_faults_of_workers_and_brokers(tmp_path):
    with Cluster(tmp_path) as cluster:
        harness = Harness(cluster, tmp_path, seed=1, say=print)
        outcome = harness.run(FAULTS)
        kept = cluster.consume(harness.group.changelog)
    assert outcome.looks > outcome.traps > 0
    assert outcome.sound_canaries_shipped >= len(FAULTS)
    assert outcome.false_ships == set()
    assert outcome.exits == 0
    neighbours = [(one, after) for one, after in pairwise(kept) if one.partition == after.partition]
    assert any(after.offset > one.offset + 1 for one, after in neighbours), (
        "the changelog was never compacted"
    )
