import subprocess

import pytest
from typer.testing import CliRunner

from monitor.cli import app
from tests.support.events import failure, steady
from tests.support.monitor import RELMON, Monitor, environment, free_port

TOKEN = {"RELMON_READ_TOKEN": "read-me"}
ODD = "a+b&stage=x\n\x1b[2J"


@pytest.fixture(scope="module")
def monitor(tmp_path_factory):
    policy = '[[policy]]\nproduct = "shop"\nmtbf = 100'
    with Monitor(tmp_path_factory.mktemp("gate"), policy=policy, env=TOKEN) as running:
        running.send([*steady(60, 100), *steady(60, 100, release=ODD), *steady(1, 1, stage="canary")])
        running.send(steady(60, 100, product="aimless"))
        running.send(
            [*steady(60, 100, release="bad"), failure(9, "boom", release="bad", severity="critical")]
        )
        yield running


def gate(url, *arguments, env=TOKEN):
    return CliRunner().invoke(app, ["gate", *arguments, "--url", url], env=env)


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["shop", "1.0"], 0, "shop 1.0 (default) is ready. "),
        (["shop", ODD], 0, r"a+b&stage=x\n\x1b[2J (default) is ready"),
        (["shop", "1.0", "--stage", "canary"], 1, "is not ready. "),
        (["shop", "1.0", "--stage", "canary", "--wait", "1s"], 1, "is not ready. "),
        (["shop", "bad", "--wait", "1h", "--fail-fast"], 1, "is not ready: stop. "),
        (["shop", "1.0", "--fail-fast"], 0, "is ready. "),
        (["shop", "7.7", "--wait", "1s", "--fail-fast"], 2, "is unknown. "),
        (["aimless", "1.0"], 2, "is unknown. No "),
        (["shop", "7.7"], 2, "No event of it has been seen"),
        (["shop", "1.0", "--stage", "canry"], 2, "did you mean --stage canary?"),
        (["shop", ""], 2, "the release is empty"),
        (["shop", "1.0", "--wait", "soon"], 2, "--wait: 'soon' is not a duration"),
    ],
)
def test_the_exit_code_is_the_verdict(monitor, arguments, code, words):
    done = gate(monitor.url, *arguments)
    assert done.exit_code == code
    assert words in done.output


def test_a_monitor_that_is_away_never_passes():
    done = gate(f"http://127.0.0.1:{free_port()}", "shop", "1.0", "--wait", "0.5s")
    assert done.exit_code == 2
    assert done.output.count("cannot reach") == 1


def test_a_wrong_token_ends_the_wait(monitor):
    done = gate(monitor.url, "shop", "1.0", "--wait", "1h", env={"RELMON_READ_TOKEN": "wrong"})
    assert done.exit_code == 2
    assert "RELMON_READ_TOKEN" in done.output


def test_it_waits_until_the_release_is_ready(monitor):
    command = [*RELMON, "gate", "shop", "2.0", "--url", monitor.url, "--wait", "4m"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment(TOKEN)) as waiting:
        try:
            assert "No event of it has been seen" in waiting.stdout.readline()
            monitor.send(steady(1, 1, release="2.0"))
            assert "is not ready" in waiting.stdout.readline()
            monitor.send(steady(60, 100, 1, release="2.0"))
            assert waiting.wait(60) == 0
        finally:
            waiting.kill()
