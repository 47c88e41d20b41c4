"""Every alert under `promtool test rules`, firing and not firing. Samples are a minute apart."""

import json
import re
from dataclasses import dataclass

import pytest
import yaml

from monitor.publish.health import Health
from monitor.publish.metric_names import STANDING, SUMMARY, WORKER
from tests.support.monitor import ROOT
from tests.support.prometheus import promtool

RULES = ROOT / "deploy" / "prometheus" / "rules.yml"
GROUPS = yaml.safe_load(RULES.read_text())["groups"]
ALERTS = {rule["alert"]: rule for group in GROUPS for rule in group["rules"] if "alert" in rule}
NAMES = 'product="shop", release="1.0", stage="default"'


def series(name, *spells, labels="", instance="a"):
    """Spells are pairs of a value, or None for no series, and a number of minutes."""
    values = [value for value, minutes in spells for _ in range(minutes)]
    text = (
        value if value is not None else "_" if before is None else "stale"
        for before, value in zip([None, *values], [*values, None], strict=True)
    )
    names = f"{NAMES}, " if name.startswith("relmon_release_") else ""
    return [
        {
            "series": f'{name}{{{names}job="relmon", instance="{instance}", {labels}}}',
            "values": " ".join(map(str, text)),
        }
    ]


def life(*spells, instance="a", state="testing"):
    """A release's verdicts. "catching_up" is the unknown of a worker that has just started."""

    def flag(name, *verdicts, labels=""):
        own = [(verdict and int(verdict in verdicts), minutes) for verdict, minutes in spells]
        return series(f"relmon_release_{name}", *own, labels=labels, instance=instance)

    return [
        *flag("ready", "ready"),
        *flag("provisional", "catching_up"),
        *flag("verdict", "ready", labels='verdict="ready"'),
        *flag("verdict", "not_ready", labels='verdict="not_ready"'),
        *flag("verdict", "unknown", "catching_up", labels='verdict="unknown"'),
        *flag("info", "ready", "not_ready", "unknown", "catching_up", labels=f'state="{state}"'),
    ]


@dataclass
class Case:
    """`firing` gives each alert the only spans of minutes, ends included, in which it fires."""

    name: str
    inputs: list
    firing: dict
    minutes: int = 60
    # A minute at which a sample lies on the edge of a window: Prometheus 2 takes it in, and 3 does not.
    edge: int | None = None


READY, WITHDRAWN, UNKNOWN = "RelmonReleaseReady", "RelmonReadinessWithdrawn", "RelmonVerdictUnknown"
ONCE = {READY: [(5, 34)], WITHDRAWN: [], UNKNOWN: []}
HELD = life(("not_ready", 61))
PLANNED = series("relmon_release_planned_timestamp_seconds", (5000, 61))
FORECAST = "relmon_release_ready_forecast_timestamp_seconds"
ROLL_BACK = "RelmonRollBack"


def stopped(*spells, instance="a"):
    return series("relmon_release_advice", *spells, labels='advice="stop"', instance=instance)


def in_use(minutes):
    return series("relmon_release_exposure", *((min(minute, minutes), 1) for minute in range(101)))


