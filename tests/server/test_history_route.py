from tests.runtime.kafka.workers import Group, release
from tests.support.events import event, failure, steady
from tests.support.monitor import Monitor, eventually

NAMES = {"product": "shop", "release": "1.0"}


def history(monitor):
    return monitor.stored_history(**NAMES)


def ship_and_withdraw(monitor):
    monitor.send([*steady(60, 100), event("release", 4000, state="shipped", by="ana")])
    release(monitor, "ready")
    monitor.send([failure(4100, "b", severity="critical")])
    release(monitor, "not_ready")
    found = history(monitor)
    assert [one["advice"] for one in found["changes"]][-2:] == ["ship", "stop"]
    assert [(one["by"], one["evidence"]["verdict"]) for one in found["actions"]] == [("ana", "ready")]
    return found


def test_what_has_been_shown_outlasts_kill_9(tmp_path):
    with Monitor(tmp_path, "--mtbf", 10) as monitor:
        assert history(monitor) == {"changes": [], "actions": []}
        assert "give release" in monitor.get("/api/v1/history", product="shop").json()["error"]
        before = ship_and_withdraw(monitor)
    with monitor:
        assert history(monitor) == before


def test_any_worker_tells_it_and_a_takeover_changes_nothing(broker, tmp_path):
    with Group(broker, tmp_path) as group:
        first = group.worker().start()
        before = ship_and_withdraw(first)
        second = group.worker().start()
        for worker in (first, second):
            assert history(worker) == before
        first.kill()
        eventually(lambda: "holding 4 of 4" in second.log)
        release(second, "not_ready")
        assert history(second) == before
