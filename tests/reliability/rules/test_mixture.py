from dataclasses import replace

import numpy as np
import pytest

from monitor.reliability import History
from monitor.reliability.rules import Goal
from monitor.reliability.rules.default.counting_process import look_ages
from monitor.reliability.rules.mixture import Mixture
from monitor.reliability.simulate import count_per_interval, simulate_intensity

RULE, GOAL = Mixture(), Goal(1.0)


def growing(seed):
    return simulate_intensity(lambda t: 7.5 * np.exp(-0.05 * t), 150, seed)


def test_the_statistic_is_the_average_of_the_stated_terms():
    starts = np.append(0, look_ages()[:200])
    history = growing(1).until(starts[-1])
    since = history.faults - history.found_by(starts)
    weights = -np.diff((1 + starts / 50) ** -0.5, append=0)
    terms = [r**since * np.exp((1 - r) * (starts[-1] - starts)) for r in (0.1, 0.3, 0.5, 0.7, 0.85)]
    outcome = RULE.evaluate(history, GOAL)
    assert outcome.statistic == pytest.approx(np.log(np.mean(terms, axis=0) @ weights))
    assert outcome.threshold == pytest.approx(np.log(20))


def test_keeps_its_risk_at_exactly_the_target_rate():
    histories = [simulate_intensity(lambda t: 1, 500, seed) for seed in range(300)]
    assert 0 < np.mean([RULE.first_met(history, Goal(1, 0.8)) is not None for history in histories]) < 0.2


@pytest.mark.parametrize("width", [None, 1, 7])
@pytest.mark.parametrize("seed", range(5))
def test_first_met_is_when_evaluate_first_agrees(seed, width):
    history = count_per_interval(growing(seed), width) if width else growing(seed)
    first = RULE.first_met(history, GOAL)
    assert RULE.evaluate(history.until(first), GOAL).met
    assert not any(RULE.evaluate(history.until(x), GOAL).met for x in np.linspace(0, first - 1e-6, 12))


def test_more_exposure_is_what_meets_it():
    history = growing(2).until(30)
    more = RULE.evaluate(history, GOAL).more_exposure
    assert RULE.evaluate(replace(history, exposure=30 + more), GOAL).met
    assert not RULE.evaluate(replace(history, exposure=30 + 0.99 * more), GOAL).met


def test_faults_after_the_latest_look_count_at_once():
    assert RULE.evaluate(History(20), GOAL).met
    assert not RULE.evaluate(History.from_times([20] * 50), GOAL).met


@pytest.mark.parametrize("mtbf", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    "history", [History(0), History(1e9), History.from_times([0] * 9), History.from_counts([1, 1], [1e9, 1])]
)
def test_answers_on_awkward_histories(history, mtbf):
    outcome = RULE.evaluate(history, Goal(mtbf))
    assert np.isfinite(outcome.statistic)
    assert outcome.met == (outcome.more_exposure == 0)


def test_does_not_apply_without_a_target():
    assert RULE.evaluate(History(100), Goal()).met is None
    assert RULE.first_met(History(100), Goal()) is None
