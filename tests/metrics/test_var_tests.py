from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from arch.univariate import backtest as arch
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from skvar import metrics
from skvar.exceptions import DataWarning

WITH_LEVEL = [
    metrics.binomial_test,
    metrics.kupiec_test,
    metrics.conditional_coverage_test,
    metrics.regression_test,
    metrics.dynamic_quantile_test,
]


def draw(seed, n=500, scale=1.0):
    rng = np.random.default_rng(seed)
    return scale * rng.normal(size=n), rng.uniform(1.4, 1.9, size=n)


def lagged(hits, lags):
    return np.column_stack([hits[lags - lag : -lag] for lag in range(1, lags + 1)])


@pytest.mark.parametrize("scale", [0.1, 0.7, 1.0, 1.15, 2.0])
def test_kupiec_christoffersen_and_the_traffic_light_agree_with_arch(scale):
    loss, var = draw(1, scale=scale)
    for ours, theirs in [
        (metrics.kupiec_test(loss, var, 0.95), arch.kupiec_pof(-loss, var, 0.05)),
        (metrics.independence_test(loss, var), arch.christoffersen_independence(-loss, var)),
        (
            metrics.conditional_coverage_test(loss, var, 0.95),
            arch.christoffersen_conditional_coverage(-loss, var, 0.05),
        ),
    ]:
        assert ours.statistic == pytest.approx(theirs.stat, abs=1e-9)
        assert ours.asymptotic_pvalue == pytest.approx(theirs.pval, abs=1e-6)
    ours, theirs = metrics.traffic_light(loss, var, 0.95), arch.traffic_light(-loss, var, 0.05)
    assert (ours.zone, ours.hits) == (theirs.zone, theirs.exceptions)
    assert ours.probability == pytest.approx(theirs.probability)


def test_exact_kupiec_keeps_the_size_that_the_asymptotic_test_breaks():
    results = [metrics.kupiec_test(np.arange(250) < k, 0.5, 0.99) for k in range(40)]
    chance = stats.binom.pmf(np.arange(40), 250, 0.01)
    assert results[0].statistic == pytest.approx(5.025, abs=1e-3)
    assert chance @ [r.asymptotic_pvalue <= 0.05 for r in results] == pytest.approx(0.095, abs=1e-3)
    assert chance @ [r.pvalue <= 0.05 for r in results] <= 0.05


def test_christoffersen_pvalues_match_an_enumeration_of_all_sequences():
    paths = np.array(list(product([0.0, 1.0], repeat=9)))
    k = paths.sum(axis=1)
    chance = 0.2**k * 0.8 ** (9 - k)
    joint = [metrics.conditional_coverage_test(path, 0.5, 0.8) for path in paths]
    alone = [metrics.independence_test(path, 0.5) for path in paths]
    joint_stats, alone_stats = (np.array([r.statistic for r in rs]) for rs in (joint, alone))
    for i in range(len(paths)):
        expected = chance[joint_stats >= joint_stats[i] - 1e-9].sum()
        assert joint[i].pvalue == pytest.approx(expected)
        expected = np.mean(alone_stats[k == k[i]] >= alone_stats[i] - 1e-9)
        assert alone[i].pvalue == pytest.approx(expected)


