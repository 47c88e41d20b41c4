"""A canary's old exposure is read before most of its baseline's, which was in Kafka all along."""

import pytest

from monitor.policy import Config
from tests.runtime.kafka import test_partition
from tests.runtime.kafka.test_partition import FIRST, SECOND, Bench, read
from tests.runtime.kafka.traffic import canary_trap
from tests.support.events import exposure


@pytest.fixture
def bench(monkeypatch):
    monkeypatch.setattr(test_partition, "CONFIG", Config({"compare": "require"}))
    made = Bench()
    made.sample({})
    return made


def advice(bench):
    """None while the partition is in doubt, or has not heard of the canary."""
    found = [one["advice"] for one in bench.shown() if one["release"].startswith("trap")]
    return found[0] if found and bench.partition.watermark.caught_up else None


@pytest.mark.parametrize("meanwhile", ["nothing", "gives up waiting", "restarts"])
def test_a_canary_is_not_judged_against_part_of_its_baselines_exposure(bench, meanwhile):
    trap, ends = canary_trap(1), {FIRST: 1, SECOND: 1}
    bench.write(read(FIRST, 0, [trap.bait]))
    if meanwhile == "gives up waiting":
        bench.partition.give_up_waiting(bench.now + 1)
    elif meanwhile == "restarts":
        bench.checkpoint()
        bench.now += 1
        bench.restart()
    bench.sample(ends)
    bench.write(read(SECOND, 0, [trap.first]))
    assert advice(bench) != "ship"
    bench.sample(ends)
    assert advice(bench) == "stop"


def test_a_stream_that_is_always_late_still_gets_its_verdicts(bench):
    def use(step):
        return [exposure(step, step + 1, 1, release=release) for release in "ab"]

    for step in range(12):
        bench.sample({FIRST: step + 1})
        bench.write(read(FIRST, step, [use(step)]))
        assert bench.partition.watermark.caught_up
    assert min(one["exposure"] for one in bench.shown()) >= 8
