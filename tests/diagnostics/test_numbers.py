"""Diagnostics against published tables and other libraries."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.stattools import acf

import skvar
from skvar import diagnostics as d
from skvar._fitting import goodness

LOSSES = np.random.default_rng(0).standard_t(4, 1000)

#: Each function of a series, and the start of the names of its columns that have units.
OF_SERIES = {
    "mean_excess": (d.mean_excess, ("threshold", "mean_excess", "low", "high")),
    "hill": (d.tail_index_path, ("threshold",)),
    "pickands": (partial(d.tail_index_path, method="pickands"), ("threshold",)),
    "extremal_index": (partial(d.extremal_index_path, n_resamples=19), ("threshold",)),
    "threshold": (d.threshold_stability, ("threshold", "modified_scale", "VaR")),
    "block_size": (d.block_size_stability, ("location", "scale", "VaR")),
    "autocorrelation": (d.autocorrelation, ()),
    "ljung_box": (d.ljung_box, ()),
    "moments": (lambda x: d.moments(x).iloc[:, 1:], ()),
    **{
        law: (partial(d.goodness_of_fit, distribution=law, n_resamples=19), ())
        for law in ("gpd", "normal", "gev")
    },
}


@pytest.mark.parametrize("name", OF_SERIES)
def test_results_do_not_depend_on_units_or_containers(name):
    polars = pytest.importorskip("polars")
    function, scaled = OF_SERIES[name]
    expected = function(LOSSES.tolist()).reset_index().select_dtypes("number")
    for factor, container in ((1e-6, pd.Series), (1e9, polars.Series)):
        found = function(container(factor * LOSSES)).reset_index().select_dtypes("number")
        units = [factor if column.startswith(scaled) else 1 for column in found]
        np.testing.assert_allclose(found / units, expected, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("name", OF_SERIES)
def test_missing_and_constant_series_are_refused(name):
    with pytest.raises(ValueError, match="NaN at position 1000"):
        OF_SERIES[name][0](np.append(LOSSES, np.nan))
    with pytest.raises(ValueError, match="constant"):
        OF_SERIES[name][0](np.ones(500))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (partial(d.mean_excess, thresholds=[1, 99]), "99 leaves 0 exceedances"),
        (partial(d.mean_excess, thresholds=["a"]), "finite numbers"),
        (partial(d.mean_excess, level=95), "level=95"),
        (partial(d.tail_index_path, tail_sizes=[300], method="pickands"), "from 1 to 250"),
        (lambda x: d.tail_index_path(x - 100), "sign of the losses"),
        (partial(d.threshold_stability, q=0.01), "q=0.01"),
        (partial(d.block_size_stability, block_sizes=[500]), "from 1 to 100"),
        (partial(d.extremal_index_path, method="blocks", block_size=400), "lower block_size"),
        (partial(d.ljung_box, lags=2, n_fitted=2), "from 3 to 999"),
        (partial(d.autocorrelation, n_lags=1000), "from 1 to 999"),
        (partial(d.goodness_of_fit, tail_size=5), "5 exceedances"),
        (partial(d.goodness_of_fit, distribution="gev", threshold=1), "threshold=1"),
        (lambda x: d.profile_likelihood(skvar.GARCHEVT().fit(x)), "no profile"),
        (lambda x: d.return_levels(skvar.RiskMetrics().fit(x)), "no return levels"),
        (lambda x: d.return_levels(skvar.GEVBlockMaxima().fit(x), [1]), "more than 1 block"),
    ],
)
def test_a_request_that_cannot_be_met_says_why(call, message):
    with pytest.raises(ValueError, match=message):
        call(LOSSES)


def test_the_hill_path_matches_tsay_table_7_1(ibm):
    path = d.tail_index_path(ibm, [190, 200, 210])
    np.testing.assert_allclose(path["shape"], [0.290, 0.292, 0.289], atol=1e-3)
    np.testing.assert_allclose(path["std_error"], [0.021, 0.021, 0.020], atol=1e-3)


def test_the_extremal_index_path_matches_tsay_figure_7_10(ibm):
    row = d.extremal_index_path(ibm, [2.5], method="blocks").iloc[0]
    assert row["low"] < row["extremal_index"] == pytest.approx(0.823, abs=5e-4)
    assert row["high"] < 1


@pytest.mark.parametrize(
    ("size", "expected"), [(21, [437, 0.823, 1.902, 0.197]), (63, [145, 0.945, 2.583, 0.335])]
)
def test_block_size_stability_matches_tsay_table_7_2(ibm, size, expected):
    # The table drops the leftover days at the end.
    row = d.block_size_stability(ibm[: len(ibm) // size * size], size).loc[size]
    np.testing.assert_allclose(row[["n_blocks", "scale", "location", "shape"]], expected, atol=2e-3)


def test_threshold_stability_matches_scipy_and_has_no_var_under_the_threshold():
    table = d.threshold_stability(LOSSES, [1.0, 2.5], q=0.95)
    shape, _, scale = stats.genpareto.fit(LOSSES[LOSSES > 1] - 1, floc=0)
    var = stats.genpareto.isf(0.05 / np.mean(LOSSES > 1), shape, 1, scale)
    found = table.loc[1.0, ["shape", "modified_scale", "VaR"]]
    np.testing.assert_allclose(found, [shape, scale - shape, var], atol=1e-3)
    assert np.isnan(table.loc[2.5, "VaR"])


def test_a_bounded_tail_has_estimates_but_no_bands():
    table = d.threshold_stability(np.random.default_rng(0).random(1000), [0.5, 0.9])
    assert (table["shape"] < -0.7).all() and table["shape_low"].isna().all()


@given(st.lists(st.integers(-50, 50), min_size=20, max_size=60, unique=True))
def test_the_mean_excess_is_the_mean_of_the_excesses(values):
    values = np.array(values) - max(values)
    for threshold, row in d.mean_excess(values).iterrows():
        assert row["mean_excess"] == pytest.approx(np.mean(values[values > threshold] - threshold))
        assert 0 < row["low"] <= row["mean_excess"] <= row["high"]


def test_autocorrelations_and_ljung_box_match_statsmodels():
    np.testing.assert_allclose(d.autocorrelation(LOSSES).iloc[:, 0], acf(LOSSES, nlags=20)[1:])
    found = d.ljung_box(LOSSES, [5, 12], n_fitted=2)
    np.testing.assert_allclose(found.iloc[:, :2], acorr_ljungbox(LOSSES, [5, 12], model_df=2))


def test_moments_match_scipy():
    table, summary = d.moments(LOSSES), stats.describe(LOSSES)
    expected = [summary.mean, summary.variance, summary.skewness, summary.kurtosis + 3]
    np.testing.assert_allclose(table["estimate"], expected)
    assert table.loc["mean", "statistic"] == pytest.approx(stats.ttest_1samp(LOSSES, 0).statistic)
    assert table.loc["kurtosis", "pvalue"] < 1e-6


def test_distances_match_scipy_and_numerical_integrals():
    sample = np.sort(np.random.default_rng(1).exponential(size=12))
    found = dict(zip(goodness.DISTANCES, goodness.distances(sample), strict=True))
    for name, side in (("ks", "two-sided"), ("ks_larger", "less"), ("ks_smaller", "greater")):
        assert found[name] == pytest.approx(stats.kstest(sample, "expon", alternative=side)[0])
    u = stats.expon.cdf(sample)

    def part(sign):
        def term(t):
            return max(sign * (t - np.mean(u <= t)), 0) ** 2 / (t * (1 - t))

        return 12 * integrate.quad(term, 0, 1, points=[*u, *np.arange(1, 12) / 12], limit=200)[0]

    expected = [part(1) + part(-1), part(1), part(-1)]
    np.testing.assert_allclose([found["ad"], found["ad_larger"], found["ad_smaller"]], expected)


def test_the_gpd_statistic_is_scipys():
    excesses = LOSSES[LOSSES > 1] - 1
    known = {"loc": 0}
    expected = stats.goodness_of_fit(stats.genpareto, excesses, known_params=known, n_mc_samples=1)
    statistic, _ = goodness.gpd_anderson_darling(excesses, 19, np.random.default_rng(0))
    assert statistic == pytest.approx(expected.statistic, rel=1e-3)


def test_wrong_laws_are_rejected_on_the_right_side():
    rng = np.random.default_rng(0)
    heavy = d.goodness_of_fit(rng.standard_t(4, 3000), "normal", n_resamples=99)["pvalue"]
    light = d.goodness_of_fit(rng.random(3000), "normal", n_resamples=99)["pvalue"]
    assert heavy["ad", "larger"] == light["ad", "smaller"] == light["ks", "smaller"] == 0.01
    assert light["ks", "larger"] > 0.5
    lumps = rng.normal(size=300) + 6 * rng.integers(2, size=300)
    for law, options in (("gpd", {"tail_size": 0.9}), ("gev", {"block_size": 1})):
        pvalues = d.goodness_of_fit(lumps, law, n_resamples=99, **options)["pvalue"]
        assert pvalues["ad", "two-sided"] == 0.01


def test_rounded_losses_get_a_warning():
    with pytest.warns(skvar.DataWarning, match="rounding"):
        d.goodness_of_fit(LOSSES.round(1), n_resamples=19)


def test_the_profile_is_the_likelihood_maximised_over_the_scale():
    model = skvar.POTRegressor(1.0).fit(LOSSES)
    table = d.profile_likelihood(model, level=0.9)
    for shape, height in table["log_likelihood"].items():
        best = optimize.minimize_scalar(
            lambda s, shape=shape: stats.genpareto.nnlf((shape, 1, s), LOSSES[LOSSES > 1]),
            bounds=(0.5, 2),
        )
        assert height == pytest.approx(-best.fun - model.log_likelihood_, abs=1e-4)
    ends = table.query("level == 0.9")["log_likelihood"]
    np.testing.assert_allclose(ends, [-stats.chi2.ppf(0.9, 1) / 2] * 2)


def test_return_levels_count_blocks_or_rows():
    gev = skvar.make_pipeline(skvar.Demeaner(), skvar.GEVBlockMaxima()).fit(LOSSES + 3)
    table = d.return_levels(gev, [10, 100], method="delta")
    expected = gev[-1].return_level([10, 100]) + gev[0].mean_
    np.testing.assert_allclose(table["return_level"], expected)
    np.testing.assert_allclose((table["low"] + table["high"]) / 2, expected)
    pot = skvar.POTRegressor().fit(LOSSES)
    row = d.return_levels(pot, 500).loc[500]
    assert row["low"] < row["return_level"] == pytest.approx(pot.predict_quantile(q=0.998))


def test_return_levels_hold_covariates_at_one_row():
    X = np.linspace(0, 1, 1000)[:, None]
    model = skvar.GEVBlockMaxima(location_features="all").fit(X, LOSSES + 2 * X[:, 0])
    found = d.return_levels(model, [20], [[1.0]], method="delta")["return_level"]
    np.testing.assert_allclose(found, model.return_level(20, [[1.0]]))
    with pytest.raises(ValueError, match="one row of covariates"):
        d.return_levels(model, [20], X)
