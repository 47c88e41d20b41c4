import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from monitor.cli import app
from monitor.demo import POLICY
from tests.support.events import event, exposure, failure, steady
from tests.support.monitor import environment
from tests.support.shared import shared_data


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


@pytest.fixture
def events_file(tmp_path):
    def write(events):
        (tmp_path / "events.jsonl").write_text("".join(json.dumps(one) + "\n" for one in events))
        return tmp_path / "events.jsonl"

    return write


def test_help_loads_nothing_heavy():
    code = "import sys, monitor.cli; print(*{'numpy', 'pydantic', 'aiohttp', 'faust'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], env=environment()).strip() == b""


def test_analyze_gives_the_known_fit_of_sys1():
    result = run("analyze", shared_data("times/sys1.csv"), "--horizon", 10_000, "--json")
    (found,) = json.loads(result.stdout)["releases"]
    assert (result.exit_code, found["release"], found["faults"], found["exposure"]) == (
        0,
        "sys1",
        136,
        91_208,
    )
    assert found["models"]["exponential"]["loglik"] == pytest.approx(-975.3637, abs=1e-4)
    assert found["models"]["exponential"]["parameters"]["a"] == pytest.approx(141.93, abs=0.005)
    assert (found["verdict"], found["forecast"]["horizon"], found["first_time"]) == ("unknown", 10_000, None)


def test_the_summary_leads_with_the_verdict_and_why_and_exits_0_whatever_it_is(events_file):
    path = events_file([*steady(3, 100), failure(5, "a", severity="critical")])
    result = run("analyze", path, "--mtbf", 100)
    heading, reason, also, *_ = result.stdout.splitlines()
    assert (result.exit_code, heading) == (0, "shop 1.0: NOT READY")
    assert "blocks it" in reason
    assert also.startswith("  Also: it has not yet shown that it meets the target")
    assert "weibull" not in result.stdout
    assert "weibull" in run("analyze", path, "--mtbf", 100, "--detail").stdout


def test_many_releases_end_with_a_table_in_the_order_of_their_versions(events_file):
    path = events_file([one for n in (10, 6, 9, 1) for one in steady(3 * n, 100, release=f"2.{n}")])
    rows = [line.split()[1:3] for line in run("analyze", path, "--mtbf", 100).stdout.splitlines()[-7:-3]]
    assert rows == [["2.1", "NOT"], ["2.6", "NOT"], ["2.9", "READY"], ["2.10", "READY"]]


def test_users_text_can_do_nothing_to_the_terminal(events_file):
    name = "[red]x\x1b[2J\nREADY"
    path = events_file(
        [exposure(0, 9, 5, release=name), failure(1, name, release=name, count=9, message=name)]
    )
    for output in (
        run("analyze", path, "--mtbf", 1, "--detail").stdout,
        run("backtest", path, "--mtbf", 1).stdout,
    ):
        assert r"[red]x\x1b[2J\nREADY" in output
        assert "\x1b" not in output


def test_a_bad_line_is_named_and_the_rest_is_judged_with_exit_1(events_file):
    path = events_file([*steady(100, 100), failure(5, "a", release=1.0, severity="critical")])
    result = run("analyze", path, "--mtbf", 100, "--json")
    answer = json.loads(result.stdout)
    assert result.exit_code == 1
    assert "line 101, release" in result.stderr
    assert "line 101, release" in answer["problems"][0]
    assert "1 stray failure" in answer["releases"][0]["reason"]
    assert "Input was left out (1 error)" in run("analyze", path, "--csv", "-").stdout


@pytest.mark.parametrize("verb", ["analyze", "backtest"])
def test_a_missing_file_or_a_bad_target_exits_2(verb, events_file, tmp_path):
    assert run(verb, tmp_path / "none.csv").exit_code == 2
    result = run(verb, events_file(steady(1, 1)), "--mtbf", 0)
    assert (result.exit_code, result.stderr) == (2, "relmon: --mtbf: it must be above zero, not 0.0\n")


@pytest.mark.parametrize("verb", ["analyze", "backtest", "serve"])
@pytest.mark.parametrize("flag", ["--mtbf", "--compare", "--max-failure-rate", "--confidence"])
def test_a_criterion_reaches_the_policy_and_a_bad_one_is_named_as_it_is_typed(verb, flag, events_file):
    files = [] if verb == "serve" else [events_file(steady(1, 1))]
    result = run(verb, *files, flag, -1)
    assert result.exit_code == 2
    assert result.stderr.startswith(f"relmon: {flag}: ")


@pytest.mark.parametrize("verb", ["analyze", "backtest"])
@pytest.mark.parametrize("kind", ["alert", "stray"])
def test_events_that_name_no_release_exit_2(verb, kind, events_file):
    result = run(verb, events_file([event(kind, 0, release=None, fault="Slow")]))
    assert (result.exit_code, result.stderr) == (2, "relmon: the files name no release\n")


def test_analyze_does_not_write_over_what_it_reads(events_file):
    path = events_file(steady(1, 1))
    before = path.read_text()
    assert (run("analyze", path, "--csv", path).exit_code, path.read_text()) == (2, before)


def test_backtest_of_counts_stops_only_at_the_end_of_an_interval(tmp_path):
    (tmp_path / "weeks.csv").write_text(
        "interval,failures\n" + "".join(f"7,{n}\n" for n in (30, 12, 4, 1, 0, 0, 0, 0, 0))
    )
    (found,) = json.loads(run("backtest", tmp_path / "weeks.csv", "--mtbf", 1, "--json").stdout)["releases"]
    stops = [
        found["first_ready"],
        *(rule["first_met"] for rule in found["rules"].values() if rule["first_met"]),
    ]
    assert found["first_ready"] == found["rules"]["default"]["first_met"]
    assert stops == pytest.approx([7 * round(stop / 7) for stop in stops])


def test_backtest_sums_up_many_releases_and_suggests_a_target(events_file):
    path = events_file([one for n in range(5) for one in steady(20 * n + 10, 100, release=f"1.{n}")])
    assert "4 of 5" in run("backtest", path, "--mtbf", 100).stdout
    assert "half of these releases met a target of 2" in run("backtest", path).stdout


def test_backtest_says_why_a_release_was_never_ready(events_file):
    path = events_file([*steady(100, 100), failure(5, "a", severity="critical")])
    assert "At its end: the open critical fault" in run("backtest", path, "--mtbf", 100).stdout


def test_check_shows_each_patterns_target_or_the_mistake(tmp_path):
    result = run("check", POLICY)
    assert result.exit_code == 0
    assert "product simulated-mobile, release *, stage *: 50,000 sessions per new fault" in result.stdout
    (tmp_path / "p.toml").write_text("mtfb = 1")
    result = run("check", tmp_path / "p.toml")
    assert result.exit_code == 1
    assert "did you mean 'mtbf'" in result.stderr
