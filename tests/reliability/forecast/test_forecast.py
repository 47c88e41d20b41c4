import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.forecasts import baseline, covers, real_cases, scores
from monitor.reliability import History
from monitor.reliability.forecast import Interval, ReadyForecast, forecast
from monitor.reliability.rules.default import watch
from monitor.reliability.simulate import count_per_interval, simulate_intensity
from tests.support.shared import shared_data

SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=60)


def decaying(t):
    return 22.5 * np.exp(-0.015 * t)


def constant(rate):
    return lambda t: rate + 0 * t


def scaled(history, unit):
    return History(
        history.exposure * unit,
        history.times * unit,
        history.starts * unit,
        history.ends * unit,
        history.counts,
    )


@st.composite
def histories(draw):
    """Exact and grouped faults over an exposure of 1, with ties, overlaps and both ends."""
    at = st.one_of(st.sampled_from([0.0, 0.5, 1.0]), st.integers(0, 10**9).map(lambda n: n / 10**9))
    groups = draw(st.lists(st.tuples(at, at, st.integers(1, 3000)), max_size=6))
    first, second, counts = np.reshape(groups, (-1, 3)).T
    times = draw(st.lists(at, max_size=30))
    return History(1.0, times, np.minimum(first, second), np.maximum(first, second), counts)


def test_on_real_data_it_beats_the_recent_rate_and_its_interval_holds():
    cases = list(real_cases(shared_data(".")))
    found = [forecast(case.history).faults(case.horizon) for case in cases]
    error, covered, score = scores(cases, [(f.median, f.low, f.high) for f in found]).mean(axis=0)
    plain = scores(cases, [baseline(case) for case in cases]).mean(axis=0)
    assert len(cases) == 125
    assert plain == pytest.approx([0.60, 0.91, 3.45], abs=0.015)
    assert error < 0.56
    assert 0.85 <= covered <= 0.95
    assert score <= 3.1


@pytest.mark.parametrize(
    ("intensity", "member"),
    [
        (lambda t: 200 * np.exp(-0.05 * t), "exponential"),
        (lambda t: 15 * t * np.exp(-0.06 * t), "s_shaped"),
        (lambda t: 8 * np.sqrt(t), "trend"),
        (constant(50), "recent_rate"),
    ],
)
def test_the_member_that_predicted_best_gets_the_most_weight(intensity, member):
    weights = forecast(simulate_intensity(intensity, 100, 0)).weights
    assert max(weights, key=weights.get) == member


def test_a_long_steady_history_is_forecast_to_go_on_as_it_was():
    found = forecast(simulate_intensity(constant(50), 100, 0)).faults(20)
    assert found.median == pytest.approx(1000, rel=0.08)
    assert 650 < found.low < 1000 < found.high < 1350


def test_one_long_interval_is_not_taken_for_a_steady_rate():
    once = forecast(History.from_counts([100], [5000])).faults(20)
    often = forecast(History.from_counts([1] * 100, [50] * 100)).faults(20)
    assert once.high - once.low > 2 * (often.high - often.low)


def test_bursts_widen_the_interval():
    def width(burst):
        found = [forecast(simulate_intensity(constant(5), 100, s, burst=burst)).faults(5) for s in range(10)]
        return np.mean([f.high - f.low for f in found])

    assert width(5) > 1.5 * width(1)


def test_counts_per_interval_forecast_about_what_exact_times_do():
    exact = simulate_intensity(decaying, 100, 0)
    grouped = forecast(count_per_interval(exact, 2)).faults(30)
    assert grouped.median == pytest.approx(forecast(exact).faults(30).median, rel=0.1)


@pytest.mark.parametrize("history", [History(10), History.from_times(np.linspace(0, 0.1, 50), 10)])
def test_after_a_long_silence_no_fault_is_expected(history):
    found = forecast(history).faults(3)
    assert found.median == 0
    assert found.high <= 3


@SEEDED
@given(histories())
def test_any_history_gives_ordered_answers(history):
    ahead = forecast(history)
    assert sum(ahead.weights.values()) == pytest.approx(1)
    median, low, high = band = np.array(ahead.band([0, 0.001, 0.3, 1, 1000]))
    assert np.all(np.isfinite(band) & (band == np.floor(band)))
    assert np.all(np.diff(band) >= 0)
    assert np.all((low <= median) & (median <= high))
    assert high[0] == 0
    assert ahead.faults(0.3) == Interval(*band[:, 2])
    left = ahead.remaining()
    assert (left.high is None) == (left.reason is not None)
    for answer in (left, ahead.ready(0.05, 0.95)):
        ends = [np.inf if end is None else end for end in (0, answer.low, answer.median, answer.high)]
        assert ends == sorted(ends)


