import json
import resource
import sqlite3
import threading
from contextlib import closing
from itertools import count

import pytest

from tests.support.events import exposure, failure, steady
from tests.support.monitor import Monitor, eventually, free_port, relmon
from tests.support.streams import mixed_stream


def test_everything_acknowledged_survives_kill_9_in_mid_write_and_nothing_is_doubled(tmp_path):
    monitor, acknowledged, tried = Monitor(tmp_path), set(), count()

    def keep_sending():
        for number in tried:
            try:
                monitor.send([failure(n, "a", release=str(number)) for n in range(400)])
            except Exception:
                return
            acknowledged.add(str(number))

    for rounds in (1, 2, 3):
        with monitor:
            senders = [threading.Thread(target=keep_sending) for _ in range(3)]
            for sender in senders:
                sender.start()
            eventually(lambda rounds=rounds: len(acknowledged) > 25 * rounds)
        for sender in senders:
            sender.join()
    with monitor:
        found = {one["release"]: one["failures"] for one in monitor.releases(view="summary")}
    assert acknowledged <= found.keys()
    assert set(found.values()) == {400}


def test_a_restart_serves_the_stored_assessments_and_a_new_policy_keeps_the_history(tmp_path):
    monitor = Monitor(tmp_path, policy="mtbf = 100")
    with monitor:
        monitor.send(mixed_stream(0))
        before = eventually(
            lambda: (found := monitor.releases()) and all(one["estimates_current"] for one in found) and found
        )
        assert monitor.stop() == 0
    with closing(sqlite3.connect(tmp_path / "data" / "relmon.sqlite")) as database:
        assert database.execute("SELECT count(*) FROM journal").fetchone() == (0,)
    with monitor:
        assert monitor.releases() == before
        assert "relmon_fit_seconds_count 0" in monitor.get("/metrics").text
    monitor.policy = "mtbf = 1e6"
    with monitor:
        after = monitor.releases()
    assert [(one["failures"], one["verdict"]) for one in after] == [
        (one["failures"], "not_ready") for one in before
    ]
    assert "ready" in [one["verdict"] for one in before]


def test_a_full_disk_is_a_503_that_loses_nothing_and_passes(tmp_path):
    with Monitor(tmp_path, "--mtbf", 100) as monitor:
        monitor.send(steady(100, 100))
        unlimited = (resource.RLIM_INFINITY,) * 2
        resource.prlimit(monitor.process.pid, resource.RLIMIT_FSIZE, (600_000, resource.RLIM_INFINITY))
        batch, stored = [exposure(0, 1, 1, release="2.0")] * 500, 0
        while (reply := monitor.post(batch)).status == 202:
            stored += 500
        assert reply.status == 503
        assert "disk" in reply.json()["error"]
        assert monitor.get("/healthz").status == 503
        assert "relmon_healthy 0" in monitor.get("/metrics").text
        assert monitor.releases(release="1.0")[0]["verdict"] == "unknown"
        resource.prlimit(monitor.process.pid, resource.RLIMIT_FSIZE, unlimited)
        eventually(lambda: monitor.get("/healthz").status == 200)
        monitor.send(batch)
    with monitor:
        assert monitor.releases(release="1.0")[0]["verdict"] == "ready"
        assert monitor.releases(release="2.0")[0]["exposure"] == stored + 500


def test_a_second_process_on_the_folder_or_the_port_is_refused(tmp_path):
    with Monitor(tmp_path) as monitor:
        second = relmon("serve", "--data", tmp_path / "data", "--listen", f"127.0.0.1:{free_port()}")
        third = relmon("serve", "--data", tmp_path / "other", "--listen", f"127.0.0.1:{monitor.port}")
        monitor.send(steady(1, 1))
    assert (second.returncode, third.returncode) == (1, 1)
    assert "another relmon is using" in second.stderr
    assert "give another --listen" in third.stderr


@pytest.mark.parametrize(
    ("script", "words"),
    [
        (None, "not a database"),
        ("CREATE TABLE t (x)", "not relmon's"),
        ("CREATE TABLE t (x); PRAGMA application_id = 1919708526; PRAGMA user_version = 9", "format 9"),
    ],
)
def test_a_store_that_it_cannot_read_is_named_and_left_alone(tmp_path, script, words):
    path = tmp_path / "relmon.sqlite"
    if script is None:
        path.write_text("something else" * 100)
    else:
        with closing(sqlite3.connect(path)) as database:
            database.executescript(script)
    before = path.read_bytes()
    result = relmon("serve", "--data", tmp_path, "--listen", f"127.0.0.1:{free_port()}")
    assert (result.returncode, path.read_bytes()) == (1, before)
    assert words in result.stderr


def test_an_export_from_a_running_or_a_stopped_monitor_is_restored_by_send(tmp_path):
    def totals(monitor):
        return [
            (one["verdict"], one["faults"], one["failures"], round(one["exposure"], 6))
            for one in monitor.releases(view="summary")
        ]

    backup = tmp_path / "backup.jsonl"
    with Monitor(tmp_path / "old", "--mtbf", 100) as old:
        old.send(mixed_stream(0))
        before = totals(old)
        # The history is not in the journal, so only a checkpoint carries it over the kill.
        for one in old.releases(view="summary"):
            names = {name: one[name] for name in ("product", "release", "stage")}
            assert old.stored_history(**names)["changes"]
        assert relmon("export", "--url", old.url, "--out", backup).returncode == 0
        assert "would double it" in relmon("send", backup, "--to", old.url).stderr
    stopped = relmon("export", "--data", tmp_path / "old" / "data").stdout
    assert list(map(json.loads, stopped.splitlines())) == list(
        map(json.loads, backup.read_text().splitlines())
    )
    with Monitor(tmp_path / "new", "--mtbf", 100) as new:
        assert relmon("send", backup, "--to", new.url).returncode == 0
        assert totals(new) == before
