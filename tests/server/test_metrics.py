"""What a scrape says of a fleet, driven by hand so that nothing happens in the background."""

import math
from types import UnionType
from typing import Union, get_args, get_origin, get_type_hints

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typing_extensions import is_typeddict

from monitor.assessment.estimates.estimate import estimate
from monitor.assessment.estimates.fit_input import fit_input_of
from monitor.assessment.result import Assessment
from monitor.engine.fleet import Fleet
from monitor.events import validate
from monitor.policy import Config
from monitor.publish.metric_names import DETAIL, STANDING, SUMMARY, WORKER
from monitor.reliability.models import MODELS
from monitor.reliability.rules import RULES
from monitor.server import metrics
from tests.support.events import T0, event, failure, steady, triage
from tests.support.monitor import ROOT
from tests.support.prometheus import Samples, promtool

DAY = 86_400


class Worker:
    def __init__(self, **policy):
        self.now = T0 + 400 * DAY
        self.fleet = Fleet(Config({"mtbf": 100} | policy), lambda: self.now)
        self.fleet.adopt(0, {})

    def take(self, *events, after=1):
        self.now += after
        self.fleet.fold(0, [validate(one, self.now) for one in events], self.now)

    def fit(self):
        for entry in self.fleet.find():
            entry.put_estimates(
                entry.estimate_basis(), "", estimate(fit_input_of(entry.lineage, entry.release))
            )

    async def scrape(self):
        return Samples(b"".join([part async for part in metrics.scrape(self.fleet)]).decode())


def verdict(found, **labels):
    [only] = [one.labels["verdict"] for one in found.find("relmon_release_verdict", **labels) if one.value]
    assert found.value("relmon_release_ready", **labels) == (only == "ready")
    [advice] = [one.labels["advice"] for one in found.find("relmon_release_advice", **labels) if one.value]
    assert (advice == "ship") == (only == "ready")
    return only


def releases(found, name="relmon_release_ready"):
    return {one.labels["release"] for one in found.find(name)}


def maturing(**names):
    return [*steady(60, 30, **names), *(failure(1 + 12 * n * n, f"secret-{n}", **names) for n in range(17))]


async def test_a_scrape_shows_the_events_just_folded():
    worker = Worker()
    worker.take(*steady(60, 100))
    assert verdict(await worker.scrape()) == "ready"
    worker.take(failure(10, "boom", severity="critical", count=3))
    found = await worker.scrape()
    assert verdict(found) == "not_ready"
    totals = ("faults", "failures", "exposure", "blocking_faults", "mtbf_target")
    assert [found.value(f"relmon_release_{name}") for name in totals] == [1, 3, 6000, 1, 100]
    assert found.value("relmon_release_check_met", check="blocking") == 0
    assert found.value("relmon_release_advice", advice="stop") == 1
    assert found.value("relmon_events_folded_total") == 61


async def test_triage_for_the_whole_product_shows_at_once():
    worker = Worker()
    worker.take(*steady(60, 100), failure(10, "boom"))
    assert verdict(await worker.scrape()) == "ready"
    worker.take(triage(20, "boom", "open", severity="critical", release=None), after=0)
    assert verdict(await worker.scrape()) == "not_ready"


async def test_a_worker_in_doubt_exports_unknown_though_nothing_else_has_changed():
    worker = Worker()
    worker.take(*steady(60, 100))
    assert (await worker.scrape()).value("relmon_release_provisional") == 0
    worker.fleet.watermark(0).block("it is catching up")
    found = await worker.scrape()
    assert verdict(found) == "unknown"
    assert found.value("relmon_release_provisional") == 1
    assert found.value("relmon_release_check_met", check="input") == 0
    worker.fleet.watermark(0).unblock()
    assert verdict(await worker.scrape()) == "ready"


async def test_with_no_time_to_decide_a_ready_that_a_failure_has_touched_is_not_exported(monkeypatch):
    worker = Worker()
    worker.take(*steady(60, 100), *steady(60, 100, release="calm"))
    await worker.scrape()
    monkeypatch.setattr(metrics, "_PATIENCE", -1)
    monkeypatch.setattr(metrics, "SLICE", -1)
    worker.take(
        failure(10, severity="critical"), *steady(1, 1, 60, release="calm"), *steady(1, 1, release="new")
    )
    found = await worker.scrape()
    assert (verdict(found, release="1.0"), verdict(found, release="calm")) == ("unknown", "ready")
    assert found.value("relmon_release_provisional", release="1.0") == 1
    assert "new" not in releases(found)
    assert found.value("relmon_releases_pending") == 1


async def test_releases_handed_to_another_worker_leave():
    worker = Worker()
    worker.take(*steady(60, 100))
    await worker.scrape()
    worker.fleet.drop(0)
    assert not releases(await worker.scrape())