@SEEDED
@given(histories(), st.sampled_from([1e-9, 7.0, 1e9]))
def test_the_unit_of_exposure_does_not_matter(history, unit):
    plain, other = forecast(history), forecast(scaled(history, unit))
    assert other.weights == pytest.approx(plain.weights, abs=1e-4)
    assert vars(other.faults(0.3 * unit)) == pytest.approx(vars(plain.faults(0.3)), rel=1e-3)


@pytest.mark.parametrize("at", [np.zeros(100_000), np.ones(100_000), np.linspace(0, 1, 100_000)])
@pytest.mark.parametrize("mtbf", [1e-9, 1e-5, 1e9])
def test_very_many_faults_and_far_targets_stay_in_range(at, mtbf):
    ahead = forecast(History.from_times(at, 1.0))
    assert ahead.faults(1000).median <= 1000 * 100_000 * 10
    assert 0 <= ahead.ready(mtbf, 0.95).chance <= 1


def test_no_exposure_is_refused():
    with pytest.raises(ValueError, match="exposure"):
        forecast(History(0))


@pytest.mark.parametrize("horizon", [-1, np.nan, np.inf])
def test_a_bad_horizon_is_refused(horizon):
    with pytest.raises(ValueError, match="horizon"):
        forecast(History(1)).faults(horizon)


def test_a_release_that_is_ready_waits_no_longer():
    assert forecast(History(100)).ready(1, 0.95) == ReadyForecast(0, 0, 0, 1)


def test_the_wait_follows_the_rules_setting_for_a_large_change():
    ahead = forecast(History(100, change_at=[99.9], change_lines=[500]))
    assert ahead.ready(1, 0.95, large_change=1000).median == 0
    assert ahead.ready(1, 0.95, large_change=100).low > 0


def test_the_wait_is_at_least_what_the_rule_needs_with_no_more_faults():
    history = History(2)
    ready = forecast(history).ready(1, 0.95)
    least = watch(history, 1, 0.95).more_exposure
    assert least <= ready.low <= ready.median < 3 * least


def test_a_steady_rate_far_above_the_target_is_not_ready_on_this_trend():
    ready = forecast(simulate_intensity(constant(5), 200, 0)).ready(1, 0.95)
    assert (ready.median, ready.high) == (None, None)
    assert ready.chance < 0.3


def test_the_wait_is_the_same_at_every_call_and_in_any_unit():
    history = simulate_intensity(decaying, 150, 0)
    ready = forecast(history).ready(1, 0.95)
    assert forecast(history).ready(1, 0.95) == ready
    assert forecast(scaled(history, 1e9)).ready(1e9, 0.95).median == pytest.approx(
        1e9 * ready.median, rel=0.1
    )


def test_the_true_wait_lies_in_the_interval_and_near_the_median():
    covered, ratios = [], []
    for seed in range(30):
        whole = simulate_intensity(decaying, 1000, seed)
        wait = watch(whole, 1, 0.95).spans[0][0] - 180
        ready = forecast(whole.until(180)).ready(1, 0.95)
        covered.append(covers(ready, wait))
        ratios.append((ready.median or np.inf) / wait)
    assert np.mean(covered) >= 0.85
    assert 0.7 < np.median(ratios) < 1.5


@pytest.mark.parametrize(
    ("intensity", "origin", "burst"), [(lambda t: 0.36 * t * np.exp(-0.03 * t), 30, 1), (decaying, 100, 3)]
)
def test_the_interval_holds_before_a_peak_and_with_bursts(intensity, origin, burst):
    covered = []
    for seed in range(20):
        whole = simulate_intensity(intensity, 1000, seed, burst=burst)
        wait, ready = watch(whole, 1).spans[0][0] - origin, forecast(whole.until(origin)).ready(1)
        covered.append(covers(ready, wait) and ready.low > wait / 10)
    assert np.mean(covered) >= 0.85


def test_faults_that_clearly_run_out_get_an_upper_bound_that_holds():
    bounded = []
    for seed in range(20):
        whole = simulate_intensity(decaying, 3000, seed)
        history = whole.until(350)
        left = forecast(history).remaining()
        bounded.append(left.high is not None and left.low <= whole.faults - history.faults <= left.high < 100)
    assert np.mean(bounded) >= 0.75


@pytest.mark.parametrize("intensity", [constant(0), constant(2), lambda t: 10 / (1 + 0.09 * t)])
def test_faults_that_may_never_run_out_get_no_upper_bound(intensity):
    for seed in range(10):
        left = forecast(simulate_intensity(intensity, 200, seed)).remaining()
        assert left.high is None
        assert left.reason.startswith("no upper bound")
