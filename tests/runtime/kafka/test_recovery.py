import re

from tests.runtime.kafka.workers import PARTITIONS, comes_to, release
from tests.support.events import failure, steady
from tests.support.monitor import ROOT, eventually
from tests.support.prometheus import scrape

NEVER = {"RELMON_KAFKA_CHECKPOINT_EVERY": "1h"}
# Loaded into a worker: Faust's first recovery waits for records that never come.
ENDLESS_RECOVERY = """
from faust.tables.recovery import Recovery

seen, need_recovery = [], Recovery.need_recovery
Recovery.need_recovery = lambda self: seen.append(self) or self is seen[0] or need_recovery(self)
"""
# Faust crashes once, as its second rebalance begins, and then stops only when the file `go` is there.
CRASH_IN_REBALANCE = """
import asyncio, pathlib
from faust import App

crashed, revoked, stop = [], App._on_partitions_revoked, App.stop

async def crash_once(self, partitions):
    if partitions and not crashed:
        crashed.append(self)
        await self.crash(AssertionError("made up"))
    await revoked(self, partitions)

async def stop_slowly(self):
    print("Faust is stopping", flush=True)
    while not pathlib.Path(__file__).with_name("go").exists():
        await asyncio.sleep(0.05)
    await stop(self)

App._on_partitions_revoked, App.stop = crash_once, stop_slowly
"""


def trim_journal(group):
    for partition in range(PARTITIONS):
        group.broker.trim(group.journal, partition)


def accepting(reason):
    name, value = re.search(r"(RELMON_KAFKA_ACCEPT_LOSS)=(\S+Z)", reason).groups()
    return {name: value}


def test_everything_acknowledged_is_there_after_kill_9(group):
    events = [*steady(10, 100), *(failure(n) for n in range(5))]
    worker = group.worker(NEVER).start()
    assert worker.releases() == []
    worker.send(events)
    worker.kill()
    comes_to(worker.start(), events)


def test_a_restart_needs_the_checkpoint_alone_and_keeps_its_fits(group):
    events = [*steady(10, 100), *(failure(n * n) for n in range(12))]
    group.produce(events)
    worker = group.worker(NEVER).start()
    comes_to(worker, events)
    before = release(worker, having={"estimates_current": True})
    assert worker.stop() == 0
    assert not re.search(r"Traceback|ERROR|faust|aiokafka", worker.log), worker.log
    trim_journal(group)
    comes_to(worker.start(), events)
    assert worker.releases()[0]["models"] == before["models"] != {}
    assert scrape(worker).value("relmon_fit_seconds_count") == 0


def test_a_worker_whose_rebalance_stands_still_joins_anew(group, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(ENDLESS_RECOVERY)
    group.produce(events := [*steady(10, 100), failure(1)])
    worker = group.worker({"PYTHONPATH": f"{ROOT}:{tmp_path}", "RELMON_KAFKA_REQUEST_TIMEOUT": "9"})
    comes_to(worker.start(), events)
    assert "a rebalance of the workers stood still" in worker.log


def test_a_worker_whose_faust_crashes_drops_its_partitions_at_once_and_joins_anew(group, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(CRASH_IN_REBALANCE)
    group.produce(events := [*steady(10, 100), failure(1)])
    worker = group.worker({"PYTHONPATH": f"{ROOT}:{tmp_path}"})
    comes_to(worker.start(), events)
    group.worker().start(wait=False)
    eventually(lambda: "Faust is stopping" in worker.log)
    assert scrape(worker).value("relmon_releases_held") == 0
    (tmp_path / "go").touch()
    eventually(lambda: "can join the group again" in worker.log)
    assert "Faust stopped (AssertionError: made up)" in worker.log
    comes_to(worker, events)


def test_input_that_retention_took_unread_is_a_lasting_error_until_it_is_accepted(group):
    group.produce(events := steady(5, 1000), partition=0)
    worker = group.worker().start()
    release(worker, "ready")
    worker.stop()
    group.produce([failure(n, severity="critical") for n in range(3)], partition=0)
    group.broker.trim(group.topic, 0)
    for _ in range(2):
        reason = release(worker.start(), "unknown", f"5 to 7 in partition 0 of {group.topic}")["reason"]
        eventually(lambda: scrape(worker).value("relmon_missed_records") == 3)
        assert re.search("ERROR.*were lost", worker.log)
        worker.stop()
    comes_to(group.worker(accepting(reason)).start(), events)


def test_a_journal_trimmed_past_the_checkpoint_is_no_quiet_hole(group):
    worker = group.worker(NEVER).start()
    worker.send([failure(1, severity="critical")])
    worker.kill()
    trim_journal(group)
    worker.start().send(steady(5, 1000))
    release(worker, "unknown", f"of {group.journal} were lost")


def test_more_partitions_in_the_journal_stop_the_workers_until_they_are_told_the_old_number(group):
    group.produce(events := [event for n in range(8) for event in steady(2, 100, product=f"app-{n}")])
    worker = group.worker({"RELMON_KAFKA_PARTITIONS": ""})
    group.broker.create_topic(group.journal, PARTITIONS)
    comes_to(worker.start(), events)
    for topic in (group.journal, group.changelog):
        group.broker.add_partitions(topic, PARTITIONS + 2)
    assert worker.process.wait(120) == 1
    assert "RELMON_KAFKA_PARTITIONS" in worker.log
    assert worker.start(wait=False).process.wait(120) == 1
    assert f"set RELMON_KAFKA_PARTITIONS={PARTITIONS}" in " ".join(worker.log.split())
    group.produce(events)
    comes_to(group.worker().start(), events * 2)
