"""A fault in the code that judges one release makes that release unknown, and nothing else."""

import asyncio

import pytest

from monitor.assessment.lineage import Lineage
from monitor.engine import cache_entry, scheduler
from monitor.publish.health import Health
from monitor.server import metrics
from tests.support.events import failure, steady
from tests.support.judge import Live
from tests.support.prometheus import Samples


def break_for_bad(monkeypatch, owner, name):
    """Have a function of a lineage and a release raise for the release named bad."""
    original = getattr(owner, name)

    def broken(lineage, release, *rest):
        if release.key.release == "bad":
            raise ZeroDivisionError("a bug")
        return original(lineage, release, *rest)

    monkeypatch.setattr(owner, name, broken)


def two_releases():
    return Live([*steady(60, 100), *steady(60, 100, release="bad"), failure(1, "a", release="bad")])


@pytest.mark.parametrize(("owner", "name"), [(cache_entry, "decide"), (Lineage, "last_shipped")])
async def test_it_is_unknown_with_a_log_and_a_metric_and_is_tried_again(monkeypatch, caplog, owner, name):
    live = two_releases()
    assert live.of("bad")["verdict"] == "ready"
    break_for_bad(monkeypatch, owner, name)
    live.send([failure(2, "a", release="bad")])
    found = Samples(b"".join([part async for part in metrics.scrape(live.fleet)]).decode())
    assert [found.value("relmon_release_ready", release=name) for name in ("1.0", "bad")] == [1, 0]
    assert found.value("relmon_judging_errors_total") == 1
    bad = live.of("bad")
    assert (bad["verdict"], bad["advice"], bad["failures"]) == ("unknown", "wait", 2)
    assert "ZeroDivisionError" in bad["reason"]
    [logged] = caplog.records
    assert ("'bad'" in logged.message, str(logged.exc_info[1])) == (True, "a bug")
    monkeypatch.undo()
    live.now += 31
    assert live.of("bad")["verdict"] == "ready"


async def test_the_scheduler_goes_on(monkeypatch):
    break_for_bad(monkeypatch, cache_entry, "decide")
    break_for_bad(monkeypatch, scheduler, "fit_input_of")
    live = two_releases()
    good, bad = live.fleet.find()
    running = asyncio.create_task(scheduler.Scheduler(live.fleet, Health()).run())
    async with asyncio.timeout(120):
        while not (running.done() or (good.fits and bad.fits and bad.decided)):
            await asyncio.sleep(0.05)
    assert not running.done()
    running.cancel()
    await asyncio.wait([running])
    assert (good.verdict, bad.verdict) == ("ready", "unknown")
    assert "ZeroDivisionError" in live.of("bad")["forecast"]["reason"]
