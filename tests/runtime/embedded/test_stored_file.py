"""A store and an export as a monitor left them, which every later version has to go on opening."""

import asyncio
import gzip
import sqlite3
import tomllib
from contextlib import closing
from pathlib import Path

import orjson
import pytest

from monitor.engine.fleet import Fleet
from monitor.ledger.serialization import FORMAT
from monitor.policy import Config
from monitor.publish.health import Health
from monitor.runtime.embedded.runtime import EmbeddedRuntime
from tests.runtime import format_2
from tests.support.events import T0, event, exposure, failure, heartbeat, steady, triage
from tests.support.judge import Live
from tests.support.monitor import Monitor, eventually, relmon
from tests.support.prometheus import scrape

SAMPLES = Path(__file__).with_name("samples")
POLICY = 'mtbf = 100\nrequired_sources = ["logs"]'
# These are in the state, and make every kind of piece. Those after them are still in the journal.
STORED = [
    *steady(2100, 5),
    exposure(None, 600, 40, source="loose", id="u1"),
    exposure(0, 9000, 70, source="total", running=True),
    *(failure(10 + 7 * n, "a", message="é", id=f"e{n}") for n in range(30)),
    failure(90, "b", severity="critical"),
    failure(200, start=100, count=3),
    triage(300, "b", "fixed", release=None),
    event("change", 400, lines=12),
    event("release", 0, state="testing", planned="2026-04-01", unit="requests"),
    event("stray", 50, release=None, fault="c"),
    # Format 1 had no start here, and took a feed for alive until its latest event.
    heartbeat(126_000, "logs") | {"start": T0},
]
IN_JOURNAL = [failure(500, id="lone"), failure(10, "a", id="e0"), exposure(0, 60, 1, release="2.0")]
FIELDS = (
    "release",
    "verdict",
    "faults",
    "failures",
    "exposure",
    "mtbf",
    "planned",
    "unit",
    "top_faults",
    "repeats",
)


def test_the_present_format_has_samples():
    assert {path.name for path in SAMPLES.glob(f"format-{FORMAT}.*")} == {
        f"format-{FORMAT}.sqlite.gz",
        f"format-{FORMAT}.jsonl.gz",
    }


def assessments(fleet):
    return [fleet.assessment(entry) for entry in fleet.find("shop")]


def totals(found):
    return found["verdict"], found["faults"], found["failures"], found["exposure"]


async def opened(folder):
    """The fleet of a monitor that starts on `folder`, and stops cleanly."""
    fleet = Fleet(Config(tomllib.loads(POLICY)))
    running = asyncio.create_task(EmbeddedRuntime(fleet, Health(), folder).run())
    await asyncio.sleep(0)
    running.cancel()
    await asyncio.wait([running])
    return fleet


@pytest.mark.parametrize("sample", sorted(SAMPLES.glob("*.sqlite.gz")), ids=lambda path: path.name)
async def test_a_stored_file_opens_whole_and_again_once_this_version_has_written_to_it(sample, tmp_path):
    (tmp_path / "relmon.sqlite").write_bytes(gzip.decompress(sample.read_bytes()))
    wanted = Live(STORED + IN_JOURNAL, required_sources=["logs"]).all()
    for _ in range(2):
        found = assessments(fleet := await opened(tmp_path))
        assert totals(found[0]) == ("ready", 6, 35, 10_610)
        assert [[one[name] for name in FIELDS] for one in found] == [
            [one[name] for name in FIELDS] for one in wanted
        ]
        if not sample.name.startswith("format-1."):
            format_2.check(fleet, unloaded=True)
    with closing(sqlite3.connect(tmp_path / "relmon.sqlite")) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (FORMAT,)


@pytest.mark.parametrize("sample", sorted(SAMPLES.glob("*.jsonl.gz")), ids=lambda path: path.name)
def test_a_stored_export_restores_whole_with_its_ids(sample):
    live = Live(
        map(orjson.loads, gzip.decompress(sample.read_bytes()).splitlines()), required_sources=["logs"]
    )
    live.send([failure(17, "a", id="e1")])
    assert totals(live.of()) == ("ready", 6, 35, pytest.approx(10_610))
    assert live.of("2.0")["exposure"] == 1
    if not sample.name.startswith("format-1."):
        format_2.check(live.fleet, unloaded=False)


def write_samples(folder):
    running, copy = Monitor(folder, policy=POLICY), folder / "copy.sqlite"
    with running:
        running.send(STORED + format_2.EVENTS)
        running.releases()
        eventually(lambda: scrape(running).value("relmon_releases_unloaded"), 120)
        running.stop()
    with running:
        running.send(IN_JOURNAL)
    with closing(sqlite3.connect(folder / "data" / "relmon.sqlite")) as database:
        assert database.execute("SELECT count(*) FROM journal").fetchone() == (1,), "too slow; run it again"
        database.execute("VACUUM INTO ?", [str(copy)])
    export = relmon("export", "--data", folder / "data", check=True).stdout.encode()
    for suffix, content in (("sqlite", copy.read_bytes()), ("jsonl", export)):
        (SAMPLES / f"format-{FORMAT}.{suffix}.gz").write_bytes(gzip.compress(content, mtime=0))
