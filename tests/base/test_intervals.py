import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import skvar


@pytest.fixture(scope="module")
def losses():
    return stats.t.rvs(4, size=2000, random_state=0)


@pytest.mark.parametrize("target", ["VaR", "ES", "shape"])
def test_profile_ends_have_the_critical_deviance(losses, target):
    model = skvar.POTRegressor().fit(losses)
    excesses = losses[losses > model.threshold_] - model.threshold_

    def cost(shape, scale, rate):
        sizes = stats.genpareto.logpdf(excesses, shape, 0, scale).sum()
        return min(-sizes - stats.binom.logpmf(200, 2000, rate), 1e9)

    def constrained(point, value):
        if target == "shape":
            return cost(value, *point)
        shape, rate = point
        growth = ((rate / 0.01) ** shape - 1) / shape
        growth += (target == "ES") * (rate / 0.01) ** shape / (1 - shape)
        return cost(shape, (value - model.threshold_) / growth, rate)

    for end in model.confidence_interval(target, method="profile"):
        start = [model.scale_ if target == "shape" else model.shape_, 0.1]
        least = optimize.minimize(constrained, start, (end,), method="Nelder-Mead", tol=1e-9).fun
        deviance = 2 * (least - cost(model.shape_, model.scale_, 0.1))
        assert deviance == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-4)


def test_the_delta_method_matches_the_closed_form_for_a_normal(losses):
    model, z = skvar.ParametricVaR().fit(losses), stats.norm.ppf(0.99)
    width = stats.norm.ppf(0.95) * losses.std() * np.sqrt((1 + z**2 / 2) / 2000)
    interval = model.confidence_interval("VaR", level=0.9, method="delta")
    assert_allclose(interval, model.predict_quantile() + np.array([-width, width]), rtol=1e-6)


def test_the_bootstrap_widens_for_dependent_losses(losses):
    doubled = np.repeat(losses[:500], 4)
    shuffled = np.random.default_rng(1).permutation(doubled)
    dependent, independent = (
        np.ptp(skvar.ParametricVaR().fit(x).confidence_interval("mean", method="bootstrap"))
        for x in (doubled, shuffled)
    )
    assert dependent / independent == pytest.approx(2, rel=0.2)


def test_a_garch_interval_is_about_tomorrow_and_is_repeatable():
    data = skvar.datasets.make_garch_losses(4000, random_state=2)
    wild = 2000 + int(data["VaR"][2000:].argmax())
    model = skvar.GARCHEVT().fit(data["loss"][wild - 2000 : wild])
    low, high = model.confidence_interval("VaR", n_resamples=199)
    assert 1.5 * data["VaR"].median() < low < data["VaR"][wild] < high
    assert (low, high) == model.confidence_interval("VaR", n_resamples=199)
    with pytest.raises(ValueError, match="one likelihood"):
        model.confidence_interval("VaR", method="profile")


def test_the_three_methods_agree_for_a_well_specified_garch():
    model = skvar.GARCHVaR().fit(
        skvar.datasets.make_garch_losses(4000, df=None, random_state=3)["loss"]
    )
    delta, profile, bootstrap = (
        np.array(model.confidence_interval("ES", method=method))
        for method in ("delta", "profile", "bootstrap")
    )
    assert_allclose([profile, bootstrap], [delta, delta], atol=0.15 * np.ptp(delta))


def test_intervals_pass_through_a_pipeline_and_keep_labels():
    returns = skvar.datasets.load_sp500()
    pipe = skvar.make_pipeline(skvar.Negator(), skvar.Demeaner(), skvar.POTRegressor()).fit(returns)
    plain = skvar.POTRegressor().fit(-returns)
    intervals = [model.confidence_interval("VaR", method="profile") for model in (pipe, plain)]
    assert_allclose(*intervals, rtol=1e-6)
    driven = skvar.make_pipeline(skvar.LaggedFeatures(), skvar.POTRegressor()).fit(returns)
    low, high = driven.confidence_interval("ES", returns[-2:], q=[0.975, 0.99])
    es = driven.predict_es(returns[-2:], [0.975, 0.99])
    assert ((low < es) & (es < high)).all(axis=None)


def test_a_level_under_the_threshold_is_bootstrapped(losses):
    model = skvar.POTRegressor().fit(losses)
    low, high = model.confidence_interval("VaR", q=0.8)
    error = np.sqrt(0.16 / 2000) / stats.t.pdf(stats.t.ppf(0.8, 4), 4)
    assert high - low == pytest.approx(2 * 1.96 * error, rel=0.3)
    with pytest.raises(ValueError, match="under the threshold"):
        model.confidence_interval("VaR", q=0.8, method="delta")


def test_es_is_unbounded_where_the_data_allow_a_shape_of_one():
    model = skvar.POTRegressor(0.0).fit(stats.genpareto.rvs(0.8, size=40, random_state=1))
    assert model.shape_ < 1 < model.confidence_interval("shape")[1]
    with pytest.warns(skvar.TailWarning, match="unbounded"):
        low, high = model.confidence_interval("ES")
    assert low < model.predict_es() < high == np.inf


def test_an_unknown_target_lists_the_known_ones(losses):
    with pytest.raises(ValueError, match="'VaR', 'ES', 'shape'"):
        skvar.HillTail().fit(losses).confidence_interval("var")


def test_a_rolling_window_is_itself_resampled(losses):
    rolling = skvar.HistoricalVaR(500).fit(np.append(10 * losses[:1000], losses[1000:]))
    expected = skvar.HistoricalVaR().fit(losses[-500:]).confidence_interval("VaR", q=0.95)
    assert_allclose(rolling.confidence_interval("VaR", q=0.95), expected, rtol=0.05)


def test_an_interval_of_no_width_is_announced(losses):
    with pytest.warns(skvar.RiskWarning, match="no width"):
        skvar.RiskMetrics().fit(losses).confidence_interval("VaR", n_resamples=39)
    pipe = skvar.make_pipeline(skvar.Demeaner(), skvar.POTRegressor()).fit(losses)
    width = 2 * 1.96 * losses.std() / np.sqrt(2000)
    assert np.ptp(pipe.confidence_interval("mean")) == pytest.approx(width, rel=0.2)


def test_the_default_is_the_profile_unless_losses_cluster(losses):
    for series, method in ((losses, "profile"), (skvar.datasets.load_sp500(), "bootstrap")):
        model = skvar.POTRegressor().fit(series)
        assert model.confidence_interval("VaR") == model.confidence_interval("VaR", method=method)