def test_exact_conditional_coverage_tends_to_chi_squared():
    loss = np.random.default_rng(0).random(50_000)
    result = metrics.conditional_coverage_test(loss, 0.95, 0.95)
    assert result.pvalue == pytest.approx(result.asymptotic_pvalue, abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_regression_test_matches_the_f_test_of_statsmodels(seed):
    loss, var = draw(seed)
    loss[[0, 3, 5, -2, -1]] = 9
    hits, weekdays = 1.0 * (loss > var), np.eye(5)[np.arange(500) % 5]
    design = sm.add_constant(np.column_stack([lagged(hits, 5), weekdays[5:, :4]]))
    expected = sm.OLS(hits[5:] - 0.05, design).fit().f_test(np.eye(10))
    # All five dummies are given: the one that the constant makes redundant must not count.
    result = metrics.regression_test(loss, var, 0.95, explanatory=weekdays)
    assert result.statistic == pytest.approx(expected.fvalue)
    assert result.asymptotic_pvalue == pytest.approx(expected.pvalue)


@given(st.lists(st.booleans(), min_size=12, max_size=40), st.booleans(), st.floats(1e-6, 1e9))
def test_dynamic_quantile_matches_least_squares_in_any_units(hits, constant, unit):
    hits = np.array(hits, dtype=float)
    var = np.ones(len(hits)) if constant else 2 + np.sin(np.arange(len(hits)))
    design = np.column_stack([np.ones(len(hits) - 4), lagged(hits, 4), var[4:]])
    fitted = design @ np.linalg.pinv(design, 1e-10) @ (hits[4:] - 0.1)
    result = metrics.dynamic_quantile_test(9 * hits * unit, var * unit, 0.9, n_simulations=9)
    assert result.statistic == pytest.approx(fitted @ fitted / 0.09)
    rank = np.linalg.matrix_rank(design)
    assert result.asymptotic_pvalue == pytest.approx(stats.chi2.sf(result.statistic, rank))


def test_duration_statistic_matches_the_censored_weibull_fit_of_scipy():
    days = np.array([11, 13, 14, 40, 44, 120, 123, 124, 190])
    loss = np.isin(np.arange(250), days)
    waits, censored = np.diff(days), [12, 59]
    data = stats.CensoredData(waits, right=censored)

    def likelihood(**fixed):
        law = stats.weibull_min(*stats.weibull_min.fit(data, floc=0, **fixed))
        return law.logpdf(waits).sum() + law.logsf(censored).sum()

    expected = 2 * (likelihood() - likelihood(fc=1))
    assert metrics.duration_test(loss, 0.5).statistic == pytest.approx(expected, abs=1e-5)


def test_simulated_pvalues_match_a_plain_simulation():
    rng = np.random.default_rng(0)
    loss, var = draw(5, n=120)
    hits = loss > var

    def quick(test, path, *level):
        return test(9.0 * path, var, *level, n_simulations=1).statistic

    def on_the_same_side():
        while True:
            path = rng.random(120) < 0.05
            if path[5:].any() and (path[5:].mean() > 0.05) == (hits[5:].mean() > 0.05):
                return path

    for test, level, null in [
        (metrics.dynamic_quantile_test, [0.95], lambda: rng.random(120) < 0.05),
        (metrics.regression_test, [0.95], on_the_same_side),
        (metrics.duration_test, [], lambda: rng.permutation(hits)),
    ]:
        result = test(loss, var, *level)
        plain = np.mean([quick(test, null(), *level) >= result.statistic for _ in range(1000)])
        assert result.pvalue == pytest.approx(plain, abs=0.06)


def test_the_f_test_mostly_sees_twice_the_rate_of_hits_in_1000_days():
    paths = np.random.default_rng(0).random((100, 1000)) < 0.05
    assert np.mean([metrics.regression_test(x, 0.5, 0.975).pvalue < 0.05 for x in paths]) > 0.6


@pytest.mark.parametrize("horizon", [1, 10])
@pytest.mark.parametrize("n", [1, 2, 12, 250])
@pytest.mark.parametrize("hit", [slice(0), slice(None), slice(1), slice(-1, None)])
def test_no_hits_all_hits_and_one_hit_give_a_number_or_a_reason(n, hit, horizon):
    loss = np.zeros(n)
    loss[hit] = 3
    results = [test(loss, 2.0, 0.99, horizon=horizon) for test in WITH_LEVEL]
    for test in (metrics.independence_test, metrics.duration_test):
        results.append(test(loss, 2.0, horizon=horizon))
    for result in results:
        assert np.isnan(result.pvalue) if result.reason else 0 <= result.pvalue <= 1


def test_overlapping_losses_are_rejected_unless_the_horizon_is_given():
    daily = np.random.default_rng(0).normal(size=3000)
    loss, var = np.convolve(daily, np.ones(10), "valid"), 1.645 * np.sqrt(10)
    assert metrics.independence_test(loss, var).pvalue < 1e-6
    assert metrics.independence_test(loss, var, horizon=10).pvalue > 0.05
    assert metrics.binomial_test(loss, 0.5 * var, 0.95, horizon=10).pvalue < 1e-6


def test_a_seed_fixes_the_pvalue_and_another_moves_it_little():
    loss, var = draw(2)
    seeds = [0, 0, 1, np.random.default_rng(1), np.random.RandomState(1)]
    first, again, *others = (metrics.duration_test(loss, var, random_state=s).pvalue for s in seeds)
    assert first == again
    assert all(0 < abs(other - first) < 0.1 for other in others)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"loss": [0, np.nan, 1]}, "loss is nan at position 1"),
        ({"var": [1, 1, np.nan]}, "var is nan at position 2"),
        ({"var": [1, 1]}, r"var has shape \(2,\) and loss has 3 rows"),
        ({"loss": []}, "one row or more"),
        ({"q": 99}, "q=99 is not"),
        ({"horizon": 0}, "horizon=0"),
        ({"lags": 1.5}, "lags=1.5"),
        ({"random_state": -1}, "random_state=-1"),
        ({"explanatory": [1, np.inf, 2]}, "not finite at position 1"),
        ({"loss": pd.Series([0, 1]), "var": pd.Series([1, 1], [1, 2])}, "different indexes"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        metrics.regression_test(**{"loss": [0, 1, 2], "var": 1, "q": 0.99} | arguments)


def test_a_tail_probability_in_place_of_the_level_warns():
    with pytest.warns(DataWarning, match="you may mean q=0.99"):
        metrics.kupiec_test(np.zeros(250), 1.0, 0.01)


def test_the_traffic_light_does_not_shorten_its_window_unasked():
    with pytest.raises(ValueError, match="window=250 is longer than the 3 rows"):
        metrics.traffic_light([0, 0, 0], 1, 0.99)
    assert metrics.traffic_light([0, 0, 0], 1, 0.99, window=None).zone == "green"