async def test_models_and_rules_are_exported_as_the_assessment_has_them():
    worker = Worker()
    worker.take(*maturing(), event("release", 0, planned=T0 + DAY))
    before = await worker.scrape()
    assert not [one for one in before.all if one.name.startswith(("relmon_model", "relmon_release_forecast"))]

    worker.fit()
    found, assessment = await worker.scrape(), worker.fleet.assessment(*worker.fleet.find())
    fitted = {name for name in MODELS if assessment["models"][name]["loglik"] is not None}
    assert {one.labels["model"] for one in found.find("relmon_model_finite")} == fitted > {"exponential"}
    assert {one.labels["rule"] for one in found.find("relmon_rule_required")} == {"default", *RULES}
    for name, model in assessment["models"].items():
        for parameter, value in model["parameters"].items():
            assert found.value("relmon_model_parameter", model=name, parameter=parameter) == value
    for name, rule in assessment["rules"].items():
        for figure in ("met", "statistic", "threshold"):
            assert found.value(f"relmon_rule_{figure}", rule=name) == rule[figure]
    assert found.value("relmon_release_mtbf_low") == assessment["mtbf"]["low"]
    assert found.value("relmon_release_planned_timestamp_seconds") == T0 + DAY
    assert all(math.isfinite(one.value) for one in found.all)
    assert "secret" not in found.text
    promtool("check", "metrics", input=found.text.encode())


def number_paths(kind, path=()):
    if is_typeddict(kind):
        return {
            leaf for key, inner in get_type_hints(kind).items() for leaf in number_paths(inner, (*path, key))
        }
    if get_origin(kind) is dict:
        return number_paths(get_args(kind)[1], (*path, "*"))
    if get_origin(kind) in (Union, UnionType):
        return {leaf for inner in get_args(kind) for leaf in number_paths(inner, path)}
    return {path} if kind in (int, float, bool) else set()


def test_every_number_of_an_assessment_has_a_metric():
    paths = (metric.path.split(".") for metric in (*SUMMARY, *DETAIL))
    exported = {tuple("*" if step.startswith("{") else step for step in path) for path in paths}
    numbers = number_paths(Assessment)
    assert ("models", "*", "parameters", "*") in numbers
    assert numbers - exported == set()


async def test_every_metric_is_in_the_manual():
    manual = (ROOT / "docs" / "metrics.md").read_text()
    for metric in (*STANDING, *SUMMARY, *DETAIL, *WORKER):
        name = metric.name.replace("_low", "").replace("_high", "")
        assert any(f"`{one}{end}" in manual for one in (name, metric.name) for end in "`{"), metric.name


@settings(derandomize=True, deadline=None, database=None, max_examples=30)
@given(st.text('"\\\n\r\t{},=# né', min_size=1, max_size=12).map(lambda text: f"<{text}>"))
async def test_names_stay_text(name):
    worker = Worker(required_sources=[name], unit=name)
    worker.take(*steady(60, 100, product=name, release=name, stage=name))
    found = await worker.scrape()
    names = {"product": name, "release": name, "stage": name}
    assert found.value("relmon_release_source_quiet", source=name, **names) == 1
    assert found.value("relmon_release_info", unit=name, **names) == 1


async def test_a_release_retires_by_when_its_last_event_arrived_or_by_its_state():
    worker = Worker(metrics={"retire_after": "2d"})
    worker.take(*steady(1, 1, release="idle"), *steady(1, 1, release="busy"), *steady(1, 1, release="ended"))
    assert releases(await worker.scrape()) == {"idle", "busy", "ended"}
    worker.take(
        *steady(1, 1, 1, release="busy"), event("release", 9, release="ended", state="retired"), after=DAY
    )
    assert releases(await worker.scrape()) == {"idle", "busy"}
    worker.now += 1.5 * DAY
    found = await worker.scrape()
    assert releases(found) == {"busy"}
    assert [found.value(f"relmon_releases_{name}") for name in ("held", "exported", "retired")] == [3, 1, 2]


async def test_the_caps_keep_the_most_recently_active_and_say_so():
    worker = Worker(metrics={"max_releases": 2, "max_detailed": 1})
    for name in "abc":
        worker.take(*steady(1, 1, release=name))
    found = await worker.scrape()
    assert (releases(found), releases(found, "relmon_rule_required")) == ({"b", "c"}, {"c"})
    assert [found.value(f"relmon_releases_{name}") for name in ("exported", "detailed", "left_out")] == [
        2,
        1,
        1,
    ]

    worker.take(*steady(1, 1, 1, release="b"))
    assert releases(await worker.scrape(), "relmon_rule_required") == {"c"}
    worker.take(*steady(1, 1, 2, release="b"), after=3600)
    assert releases(await worker.scrape(), "relmon_rule_required") == {"b"}


@pytest.mark.parametrize(("retired", "newest"), [("9.0", "10.0"), ("10.0", "9.0")])
async def test_the_newest_is_the_last_to_begin_in_its_stage(retired, newest):
    worker = Worker()
    worker.take(
        *steady(9, 1, 5, release="10.0"), *steady(99, 1, release="9.0"), *steady(1, 1, stage="canary")
    )
    worker.take(event("release", DAY, release="11.0", planned=T0 + 9 * DAY))

    async def marked():
        return {
            one.labels["release"]
            for one in (await worker.scrape()).find("relmon_release_newest")
            if one.value
        }

    assert await marked() == {"10.0", "1.0"}
    worker.take(event("release", DAY, release=retired, state="retired"))
    assert await marked() == {newest, "1.0"}
