import numpy as np
import pytest
from scipy.stats import poisson

from monitor.reliability.comparison import Counts, Terms, compare, dispersion_of
from monitor.reliability.comparison.bets import log_gains, start_weights
from monitor.reliability.failure_rate import failure_rate

RATES = 0.001 / np.arange(1, 31)


def counts(rng, exposure, ratio=1.0, clump=1.0, periods=80):
    clumps = rng.poisson(ratio * exposure * RATES[:, None] / clump, (len(RATES), periods))
    extra = np.where(clumps > 0, rng.negative_binomial(np.maximum(clumps, 1), 1 / clump), 0)
    return Counts.from_periods([exposure] * periods, clumps + extra)


def outcomes(ratio, clump, runs=60):
    rng = np.random.default_rng(int(100 * ratio + clump))
    return [
        compare(counts(rng, 4000, ratio, clump), counts(rng, 16_000, 1, clump)).outcome for _ in range(runs)
    ]


@pytest.mark.parametrize("factor", [0.05, 0.8, 1.4, 7])
@pytest.mark.parametrize(("odds", "allowance", "baseline"), [(0.06, 0, 20), (1.25, 0.5, 2), (0, 3, 0)])
def test_a_bet_is_fair_under_its_claim(factor, odds, allowance, baseline):
    own, theirs = np.arange(150.0)[:, None], np.arange(150.0)
    chance = poisson.pmf(own, odds * baseline + allowance) * poisson.pmf(theirs, baseline)
    assert (chance * np.exp(log_gains(factor, own, theirs, odds, allowance))).sum() == pytest.approx(1)


def test_the_weights_of_all_starts_add_up_to_under_one():
    edges = np.geomspace(1, 1e9, 500)
    assert 0.9 < np.exp(start_weights(edges[:-1], edges[1:])).sum() < 1


@pytest.mark.parametrize("clump", [1, 2, 5, 20])
def test_dispersion_is_that_of_geometric_clumps(clump):
    found = dispersion_of(counts(np.random.default_rng(clump), 16_000, clump=clump, periods=400))
    assert 0.85 * (2 * clump - 1) < found.pooled < 1.4 * (2 * clump - 1)


def test_an_outage_is_not_taken_for_clumps_and_faults_that_fail_together_are():
    calm = counts(np.random.default_rng(0), 16_000)
    with_outage = calm.failures.copy()
    with_outage[0, 30:40] += np.random.default_rng(0).integers(1000, 2000, 10)
    assert dispersion_of(Counts.from_periods(calm.exposure, with_outage)).pooled < 1.3
    assert dispersion_of(Counts.from_periods(calm.exposure, np.tile(calm.failures[20:], (12, 1)))).pooled > 9


def test_a_common_fault_that_clumps_alone_raises_the_pooled_dispersion():
    rng = np.random.default_rng(0)
    table = counts(rng, 16_000).failures
    table[0] = counts(rng, 16_000, clump=8).failures[0]
    assert dispersion_of(Counts.from_periods([16_000] * 80, table)).pooled > 3


def test_a_period_that_has_just_begun_does_not_decide_the_dispersion_of_a_common_fault():
    whole = np.random.default_rng(0).poisson(4, 15)
    edges = np.append(np.arange(16.0), 15.25)
    found = [
        dispersion_of(Counts(edges, 100 * np.diff(edges), np.append(whole, latest)[None].astype(float)))
        for latest in range(5)
    ]
    assert {one.pooled for one in found} == {1.8}


def test_one_clump_of_a_rare_fault_does_not_lower_the_dispersion():
    table = np.array([[5] * 16, [0] * 16])
    without = dispersion_of(Counts.from_periods([100] * 16, table)).pooled
    table[1, 8] = 4
    assert dispersion_of(Counts.from_periods([100] * 16, table)).pooled >= without


@pytest.mark.parametrize("clump", [1, 5, 20])
def test_a_release_just_over_the_tolerance_rarely_passes_and_an_equal_one_is_rarely_worse(clump):
    assert outcomes(1.26, clump).count("no_worse") <= 5
    assert outcomes(1.0, clump).count("worse") <= 3


def after_a_bad_start(later_failures, periods):
    """The baseline has 100 failures a period, and the release 150 in each of its first 6."""
    own = [150] * 6 + [later_failures] * periods
    exposure = [10_000] * len(own)
    baseline = Counts.from_periods([10 * one for one in exposure], [[200] * len(own)] * 5)
    return compare(Counts.from_periods(exposure, [np.divide(own, 5)] * 5), baseline).outcome


def test_a_stop_stands_while_the_rate_stays_near_the_tolerance():
    assert {after_a_bad_start(121, periods) for periods in range(0, 100, 5)} == {"worse"}


def test_a_stop_ends_once_the_release_has_long_been_like_its_baseline():
    assert after_a_bad_start(100, 0) == "worse"
    assert after_a_bad_start(100, 40) == "no_worse"


def test_clear_cases_are_decided():
    assert set(outcomes(1.0, 1, 20)) == {"no_worse"}
    assert set(outcomes(2.0, 2, 20)) == {"worse"}


@pytest.mark.parametrize("clump", [1, 5])
def test_the_bounds_on_a_failure_rate_hold_at_every_look(clump):
    rng = np.random.default_rng(clump)
    found = [failure_rate(counts(rng, 4000, clump=clump, periods=60)) for _ in range(100)]
    assert sum(one.high < RATES.sum() for one in found) <= 5
    assert sum(one.low > RATES.sum() for one in found) <= 5
    assert np.median([one.high / one.low for one in found]) < 2.2


@pytest.mark.parametrize(
    "call",
    [
        lambda: Counts.from_periods([1, 1], [1]),
        lambda: Counts.from_periods([1], [-1]),
        lambda: Terms(tolerance=1),
        lambda: compare(Counts.from_periods([1], [1]), Counts.from_periods([0], [1])),
        lambda: compare(Counts.from_periods([1], [1]), Counts.from_periods([1, 1], [1, 1])),
        lambda: failure_rate(Counts.from_periods([0], [1])),
    ],
)
def test_bad_arguments_are_refused(call):
    with pytest.raises(ValueError, match=r"exposure|periods|tolerance"):
        call()
