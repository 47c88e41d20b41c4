import numpy as np
import pytest
from scipy.stats import nbinom

from monitor.reliability import History
from monitor.reliability.forecast.binned_counts import EDGES, binned_counts
from monitor.reliability.forecast.futures import Futures, probability
from monitor.reliability.forecast.members import MEMBERS
from monitor.reliability.simulate import simulate_intensity

RATES = {
    "recent_rate": lambda t, b: 1 + 0 * t * b,
    "trend": lambda t, b: (np.where(b < 0, np.minimum(t, 2), t) + 0.1) ** -b,
    "exponential": lambda t, b: np.exp(-b * t),
    "logarithmic": lambda t, b: 1 / (1 + b * t),
    "s_shaped": lambda t, b: t * np.exp(-b * t),
}


def flat_futures(levels, spread, bursts):
    curves = len(levels)
    return Futures(((MEMBERS[0], np.ones(curves)),), np.array(levels), np.full(curves, spread), bursts)


@pytest.mark.parametrize("member", MEMBERS, ids=lambda member: member.name)
def test_each_member_integrates_its_rate(member):
    t = np.array([[0.1], [1.0], [3.0]])
    slope = member.integral(t + 1e-5, member.grid) - member.integral(t - 1e-5, member.grid)
    rate = RATES[member.name](t, member.grid)
    np.testing.assert_allclose(slope / slope[0], rate / rate[0], rtol=1e-4)


def test_overlapping_intervals_are_spread_evenly_beside_exact_times():
    history = History(24, [0, 3, 24], starts=[0, 6, 20.5], ends=[12, 18, 20.5 + 1e-9], counts=[12, 24, 7])
    expected = np.repeat([1.0, 3.0, 2.0, 0.0], 6)
    expected[[0, 2, 20, 23]] += [1, 1, 7, 1]
    np.testing.assert_allclose(binned_counts(history).counts[0], expected, atol=1e-9)


def test_an_earlier_origin_sees_nothing_that_came_after_it():
    times = np.linspace(0.01, 0.79, 40)
    quiet, busy = binned_counts(History(1, times)), binned_counts(History(1, np.append(times, [0.9] * 30)))
    np.testing.assert_array_equal(quiet.counts[1:], busy.counts[1:])
    assert (quiet.followed[0], busy.followed[0]) == (0, 30)
    assert quiet.counts.shape[1] == len(EDGES) - 1


@pytest.mark.parametrize("burst", [1, 4])
def test_bursts_are_measured_apart_from_the_trend(burst):
    runs = [simulate_intensity(lambda t: 2000 * np.exp(-2 * t), 1, s, burst=burst) for s in range(40)]
    assert np.mean([binned_counts(run).dispersion[0] for run in runs]) == pytest.approx(
        2 * burst - 1, rel=0.35
    )


def test_quantiles_are_those_of_the_negative_binomial_mixture():
    futures, chances = flat_futures([2.0, 40.0], 0.25, 3.0), np.array([0.05, 0.5, 0.95])
    means = np.array([6.0, 120.0])
    success = means / (3 * means + 0.25 * means**2)
    mixture = nbinom(means * success / (1 - success), success)
    counts = np.arange(2000.0)[:, None]
    expected = np.searchsorted(mixture.cdf(counts).mean(axis=1), chances)
    np.testing.assert_array_equal(futures.quantiles(futures.means(np.array([3.0])), chances)[:, 0], expected)
    np.testing.assert_allclose(probability(counts, means, 0.25, 3.0), mixture.pmf(counts), atol=1e-12)


def test_simulated_futures_have_the_stated_mean_and_variance():
    totals = flat_futures([20.0], 0.05, 3.0).sample(np.linspace(0, 2, 9), 4000).sum(axis=1)
    assert totals.mean() == pytest.approx(40, rel=0.02)
    assert totals.var() == pytest.approx(3 * 40 + 0.05 * 40**2, rel=0.08)