CASES = [
    Case("waiting is no rollback", HELD + stopped((0, 61)) + in_use(100), {ROLL_BACK: []}),
    Case(
        "roll back while it is in use, through a gap",
        life(("not_ready", 101)) + stopped((0, 5), (1, 45), (None, 4), (1, 47)) + in_use(100),
        {ROLL_BACK: [(5, 100)]},
        100,
    ),
    Case(
        "roll back ends after the rollback",
        life(("not_ready", 101)) + stopped((0, 5), (1, 96)) + in_use(20),
        {ROLL_BACK: [(5, 49)]},
        100,
        edge=49,
    ),
    Case(
        "roll back is said of a release whose use has ended",
        HELD + stopped((0, 5), (1, 56)) + in_use(0),
        {ROLL_BACK: [(5, 34)]},
    ),
    Case(
        "roll back follows the release to another worker, and ends with the advice",
        HELD + stopped((0, 5), (1, 5)) + stopped((None, 12), (1, 8), (0, 41), instance="b") + in_use(100),
        {ROLL_BACK: [(5, 19)]},
    ),
    Case("ready is announced once", life(("not_ready", 5), ("ready", 200)), ONCE, 200),
    Case("ready at first sight", life((None, 5), ("ready", 60)), ONCE),
    Case("never ready", HELD, {READY: [], WITHDRAWN: [], UNKNOWN: []}),
    Case("shipped is no news", life(("ready", 61), state="shipped"), {READY: []}),
    Case(
        "a restart does not announce it again",
        life(("not_ready", 5), ("ready", 40), (None, 3), ("catching_up", 8), ("ready", 40)),
        ONCE,
        90,
    ),
    Case(
        "nor does one in the announcement",
        life(("not_ready", 5), ("ready", 1), (None, 20), ("catching_up", 2), ("ready", 40)),
        ONCE,
    ),
    Case(
        "nor an outage of hours",
        life(("not_ready", 5), ("ready", 40), (None, 200), ("catching_up", 2), ("ready", 20)),
        ONCE,
        260,
    ),
    Case(
        "nor a rebalance",
        life(("not_ready", 5), ("ready", 40))
        + life((None, 44), ("catching_up", 3), ("ready", 20), instance="b"),
        ONCE,
    ),
    Case("nor a moment's doubt", life(("not_ready", 5), ("ready", 35), ("unknown", 3), ("ready", 20)), ONCE),
    Case(
        "withdrawn, and ready again",
        life(("ready", 10), ("not_ready", 10), ("ready", 41)),
        {READY: [(0, 9), (20, 49)], WITHDRAWN: [(10, 19)]},
    ),
    Case(
        "withdrawn during a gap, and through the next",
        life(("ready", 5), (None, 35), ("not_ready", 5), (None, 3), ("catching_up", 3), ("not_ready", 10)),
        {READY: [(0, 29)], WITHDRAWN: [(40, 60)]},
    ),
    Case(
        "withdrawn ends when the release retires",
        life(("ready", 5), ("not_ready", 5)),
        {READY: [(0, 4)], WITHDRAWN: [(5, 39)]},
        edge=39,
    ),
    Case(
        "a doubt of its own withdraws it",
        life(("ready", 10), ("unknown", 51)),
        {READY: [(0, 14)], WITHDRAWN: [(15, 60)], UNKNOWN: [(25, 60)]},
    ),
    Case(
        "a worker that never catches up is heard",
        life(("ready", 10), ("catching_up", 30), ("ready", 21)),
        {WITHDRAWN: [], UNKNOWN: [(25, 39)]},
    ),
    Case(
        "a regression lasts through a gap",
        HELD + series("relmon_release_regression", (0, 5), (1, 5), (None, 5), (1, 5), (0, 41)),
        {"RelmonRegression": [(5, 19)]},
    ),
    Case(
        "a blocking fault follows the release to another worker",
        HELD
        + series("relmon_release_blocking_faults", (0, 5), (2, 5))
        + series("relmon_release_blocking_faults", (None, 12), (2, 2), (0, 47), instance="b"),
        {"RelmonBlockingFault": [(5, 13)]},
    ),
    Case(
        "a forecast after the planned date",
        HELD + PLANNED + series(FORECAST, (4000, 5), (6000, 15), (None, 3), (6000, 22), (4000, 16)),
        {"RelmonForecastLate": [(35, 44)]},
    ),
    Case(
        "no date on this trend",
        HELD + PLANNED + series("relmon_release_ready_chance", (0.2, 40), (1, 21)),
        {"RelmonForecastLate": [(30, 39)]},
    ),
    Case(
        "no planned date to miss",
        HELD + series(FORECAST, (6000, 61)) + series("relmon_release_ready_chance", (0.2, 61)),
        {"RelmonForecastLate": []},
    ),
    Case(
        "a quiet feed, through a gap",
        life(("unknown", 10), (None, 3), ("unknown", 7), ("ready", 41))
        + series(
            "relmon_release_source_quiet", (None, 5), (1, 5), (None, 3), (1, 7), labels='source="sentry"'
        ),
        {"RelmonFeedQuiet": [(7, 19)]},
    ),
    Case(
        "the monitor is down",
        series("relmon_build_info", (1, 5), (None, 3), (1, 12), (None, 10), (1, 31))
        + series("up", (1, 5), (0, 3), (1, 12), (0, 10), (1, 31)),
        {"RelmonDown": [(25, 29)], "RelmonWorkerDown": [(25, 29)]},
    ),
    Case(
        "one worker of two is down",
        series("relmon_build_info", (1, 61)) + series("up", (0, 61), instance="b"),
        {"RelmonDown": [], "RelmonWorkerDown": [(5, 60)]},
    ),
    Case(
        "a worker runs and cannot work",
        series("relmon_build_info", (1, 61)) + series("relmon_healthy", (1, 10), (0, 20), (1, 31)),
        {"RelmonDown": [], "RelmonWorkerDown": [(15, 29)]},
    ),
    Case(
        "lag",
        series("relmon_lag_seconds", (500, 5), (1, 5), (90, 20), (1, 31)),
        {"RelmonLagging": [(20, 29)]},
    ),
    Case(
        "dead letters",
        series("relmon_dead_letters_total", (0, 20), (3, 41)),
        {"RelmonDeadLetters": [(20, 34)]},
        edge=34,
    ),
    Case(
        "dead letters before the first scrape",
        series("relmon_dead_letters_total", (None, 5), (3, 56)),
        {"RelmonDeadLetters": [(5, 19)]},
    ),
    Case(
        "one bad request",
        series("relmon_requests_rejected_total", (0, 5), (1, 56)),
        {"RelmonRequestsRejected": []},
    ),
    Case(
        "bad requests go on",
        series("relmon_requests_rejected_total", *((count, 5) for count in range(13))),
        {"RelmonRequestsRejected": [(25, 60)]},
    ),
    Case(
        "lost events",
        series("relmon_missed_records", (0, 5), (7, 5), (0, 51))
        + series("relmon_release_lost_events", (0, 20), (1, 5))
        + series("relmon_events_refused_total", (0, 40), (1, 21)),
        {"RelmonEventsLost": [(5, 9), (20, 24), (40, 60)]},
    ),
    Case(
        "an error in judging",
        series("relmon_judging_errors_total", (0, 20), (1, 41)),
        {"RelmonJudgingErrors": [(20, 34)]},
        edge=34,
    ),
    Case(
        "releases left out",
        series("relmon_releases_left_out", (0, 5), (9, 25), (0, 31)),
        {"RelmonReleasesLeftOut": [(20, 29)]},
    ),
]


