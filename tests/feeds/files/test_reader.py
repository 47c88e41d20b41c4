import gzip
import json
import re
import shlex
import time
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from monitor.cli import app
from monitor.events import validate
from monitor.events.encoding import to_json
from tests.feeds.files.formats.test_dotnet import REPORTS
from tests.feeds.files.trackers.test_exports import REDMINE, azure_json
from tests.support.events import exposure, failure

PAGES = ("files.md", "tables.md", "trackers.md", "test-reports.md")
MANUAL = "".join((Path(__file__).parents[3] / "docs" / page).read_text("utf-8") for page in PAGES)
RECIPES = re.findall(r"```console\n\$ cat (\S+)\n(.*?)\$ relmon (.*?)\n(.*?)```", MANUAL, re.DOTALL)
SAMPLES = [content for _, content, _, _ in RECIPES] + [
    "date,time,release,total failures\n03/04/2021,10:00,a,1\n25/04/2021,11:00,a,3\n",
    *(report.replace("\n", "") for report in REPORTS.values()),
    REDMINE,
    azure_json(["sev-1", "ui"]),
    "time,fault,indicator,release\n1,2,1,a\n0,1,0,a\n3,0,1,b\n",
]
PIECES = [
    *',;"\n\t .:-/09{}[]<>&\\\x00é\u0663\u00b2',
    "1e400",
    "1e-320",
    "null",
    "\\ud800",
    "9" * 30,
    "x" * 2000,
]


@pytest.mark.parametrize(("name", "content", "command", "said"), RECIPES, ids=[name for name, *_ in RECIPES])
def test_each_recipe_of_the_manual_reaches_a_verdict(tmp_path, monkeypatch, name, content, command, said):
    monkeypatch.chdir(tmp_path)
    Path(name).write_text(content, "utf-8")
    result = CliRunner().invoke(app, [*shlex.split(command), "--json"])
    assert result.exit_code == 0, result.output
    assert said in result.stderr
    assert {one["verdict"] for one in json.loads(result.stdout)["releases"]} <= {"ready", "not_ready"}


def test_a_file_that_is_named_twice_counts_once(tmp_path):
    (path := tmp_path / "events").write_text(json.dumps([failure(1), failure(1), exposure(0, 60, 100)]))
    result = CliRunner().invoke(app, ["analyze", str(path), str(path), "--json"])
    (release,) = json.loads(result.stdout)["releases"]
    assert (release["faults"], release["exposure"]) == (2, 100)


def test_standard_input_may_be_gzipped():
    result = CliRunner().invoke(app, ["analyze", "-", "--json"], input=gzip.compress(b"IF\n3\n4\n"))
    (release,) = json.loads(result.stdout)["releases"]
    assert (release["release"], release["faults"], release["exposure"]) == ("stdin", 2, 7)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (lambda: gzip.compress(b"IF\n" + b"3\n" * 9000)[:-12], "damaged or cut off"),
        (lambda: gzip.compress(b"3\n" * 2**20) * 2000, "limit of 200 times"),
        (lambda: b"IF\n" + b"3" * 17 * 2**20, "line 2: longer than the limit of 16 MiB"),
        (lambda: b"IF\n" + b"\n" * 2**21, "limit of 1,048,576 rows"),
        (lambda: b'{"message": "' + b"x" * 17 * 2**20, "limit of 16 MiB"),
        (lambda: b"[" * 100_000, "nested too deeply"),
        (lambda: b'{"a":' * 100_000, "nested too deeply"),
        (lambda: b"\xd0\xcf\x11\xe0 old", "save it as xlsx"),
        (lambda: b"\x89PNG" + bytes(range(256)), "not text"),
        (lambda: Path("no such file"), "No such file"),
        (lambda: Path(__file__).parent, "name the files in it"),
    ],
)
def test_what_cannot_be_data_is_refused_with_its_limit(load, content, said):
    assert said in load(content()).refusal


@pytest.mark.parametrize("sample", SAMPLES, ids=range(len(SAMPLES)))
@settings(derandomize=True, deadline=None, database=None, max_examples=50)
@given(
    edits=st.lists(st.tuples(st.integers(0, 1200), st.integers(0, 8), st.sampled_from(PIECES)), max_size=3),
    encoding=st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
def test_a_damaged_file_gives_valid_events_or_a_named_problem(load, sample, edits, encoding):
    for at, length, piece in edits:
        at %= len(sample)
        sample = sample[:at] + piece + sample[at + length :]
    loaded = load(sample.encode(encoding, errors="replace"), product="shop", release="1")
    assert loaded.events or loaded.diagnostics.problems
    for event in loaded.events:
        assert validate(json.loads(to_json(event)), time.time()) == event
