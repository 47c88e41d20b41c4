"""The default rule on single histories. The target MTBF is 1 unless a test says otherwise."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.reliability import History
from monitor.reliability.rules import Goal
from monitor.reliability.rules.default import DefaultRule, current_mtbf, watch
from monitor.reliability.rules.default.ahead import first_met_ahead
from monitor.reliability.simulate import count_per_interval, simulate_intensity

examples = settings(derandomize=True, deadline=None, database=None, max_examples=120)


@st.composite
def histories(draw):
    """Exact, grouped and mixed, with bursts, overlaps, changes, and faults at either end."""
    at = st.one_of(st.integers(0, 300), st.integers(0, 30_000).map(lambda n: n / 100))
    size = st.sampled_from([1, 1, 2, 8, 40])
    times = [t for t, n in draw(st.lists(st.tuples(at, size), max_size=8)) for _ in range(n)]
    groups = draw(st.lists(st.tuples(at, st.sampled_from([0.3, 1, 7, 60]), size), max_size=5))
    starts, widths, counts = np.array(groups, dtype=float).reshape(-1, 3).T
    changes = draw(st.lists(st.tuples(at, st.sampled_from([600, 5000])), max_size=3))
    change_at, lines = np.array(changes, dtype=float).reshape(-1, 2).T
    end = max([0, *times, *(starts + widths), *change_at]) + draw(st.sampled_from([0, 3, 50]))
    return History(end, times, starts, starts + widths, counts, change_at, lines)


def inside(spans, at):
    return any(start <= at < (end or math.inf) for start, end in spans)


@examples
@given(histories())
def test_spans_are_what_the_rule_said_at_the_time(history):
    spans = watch(history, 1).spans
    turns = [at for span in spans for at in span if at is not None]
    assert turns == sorted(set(turns))
    assert all(history.until(at).exposure == at for at in turns)
    moments = {*turns, *np.nextafter(turns, 0), *history.times, *history.starts, *history.ends}
    for at in {*moments, *history.change_at, history.exposure}:
        assert watch(history.until(at), 1).met == inside(spans, at)


@examples
@given(histories(), st.sampled_from([0.6, 0.95, 0.999]))
def test_the_figures_agree_with_the_verdict(history, confidence):
    seen = watch(history, 1, confidence)
    assert seen.met == (seen.more_exposure == 0)
    assert not (seen.met and seen.regression)
    assert seen.statistic >= seen.threshold or not seen.met
    figures = [value for value in (seen.mtbf_low, seen.mtbf, seen.mtbf_high) if value is not None]
    assert figures == sorted(figures)
    assert all(type(value) is float and 0 < value < math.inf for value in figures)
    start = history.exposure - seen.recent_exposure
    assert seen.recent_faults >= history.faults - history.found_by(start + 1e-9)
    if not seen.met:
        for share, met in ((1, True), (0.99, False)):
            later = replace(history, exposure=history.exposure + share * seen.more_exposure)
            assert watch(later, 1, confidence).met == met


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@examples
@given(histories())
def test_the_unit_of_exposure_changes_nothing(unit, history):
    keys = ("exposure", "times", "starts", "ends", "change_at")
    scaled = watch(replace(history, **{key: getattr(history, key) * unit for key in keys}), unit)
    seen = watch(history, 1)
    assert (scaled.met, scaled.regression) == (seen.met, seen.regression)
    assert [start / unit for start, _ in scaled.spans] == pytest.approx([start for start, _ in seen.spans])


@pytest.mark.parametrize("mtbf", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    "history",
    [
        History(0),
        History(1e9),
        History.from_times([0] * 20),
        History.from_times([5] * 20),
        History.from_times(np.logspace(-9, 9, 19)),
        History.from_counts([1, 1, 1, 1e6], [1e9, 1e8, 1e7, 0]),
        History(1e3, starts=[0, 1, 1], ends=[1e3, 1 + 1e-15, 2], counts=[3, 1e6, 1]),
        History(1e9, times=[1e9] * 50, change_at=[1e9], change_lines=[1e6]),
    ],
)
def test_answers_on_awkward_histories(history, mtbf):
    seen = watch(history, mtbf)
    assert math.isfinite(seen.statistic + seen.more_exposure + seen.recent_exposure + (seen.mtbf_low or 0))
    assert all(value is None or 0 < value < math.inf for value in current_mtbf(history))


def test_nothing_is_ready_before_18_mtbfs_and_a_clean_release_is_then():
    assert not watch(History(18), 1, 0.5).met
    assert not watch(History.from_times([0] * 200, 18), 1).met
    assert watch(History(18.5), 1).met


def test_a_lull_that_is_over_by_the_18th_mtbf_does_not_count():
    history = History.from_times([*[0] * 30, *np.arange(9, 40, 0.7)])
    assert watch(history, 1).spans == ()


@pytest.mark.parametrize(
    ("width", "count", "met"), [(100, 200, False), (100, 95, False), (100_000, 200, True), (100, 0, True)]
)
def test_one_interval_is_judged_by_its_count(width, count, met):
    seen = watch(History.from_counts([width], [count]), 1)
    assert seen.met == met
    assert not count or seen.spans == (((width, None),) if met else ())


def test_a_wide_interval_hides_no_burst():
    quiet = History(1000, starts=[0], ends=[1000], counts=[2])
    assert watch(quiet, 1).met
    assert not watch(replace(quiet, times=[999] * 20), 1).met
    assert not watch(History(1000, starts=[0, 998], ends=[1000, 1000], counts=[2, 20]), 1).met


def test_intervals_that_all_overlap_still_show_growth():
    times = simulate_intensity(lambda t: 0.4 + 20 * np.exp(-0.05 * t), 200, 1).times
    starts = np.arange(0.0, 200, 5)
    counts = np.maximum(np.histogram(times, np.append(starts, 200))[0], 1)
    assert watch(History(210, starts=starts, ends=starts + 15, counts=counts), 1).met


@pytest.mark.parametrize("exposure", [20, 1e3, 1e7, 1e12])
def test_a_burst_withdraws_it_at_once_and_a_single_fault_does_not(exposure):
    assert watch(History.from_times([exposure]), 1).met
    seen = watch(History.from_times([exposure] * 5), 1)
    assert (seen.met, seen.regression, seen.spans[-1][1]) == (False, True, exposure)
    assert (seen.recent_faults, seen.recent_exposure) == (5, 1)


def test_an_earlier_outage_does_not_excuse_the_next():
    assert watch(History.from_times([*np.linspace(0, 10, 500), *[100] * 10]), 1).regression


def test_a_rise_after_a_very_long_watch_is_seen_promptly():
    good = simulate_intensity(lambda t: 0.01, 1e7, 1).times
    seen = watch(History.from_times(np.append(good, 1e7 + np.arange(1, 50) / 5)), 1)
    assert seen.regression
    assert 1e7 < seen.spans[-1][1] < 1e7 + 4


def test_is_met_again_once_an_outage_is_over():
    seen = watch(History.from_times(np.linspace(100, 120, 500), 200), 1)
    assert (seen.met, seen.regression, len(seen.spans)) == (True, False, 2)
    assert seen.spans[1][0] >= 120


def test_a_large_change_sets_the_evidence_aside():
    history = History(110, change_at=[100], change_lines=[1000])
    seen = watch(history, 1)
    assert (seen.met, seen.regression, seen.changed, seen.spans[0][1]) == (False, False, 100, 100)
    assert seen.more_exposure == pytest.approx(8, abs=0.5)
    assert watch(history, 1, large_change=1001).met


def test_small_changes_add_up_but_the_first_code_is_no_change():
    history = History(100, change_at=[0, 30, 60, 90, 95], change_lines=[1e6, 400, 400, 400, 900])
    assert watch(history.until(89), 1).changed is None
    assert watch(history, 1).changed == 90


def test_an_interval_across_a_change_counts_wholly_after_it():
    history = History(1000, starts=[0], ends=[1000], counts=[100], change_at=[950], change_lines=[1000])
    assert not watch(history, 1).met


def test_each_new_trial_asks_for_more():
    history = History(100, change_at=[30, 60], change_lines=[1000, 1000])
    assert watch(history, 1).threshold == pytest.approx(math.log(3 * 20))


def test_the_present_mtbf_follows_the_latest_rate():
    better = simulate_intensity(lambda t: np.where(t < 900, 5, 0.5), 1000, 1)
    for history in (better, count_per_interval(better, 10)):
        value, low, high = current_mtbf(history)
        assert 1 < low < value < high < 4
    assert current_mtbf(History(30)) == (None, pytest.approx(30 / math.log(20)), None)
    assert current_mtbf(History(0)) == (None, None, None)


def test_the_bounds_of_the_present_mtbf_cover_a_steady_one():
    bounds = np.array([current_mtbf(simulate_intensity(lambda t: 0.5, 200, s))[1:] for s in range(200)])
    assert np.mean(bounds[:, 0] > 2) <= 0.07
    assert np.mean(bounds[:, 1] < 2) <= 0.07


def test_futures_that_are_met_already_or_never():
    edges, counts = np.linspace(30, 100, 9), [[0] * 8, [20] * 8]
    assert first_met_ahead(History(30), 1, 0.95, edges, counts).tolist() == [30, 30]
    bad = History.from_times(np.arange(1, 61) / 2)
    quiet, busy = first_met_ahead(bad, 1, 0.95, edges, counts)
    assert quiet == pytest.approx(30 + watch(bad, 1).more_exposure, rel=0.2)
    assert busy == np.inf


def test_the_rule_reports_the_watch():
    history, goal = History.from_times([3, 40], 900), Goal(100, unit="hours")
    outcome = DefaultRule().evaluate(history, goal)
    assert (outcome.met, outcome.more_exposure) == (False, watch(history, 100).more_exposure)
    assert outcome.reason.startswith("An MTBF of 100 is not shown yet at 95% confidence")
    assert DefaultRule().first_met(history, goal) is None
    assert DefaultRule().evaluate(history, Goal()).met is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: watch(History(1), 0), "mtbf"),
        (lambda: watch(History(1), math.nan), "mtbf"),
        (lambda: watch(History(1), 1, 1), "confidence"),
        (lambda: current_mtbf(History(1), 0), "confidence"),
        (lambda: DefaultRule(large_change=0), "large_change"),
        (lambda: first_met_ahead(History(1), 1, 0.95, [1, 2], [[1, 1]]), "edges"),
    ],
)
def test_bad_settings_are_refused_by_name(call, message):
    with pytest.raises(ValueError, match=message):
        call()
