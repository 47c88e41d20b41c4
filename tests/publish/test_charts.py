import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.assessment.estimates.estimate import estimate
from monitor.assessment.estimates.fit_input import FitInput
from monitor.policy import Policy
from monitor.publish import charts as module
from monitor.publish.charts import best_models, charts
from monitor.reliability import History
from monitor.reliability.rules import Goal
from monitor.reliability.rules.default import watch
from monitor.reliability.simulate import count_per_interval, simulate_mean

GROWING = simulate_mean(lambda t: 60 * -np.expm1(-t / 1000), 10_000, seed=1)
FEW_MODELS = ("exponential", "delayed_s_shaped", "weibull", "crow")


def fit_input(history, mtbf=100.0, before=None, **terms):
    policy = Policy(**{"mtbf": mtbf, "models": FEW_MODELS} | terms)
    return FitInput(history, Goal(mtbf, 0.95, "hours"), policy, np.empty(0), None, 0.0, before)


@pytest.fixture(scope="module")
def drawn():
    return charts(fit_input(GROWING), {})


def test_the_faults_found_are_the_history_step_by_step(drawn):
    assert drawn["found"]["x"] == pytest.approx([0, *GROWING.times, 10_000], rel=1e-6)
    assert drawn["found"]["y"] == [*range(GROWING.faults + 1), GROWING.faults]


def test_the_curves_are_the_best_fits_and_pass_through_the_present(drawn):
    models = estimate(fit_input(GROWING))[0]["models"]
    assert [curve["model"] for curve in drawn["curves"]] == sorted(models, key=lambda m: models[m]["aic"])[:3]
    for curve in drawn["curves"]:
        assert np.interp(10_000, curve["x"], curve["y"]) == pytest.approx(GROWING.faults, rel=0.01)
    assert [plot["model"] for plot in drawn["u_plots"]] == [curve["model"] for curve in drawn["curves"]]


def test_models_that_meet_in_one_limit_are_drawn_once():
    aics = {"a": 10.0, "twin": 10.0001, "unfitted": None, "b": 9.0, "c": 12.0, "d": 13.0}
    assert best_models(aics) == ["b", "a", "c"]


def test_the_band_runs_from_the_present_to_the_assessments_forecast():
    busy = fit_input(GROWING.until(1500), horizon=900)
    band, forecast, faults = charts(busy, {})["forecast"], estimate(busy)[0]["forecast"], busy.history.faults
    assert [band[name][0] for name in ("x", "low", "y", "high")] == [1500, faults, faults, faults]
    assert band["x"][-1] == 2400
    assert [band[name][-1] - faults for name in ("low", "y", "high")] == [
        forecast[name] for name in ("low", "median", "high")
    ]


def test_the_band_reaches_the_ready_point_unless_that_is_far_off():
    history = History.from_counts([8] * 12, [9, 7, 6, 4, 3, 2, 2, 1, 0, 1, 0, 0])
    near = fit_input(history, mtbf=10)
    ready = 96 + estimate(near)[0]["ready_forecast"]["exposure"]["median"]
    assert 120 < ready < charts(near, {})["forecast"]["x"][-1]
    assert charts(fit_input(history, mtbf=1e5), {})["forecast"]["x"][-1] == 120


def test_the_mtbf_ends_where_the_rule_stands_and_shows_when_it_was_met(drawn):
    mtbf, seen = drawn["mtbf"], watch(GROWING, 100.0)
    assert seen.met
    assert mtbf["low"][-1] == pytest.approx(seen.mtbf_low, rel=1e-6)
    ((start, end),) = mtbf["met"]
    assert (start, end) == pytest.approx((seen.spans[0][0], 10_000), rel=1e-6)


def test_without_a_target_the_mtbf_is_drawn_and_nothing_is_met():
    mtbf = charts(fit_input(GROWING, mtbf=None), {})["mtbf"]
    assert mtbf["met"] == []
    assert mtbf["low"][-1] > mtbf["low"][0] > 0


def test_a_longer_previous_release_is_cut_at_the_edge_of_the_chart():
    previous = charts(fit_input(GROWING.until(800), before=GROWING), {})["previous"]
    assert (previous["x"][-1], previous["y"][-1]) == (1000, GROWING.found_by(1000))


def test_without_exposure_there_is_nothing_to_draw():
    assert not any(charts(fit_input(History(0.0, times=[0.0])), {}).values())


def test_a_hundred_thousand_faults_take_little_more_room_than_a_few():
    large = simulate_mean(lambda t: 105_000 * -np.expm1(-3 * t), 1.0, seed=2)
    drawn = charts(fit_input(large, mtbf=1e-5, before=large), {})
    assert drawn["problems"] == []
    assert drawn["found"]["y"][-1] == large.faults > 99_000
    assert len(json.dumps(drawn)) < 30_000


def test_a_chart_that_fails_leaves_the_others(monkeypatch):
    monkeypatch.setattr(module, "forecast", lambda history: 1 / 0)
    drawn = charts(fit_input(GROWING), {})
    assert drawn["forecast"] is None
    assert drawn["mtbf"] is not None
    assert [problem.split()[1] for problem in drawn["problems"]] == ["forecast"]


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(
    shares=st.lists(st.integers(0, 50).map(lambda step: step / 50), max_size=20),
    exposure=st.sampled_from([1e-6, 1.0, 1e12]),
    target=st.sampled_from([None, 1e-3, 10.0]),
    intervals=st.sampled_from([None, 1, 7]),
)
def test_any_history_gives_strict_json_that_ends_at_its_totals(shares, exposure, target, intervals):
    history = History(exposure, times=np.array(shares) * exposure)
    if intervals:
        history = count_per_interval(history, exposure / intervals)
    drawn = json.loads(
        json.dumps(charts(fit_input(history, target and target * exposure), {}), allow_nan=False)
    )
    assert drawn["problems"] == []
    assert (drawn["found"]["x"][-1], drawn["found"]["y"][-1]) == (exposure, history.faults)
    for chart in filter(None, [drawn["found"], drawn["mtbf"], drawn["forecast"], *drawn["curves"]]):
        assert chart["x"] == sorted(chart["x"])
        assert len(chart["x"]) == len(chart["y"])
