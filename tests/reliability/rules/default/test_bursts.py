"""The default rule where faults come in bursts. A quick, seeded part of benchmarks/bursts.py."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import poisson

from benchmarks.bursts import STALL, after, burst_sizes, counted, coverage, ever_met, releases, spans
from benchmarks.verdict import constant, step
from monitor.reliability import History
from monitor.reliability.rules.default import KnownBursts, current_mtbf, watch
from monitor.reliability.rules.default.evidence import EProcess
from tests.support.shared import shared_data

# Mostly single faults, and most of the faults in a few large bursts.
HEAVY = np.repeat([1, 2, 3, 6, 15, 40, 200], [120, 35, 20, 12, 7, 4, 2])


@pytest.mark.parametrize(("intensity", "size"), [(constant(1.2), 4), (constant(1.05), 2), (STALL, 2)])
def test_is_seldom_too_early_with_nothing_to_go_on(intensity, size):
    histories = releases("first", 200, intensity, size, exposure=200)
    assert ever_met(histories) <= 0.05
    assert ever_met(counted(histories, 1)) <= 0.05


@pytest.mark.parametrize(("sizes", "spread"), [(10, 0), (10, 0.5), (HEAVY, 0)])
def test_large_bursts_fool_it_until_an_earlier_release_has_shown_them(sizes, spread):
    histories = releases("second", 200, constant(1.2), sizes, spread)
    assert ever_met(histories[:100]) > 0.1
    assert ever_met(histories[:100], after(histories[100:])) <= 0.05


def test_is_seldom_too_early_with_the_burst_sizes_of_real_ci_runs():
    shares = []
    for path in sorted(shared_data("ci").glob("*.csv")):
        histories = releases(path.stem, 100, constant(1.2), burst_sizes(path))
        shares.append(ever_met(histories[:50], after(histories[50:])))
    assert len(shares) == 4
    assert np.mean(shares) <= 0.05


def test_a_good_release_with_bursts_is_met_and_seldom_withdrawn():
    found = spans(releases("good", 300, constant(0.2), 2))
    assert np.mean([bool(each) for each in found]) >= 0.95
    assert np.mean([each[0][1] is not None for each in found if each]) <= 0.1


@pytest.mark.parametrize("size", [2, 6, 50])
@pytest.mark.parametrize("spread", [0, 0.4])
def test_it_learns_the_size_of_bursts_with_no_cap(size, spread):
    (history,) = releases("steady", 1, constant(0.05 * size), np.array([size]), spread, exposure=900)
    seen = watch(history, 1)
    assert seen.likely_dispersion == pytest.approx(size, rel=0.2)
    assert size <= seen.dispersion <= 2 * size


@pytest.mark.parametrize(
    "intensity", [constant(0.5), step(9, 40, 0.3), step(0.3, 40, 5), lambda t: 0.3 + 40 * np.exp(-t / 3)]
)
def test_a_trend_or_a_step_is_no_burst(intensity):
    histories = releases("single", 40, intensity, 1, exposure=100)
    for kind in (histories, counted(histories, 1)):
        assert np.mean([watch(history, 1).dispersion == 1 for history in kind]) >= 0.85


@pytest.mark.parametrize("size", [2, 7])
def test_no_bet_gains_on_average_when_divided_by_the_dispersion(size):
    ages, past = np.array([20.0, 40, 60]), np.array([[200.0, 10, 0]])
    wealth, e_process = EProcess().play(ages, past, size)
    bursts = np.arange(40.0)
    then, _ = e_process.play(np.array([63.0]), size * bursts[:, None], size)
    assert poisson.pmf(bursts, 1.05 * 3 / size) @ np.exp(then[:, 0] - wealth[0, -1]) <= 1 + 1e-12


def test_a_burst_discounts_the_quiet_before_it():
    assert watch(History.from_times([4, 10, 16], 24), 1).met
    assert not watch(History.from_times([16, 16, 16], 24), 1).met


def test_a_stated_size_replaces_what_is_learned():
    outage = History.from_times([100] * 500, 160)
    assert not watch(outage, 1).met
    assert watch(outage, 1, bursts=KnownBursts(size=1)).met
    clean = watch(History(30), 1, bursts=KnownBursts(size=10))
    assert (clean.met, clean.burst, clean.dispersion) == (False, 10, 19)
    assert clean.due_with(10) == pytest.approx(30 + clean.more_exposure)
    assert clean.due_with(1) == watch(History(30), 1).spans[0][0]


def test_calm_releases_neither_slow_a_clean_one_nor_water_down_a_bursty_one():
    calm = dict(enumerate(releases("calm", 3, constant(1), 1)))
    assert watch(History(18.5), 1, bursts=KnownBursts(earlier=calm)).met
    bursty = {"old": History.from_times([30] * 12 + [70] * 9, 100)}
    alone, among = (watch(History(50), 1, bursts=KnownBursts(earlier=one)) for one in (bursty, calm | bursty))
    assert among.dispersion == alone.dispersion > 10
    assert (among.met, among.burst_shown_by) == (False, "old")


def test_the_burst_that_ended_an_earlier_release_counts():
    rolled_back = KnownBursts(earlier={"old": History.from_times([50] * 30)})
    assert watch(History(50), 1, bursts=rolled_back).dispersion > 30
    assert current_mtbf(History(50), bursts=rolled_back)[1] < current_mtbf(History(50))[1] / 10


def test_a_new_trial_sees_its_bursts_however_old_the_release_is():
    changed = History(1e6 + 25, change_at=[1e6], change_lines=[5000])
    assert watch(changed, 1).met
    assert not watch(replace(changed, times=[1e6 + 6] * 3), 1).met


def test_an_ordinary_burst_is_no_regression_but_a_lasting_rise_is():
    usual = np.repeat(np.arange(100.0, 2000, 100), 12)
    assert watch(History.from_times([*usual, *[2000] * 20]), 1, bursts=KnownBursts(size=6)).met
    known = KnownBursts(earlier={"old": History.from_times(usual, 2000)})
    assert watch(History.from_times([*usual, *[2000] * 20]), 1, bursts=known).met
    rise = watch(History.from_times([*usual, *np.arange(2000, 2030, 0.2)]), 1, bursts=known)
    assert rise.regression
    assert 2000 < rise.spans[-1][1] < 2012


@pytest.mark.parametrize(("rate", "size", "exposure"), [(0.9, 1, 40), (0.5, 1, 300), (0.5, 4, 300)])
def test_the_bounds_of_the_mtbf_hold_and_are_not_far_too_wide(rate, size, exposure):
    histories = releases("bounds", 200, constant(rate), size, exposure=exposure)
    assert min(coverage(histories, 1 / rate)) >= 0.92
    assert coverage(histories, 0.3 / rate)[0] < 0.5


def test_the_upper_bound_of_the_mtbf_mostly_keeps_up_with_a_falling_rate():
    histories = releases("falling", 100, lambda t: 23.76 * np.exp(-0.01584 * t), 1, exposure=200)
    assert min(coverage(histories, 1.0)) >= 0.75


def test_the_lower_bound_does_not_jump_when_the_rule_is_met():
    history = History.from_times([3, 9], 30)
    at = watch(history, 1).spans[0][0]
    before, then = (watch(history.until(at + offset), 1) for offset in (-0.01, 0.01))
    assert (before.met, then.met) == (False, True)
    assert then.mtbf_low == pytest.approx(before.mtbf_low, rel=0.01)


@pytest.mark.parametrize("size", [0.5, np.inf, np.nan])
def test_a_bad_size_is_refused(size):
    with pytest.raises(ValueError, match="size of a burst"):
        KnownBursts(size=size)