def expectations(case):
    for alert, spans in case.firing.items():
        for minute in set(range(case.minutes + 1)) - {case.edge}:
            fires = any(first <= minute <= last for first, last in spans)
            yield {
                "expr": f'count(ALERTS{{alertname="{alert}", alertstate="firing"}})',
                "eval_time": f"{minute}m",
                "exp_samples": [{"labels": "{}", "value": 1}] if fires else [],
            }


def run(folder, case, rules=RULES):
    test = {
        "interval": "1m",
        "input_series": case.inputs,
        "promql_expr_test": list(expectations(case)),
    }
    (folder / "test.yml").write_text(json.dumps({"rule_files": [str(rules)], "tests": [test]}))
    promtool("test", "rules", folder / "test.yml")


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_alerts_fire_when_they_should_and_at_no_other_minute(tmp_path, case):
    run(tmp_path, case)


@pytest.mark.parametrize(("newest", "spans"), [(1, [(0, 29)]), (0, [])])
def test_the_line_in_the_comment_follows_the_newest_release(tmp_path, newest, spans):
    text = RULES.read_text()
    line = re.search(r"use instead:\n +# +(.*)", text)[1]
    (tmp_path / "rules.yml").write_text(text.replace(GROUPS[0]["rules"][0]["expr"], line))
    inputs = life(("ready", 61)) + series("relmon_release_newest", (newest, 61))
    run(tmp_path, Case("newest", inputs, {READY: spans}), tmp_path / "rules.yml")


@pytest.mark.parametrize("name", ALERTS)
def test_an_alert_has_a_case_a_severity_and_a_runbook_entry(name):
    alert = ALERTS[name]
    assert any(case.firing.get(name) for case in CASES)
    assert alert["labels"]["severity"] in ("info", "warning", "critical")
    assert set(alert["annotations"]) == {"summary", "description", "runbook_url"}
    assert alert["annotations"]["runbook_url"].endswith(f"docs/alerts.md#{name.lower()}")
    assert f"\n### {name}\n" in (ROOT / "docs" / "alerts.md").read_text()


def test_the_rules_use_only_metrics_that_the_monitor_exports():
    exported = {metric.name for metric in (*STANDING, *SUMMARY, *WORKER)}
    exported |= {sample.name for family in Health().registry.collect() for sample in family.samples}
    assert set(re.findall(r"(?<![:\w])relmon_\w+", RULES.read_text())) <= exported
