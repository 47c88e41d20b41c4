"""A quick, seeded part of benchmarks/verdict.py. The target MTBF is 1 unless a test says otherwise."""

import numpy as np
import pytest
from scipy.stats import poisson

from benchmarks.verdict import STEEP, short_and_steep
from monitor.reliability import History
from monitor.reliability.rules import Goal
from monitor.reliability.rules.default import DefaultRule, watch
from monitor.reliability.rules.default.ahead import first_met_ahead
from monitor.reliability.rules.default.evidence import EProcess
from monitor.reliability.simulate import count_per_interval, simulate_intensity
from tests.support.shared import shared_histories

GROWING = [
    (lambda t: 7.557 * np.exp(-0.05056 * t), 40),
    (lambda t: 23.76 * np.exp(-0.01584 * t), 200),
    (lambda t: 10 / (1 + 0.09 * t), 100),
    (lambda t: 20 * np.exp(-0.2 * t) + 2 * np.exp(-0.005 * t), 138.6),
]
TRAPS = {
    "constant": lambda t: 1.05 + 0 * t,
    "slow start": lambda t: 0.36 * t * np.exp(-0.03 * t),
    "plateau": lambda t: 1.15 + 20 * np.exp(-0.05 * t),
    "cliff": lambda t: np.where(t < 40, 9, 1.1),
    "stall": lambda t: np.maximum(10 / (1 + 0.09 * t), 1.05),
}


def releases(intensity, exposure, runs=200):
    random = np.random.default_rng(7)
    return [simulate_intensity(intensity, exposure, random) for _ in range(runs)]


def stops(histories, confidence=0.95):
    return np.array([DefaultRule().first_met(h, Goal(1, confidence)) or np.inf for h in histories])


def too_early(intensity, stopped):
    return np.sum(intensity(stopped[np.isfinite(stopped)]) > 1) / len(stopped)


@pytest.mark.parametrize("name", TRAPS)
def test_is_seldom_too_early(name):
    histories = releases(TRAPS[name], 1000, 300)
    assert too_early(TRAPS[name], stops(histories)) <= 0.05
    assert too_early(TRAPS[name], stops(count_per_interval(history, 2) for history in histories)) <= 0.05


def test_uses_the_risk_that_the_confidence_allows():
    histories = releases(TRAPS["stall"], 500, 300)
    assert 0.07 < too_early(TRAPS["stall"], stops(histories, 0.8)) <= 0.2
    assert too_early(TRAPS["stall"], stops(histories, 0.99)) <= 0.01


@pytest.mark.parametrize("past", [[0, 0, 0], [60, 20, 5], [200, 10, 0]])
@pytest.mark.parametrize("width", [0.1, 3])
def test_no_past_makes_the_bets_gain_on_average_at_5_percent_over_the_target(past, width):
    wealth, e_process = EProcess().play(np.array([20.0, 40, 60]), np.array([past], dtype=float), 1.0)
    counts = np.arange(60.0)
    then, _ = e_process.play(np.array([60 + width]), counts[:, None], 1.0)
    assert poisson.pmf(counts, 1.05 * width) @ np.exp(then[:, 0] - wealth[0, -1]) <= 1 + 1e-12


def test_most_short_histories_that_fall_steeply_are_met_by_their_end():
    random = np.random.default_rng(7)
    histories = [short_and_steep(shape, random)[1] for shape in STEEP.values() for _ in range(100)]
    assert np.isfinite(stops(histories)).mean() >= 0.62


def test_waits_at_most_1_6_times_the_true_crossing():
    waits = [np.median(stops(releases(f, 2.5 * crossing))) / crossing for f, crossing in GROWING]
    assert np.exp(np.log(waits).mean()) <= 1.6


def test_a_release_five_times_better_than_the_target_is_ready_within_20_mtbfs():
    assert np.median(stops(releases(lambda t: 0.2, 40))) <= 20


def test_a_fivefold_rise_is_seen_within_a_few_mtbfs():
    watches = [watch(history, 1) for history in releases(lambda t: np.where(t < 150, 0.5, 2.5), 190)]
    assert all(seen.regression and not seen.met for seen in watches)
    assert 0 < np.median([seen.spans[-1][1] - 150 for seen in watches]) < 6


@pytest.mark.parametrize("rate", [0.2, 0.5])
def test_a_steady_release_is_seldom_withdrawn(rate):
    spans = [watch(history, 1).spans for history in releases(lambda t: rate, 1000)]
    assert np.mean([each[0][1] is not None for each in spans]) <= 0.05


def test_a_release_passed_on_a_lull_does_not_stay_ready():
    watches = [watch(history, 1) for history in releases(lambda t: np.where(t < 20, 0, 1.1), 200, 50)]
    assert all(seen.spans[0][1] is not None for seen in watches)


@pytest.mark.parametrize("now", [20, 90, 150])
def test_futures_meet_the_rule_about_when_their_own_replay_does(now):
    intensity = GROWING[2][0]
    past, edges = simulate_intensity(intensity, now, 3), np.linspace(now, 400, 65)
    futures = [history.times[history.times > now] for history in releases(intensity, 400, 100)]
    counts = np.array([np.histogram(times, edges)[0] for times in futures])
    replayed = stops(History(400, np.append(past.times, times)) for times in futures)
    ahead = first_met_ahead(past, 1, 0.95, edges, counts)
    assert np.quantile(ahead, [0.2, 0.5, 0.8]) == pytest.approx(np.quantile(replayed, [0.2, 0.5, 0.8]), 0.06)


def test_on_real_data_is_seldom_refuted_and_reaches_what_is_attainable():
    refuted, reached = [], []
    for history in (history for history in shared_histories().values() if history.faults >= 20):
        end = history.exposure
        for mtbf in end / history.faults * np.array([1, 2, 4]):
            at = DefaultRule().first_met(history, Goal(mtbf))
            if history.faults - history.found_by(end * 2 / 3) <= end / 6 / mtbf:
                reached.append(at is not None)
            if at is not None:
                until = min(1.5 * at, end)
                limit = poisson.ppf(0.95, (until - at) / mtbf)
                refuted.append(history.found_by(until) - history.found_by(at) > limit)
    assert np.mean(refuted) <= 0.1
    assert sum(reached) >= 22
