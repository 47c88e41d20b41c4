"""A store as a monitor left it, which every later version has to go on opening.

When the format gets a new version, keep the old sample and add one: `python -m` this module writes it.
"""

import gzip
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

from monitor.ledger.serialization import FORMAT
from tests.support.events import event, exposure, failure, heartbeat, steady, triage
from tests.support.judge import Live
from tests.support.monitor import Monitor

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
    heartbeat(126_000, "logs"),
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


def test_the_present_format_has_a_sample():
    assert (SAMPLES / f"format-{FORMAT}.sqlite.gz").exists()


@pytest.mark.parametrize("sample", sorted(SAMPLES.glob("*.gz")), ids=lambda path: path.name)
def test_a_stored_file_opens_whole(sample, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "relmon.sqlite").write_bytes(gzip.decompress(sample.read_bytes()))
    with Monitor(tmp_path, policy=POLICY) as monitor:
        found = monitor.releases()
    wanted = Live(STORED + IN_JOURNAL, required_sources=["logs"]).all()
    assert [[one[name] for name in FIELDS] for one in found] == [
        [one[name] for name in FIELDS] for one in wanted
    ]
    assert (found[0]["verdict"], found[0]["faults"], found[0]["failures"], found[0]["exposure"]) == (
        "ready",
        6,
        35,
        10_610,
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        running, copy = Monitor(scratch, policy=POLICY), Path(scratch, "copy.sqlite")
        with running:
            running.send(STORED)
            running.releases()
            running.stop()
        with running:
            running.send(IN_JOURNAL)
        with closing(sqlite3.connect(Path(scratch, "data", "relmon.sqlite"))) as database:
            database.execute("VACUUM INTO ?", [str(copy)])
        (SAMPLES / f"format-{FORMAT}.sqlite.gz").write_bytes(gzip.compress(copy.read_bytes(), mtime=0))
