"""The manual's recipes that compare two releases, run as they are printed."""

import json
import random
import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from monitor.cli import app

PAGE = (Path(__file__).parents[3] / "docs" / "test-reports.md").read_text("utf-8")
POLICY = re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1]
COMMAND = shlex.split(re.search(r"^relmon (analyze reports/.*) >", PAGE, re.MULTILINE)[1])
TESTS = [f"test_{number}" for number in range(200)]


def write_runs(folder, day, runs, broken=()):
    """Hourly runs, in which each of three flaky tests fails in every fifth."""
    folder.mkdir(parents=True)
    seconds = random.Random(day)
    for run in range(runs):
        failing = {*broken, *(name for at, name in enumerate(TESTS[:3]) if (run + at) % 5 == 0)}
        cases = "".join(
            f'<testcase classname="shop" name="{name}" time="{seconds.random():.3f}">'
            f"{'<failure/>' if name in failing else ''}</testcase>"
            for name in TESTS
        )
        stamp = f"2021-03-{day:02}T{run:02}:00:00"
        (folder / f"{run}.xml").write_text(
            f'<testsuite name="pytest" timestamp="{stamp}">{cases}</testsuite>'
        )


def judged(arguments, release):
    result = CliRunner().invoke(app, arguments)
    assert result.exit_code == 0, result.output
    return next(one for one in json.loads(result.stdout)["releases"] if one["release"] == release)


@pytest.fixture
def branch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("relmon.toml").write_text(POLICY)

    def branch(runs, broken=(), day=3):
        write_runs(Path("reports/main"), 2, 24)
        write_runs(Path("reports/branch"), day, runs, broken)
        return judged(COMMAND, "branch")

    return branch


@pytest.mark.parametrize("day", [1, 3], ids=["before the base", "after the base"])
def test_a_newly_broken_test_is_told_from_the_flaky_ones(branch, day):
    found = branch(5, ["test_99"], day)
    assert found["advice"] == "stop"
    assert "shop.test_99" in found["reason"]
    marks = {one["fault"]: one["mark"] for one in found["top_faults"]}
    assert marks.pop("shop.test_99") == "new"
    assert set(marks.values()) == {"inherited"}


def test_a_branch_with_only_the_flaky_tests_of_its_base_ships(branch):
    assert branch(5)["advice"] == "ship"


@pytest.mark.parametrize("runs", [1, 2, 3])
def test_a_broken_test_does_not_ship_in_the_first_few_runs(branch, runs):
    assert branch(runs, ["test_99"])["advice"] != "ship"


@pytest.mark.parametrize("criterion", ["--compare=require", "--max-failure-rate=0.005"])
@pytest.mark.parametrize(("crashes_in_1000", "advice"), [(3, "ship"), (12, "stop")])
def test_a_usage_table_is_judged_by_either_criterion(tmp_path, criterion, crashes_in_1000, advice):
    rows = ["version,date,sessions,crashes"]
    for day in range(1, 9):
        old, new = 100 - 10 * day, 10 * day
        rows += [f"1.0,2021030{day},{old}000,{old * 3}", f"1.1,2021030{day},{new}000,{new * crashes_in_1000}"]
    (path := tmp_path / "usage.csv").write_text("\n".join(rows))
    assert judged(["analyze", str(path), criterion, "--json"], "1.1")["advice"] == advice
