"""status, triage, ship and retire, against a real monitor."""

import json
import time

import pytest
from typer.testing import CliRunner

from monitor.cli import app, recording, status
from tests.support.events import event, failure, steady
from tests.support.monitor import Monitor
from tests.support.urgency import PRODUCTS, least_urgent_first

TOKENS = {"RELMON_READ_TOKEN": "read-me", "RELMON_WRITE_TOKEN": "write-me"}
WRITER = {"Authorization": "Bearer write-me"}
FAULT = "KeyError@cart.total"


@pytest.fixture(scope="module")
def monitor(tmp_path_factory):
    with Monitor(tmp_path_factory.mktemp("status"), "--mtbf", 100, env=TOKENS) as running:
        yield running


@pytest.fixture
def product(monitor, request):
    """A product of its own: 1.0 is ready in two stages, and 2.0 is blocked."""
    name = f"shop-{abs(hash(request.node.name))}"
    events = [
        *steady(60, 100, product=name, stage="canary"),
        *steady(60, 100, product=name, stage="live"),
        *steady(60, 100, product=name, release="2.0", stage="canary"),
        failure(
            10, FAULT, product=name, release="2.0", stage="canary", severity="critical", message="\x1b[2J[b]"
        ),
    ]
    assert monitor.post(events, headers=WRITER).status == 202
    return name


@pytest.fixture
def run(monitor):
    def invoke(*arguments, env=TOKENS):
        return CliRunner().invoke(app, [*arguments, "--url", monitor.url], env=env)

    return invoke


def states(run, product):
    found = json.loads(run("status", product, "--retired", "--json").stdout)["releases"]
    return {(one["release"], one["stage"]): one["state"] for one in found}


def test_the_fleet_leads_with_what_to_stop(run, product):
    lines = run("status", product).stdout.splitlines()
    assert lines[0] == f"{product} 2.0 (canary): NOT READY, STOP"
    assert FAULT in lines[1]
    assert lines[-1] == "3 releases: 1 stop, 0 wait, 2 ship."


def test_the_fleet_is_in_the_pages_order_with_a_retired_stop_last(run, product, monkeypatch):
    summary, *_ = json.loads(run("status", product, "--json").stdout)["releases"]
    monkeypatch.setattr(status, "find", lambda *_: least_urgent_first(summary))
    headlines = run("status", "--retired").stdout.splitlines()[: 2 * len(PRODUCTS) : 2]
    assert [line.split()[0] for line in headlines] == list(PRODUCTS)


def test_one_release_shows_its_faults_as_text(run, product):
    shown = run("status", product, "2.0").stdout
    assert r"\x1b[2J[b]" in shown
    [found] = json.loads(run("status", product, "2.0", "--json").stdout)["releases"]
    assert [fault["fault"] for fault in found["top_faults"]] == [FAULT]


def test_triage_changes_the_verdict_and_can_be_taken_back(run, product):
    for arguments, advice in (
        (["--status", "accepted", "--note", "known"], "ship"),
        (["--status", "open"], "stop"),
        (["--status", "Invalid"], "ship"),
        (["--status", "open", "--unlisted"], "stop"),
        (["--severity", "minor"], "ship"),
    ):
        done = run("triage", product, "2.0", FAULT, *arguments, "--json")
        assert done.exit_code == 0, done.output
        assert [one["advice"] for one in json.loads(done.stdout)["releases"]] == [advice]


def test_shipping_marks_the_stages_in_which_the_release_ran_and_makes_no_other(run, product):
    assert run("ship", product, "1.0").exit_code == 0
    assert states(run, product) == {
        ("1.0", "canary"): "shipped",
        ("1.0", "live"): "shipped",
        ("2.0", "canary"): "testing",
    }
    assert run("ship", product, "1.0", "--stage", "live", "--undo").exit_code == 0
    assert states(run, product)["1.0", "live"] == "testing"
    assert "its advice was stop" in run("ship", product, "2.0").stderr


def test_a_retired_release_leaves_the_list(run, product):
    assert run("retire", product, "2.0").exit_code == 0
    shown = run("status", product).stdout
    assert f"{product} 2.0" not in shown
    assert "1 retired release" in shown


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        ("status {product}x", "did you mean '{product}'?"),
        ("ship {product} v1.0", "did you mean '1.0'?"),
        ("retire {product} 1.0 --stage canry", "did you mean 'canary'?"),
        ("ship {product} 2.0 --stage live", "no stage 'live'; it has 'canary'"),
        ("triage {product} 2.0 keyerror --status fixed", f"did you mean '{FAULT}'?"),
        (f"triage {{product}} 2.0 {FAULT} --status done", "'done' is not known"),
        (f"triage {{product}} 2.0 {FAULT}", "give --status"),
        (f"triage {{product}} 2.0 {FAULT} --status duplicate --duplicate-of other", "no fault 'other'"),
    ],
)
def test_a_wrong_name_records_nothing_and_gets_the_near_one(run, product, arguments, hint):
    before = run("status", product).stdout
    done = run(*arguments.format(product=product).split())
    assert done.exit_code == 2
    assert hint.format(product=product) in done.stderr
    assert run("status", product).stdout == before


def test_writing_needs_the_write_token(run, product):
    done = run("ship", product, "1.0", env={"RELMON_READ_TOKEN": "read-me"})
    assert done.exit_code == 2
    assert "RELMON_WRITE_TOKEN" in done.stderr


def test_a_decision_that_a_later_one_overrides_is_no_success(monitor, run, product, monkeypatch):
    later = event("release", 0, product=product, stage="live", state="testing", time=time.time() + 3600)
    assert monitor.post([later], headers=WRITER).status == 202
    monkeypatch.setattr(recording, "_EFFECT_TIMEOUT", 0)
    done = run("ship", product, "1.0", "--stage", "live")
    assert done.exit_code == 1
    assert "has not taken effect" in done.stderr
