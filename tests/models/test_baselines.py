"""Historical simulation, one fitted law, and RiskMetrics."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import skvar
from skvar.distributions._empirical import INTERPOLATIONS


def test_empirical_quantiles_and_es_match_tsay(ibm, table, reference):
    intel = -100 * np.log1p(table("intel")["simple_return"])
    tsay = skvar.HistoricalVaR(interpolation="interpolated_inverted_cdf")
    for key, model in {
        "ibm_empirical": skvar.HistoricalVaR().fit(ibm),
        "ibm_empirical_eq7.12": tsay.fit(ibm),
        "intel_empirical": skvar.HistoricalVaR().fit(intel),
    }.items():
        for name, expected in reference[key]["recomputed"].items():
            call = model.predict_es if name.startswith("es") else model.predict_quantile
            assert call(q=float(name.split("_")[1])) == pytest.approx(expected, rel=1e-7)
    returns = tsay.fit(-ibm).predict_distribution()
    for name, expected in reference["ibm_empirical_sec7.6.1"]["recomputed"].items():
        assert -returns.quantile(1 - float(name[4:])) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("method", INTERPOLATIONS)
def test_every_interpolation_is_numpys(method):
    losses, levels = np.random.default_rng(0).normal(size=128), [0.5, 0.625, 0.9, 0.953, 0.992]
    model = skvar.HistoricalVaR(interpolation=method).fit(losses)
    assert_allclose(model.predict_quantile(q=levels), np.quantile(losses, levels, method=method))


def test_a_window_rolls_over_the_rows_before_each_forecast():
    losses = np.random.default_rng(1).normal(size=6000)
    model = skvar.HistoricalVaR(250).fit(losses[:300])
    expected = [np.quantile(losses[t - 250 : t], 0.99) for t in range(300, 6000)]
    assert_allclose(model.predict(losses[300:]), expected)


def test_the_quantiles_standard_error_is_tsays_equation_7_11():
    model = skvar.HistoricalVaR().fit(np.random.default_rng(2).normal(size=200_000))
    q = np.array([0.9, 0.99])
    expected = np.sqrt(q * (1 - q) / 200_000) / stats.norm.pdf(stats.norm.ppf(q))
    assert_allclose(model.quantile_std_error(q), expected, rtol=0.1)
    assert model.summary().loc["VaR", "std_error"] == model.quantile_std_error()


def test_filtered_historical_simulation_scales_the_residuals_quantile():
    losses = skvar.datasets.make_garch_losses(2000, random_state=3)["loss"].to_numpy()
    pipe = skvar.make_pipeline(skvar.GARCHStandardizer(0, constant=False), skvar.HistoricalVaR())
    garch = pipe.fit(losses)[0]
    assert_allclose(pipe.predict(losses), garch.volatility_ * np.quantile(garch.residuals_, 0.99))


def test_parametric_fits_match_scipy():
    losses = stats.t.rvs(5, 1, 2, size=3000, random_state=4)
    for name, family in {"normal": stats.norm, "t": stats.t}.items():
        model, law = skvar.ParametricVaR(name).fit(losses), family(*family.fit(losses))
        assert model.predict_quantile() == pytest.approx(law.ppf(0.99), rel=1e-4)
        assert model.predict_es() == pytest.approx(law.expect(lb=law.ppf(0.99)) / 0.01, rel=1e-4)
        assert model.log_likelihood_ == pytest.approx(law.logpdf(losses).sum(), abs=1e-4)
    errors = skvar.ParametricVaR().fit(losses).std_errors_
    assert_allclose(list(errors.values()), losses.std() / np.sqrt([3000, 6000]), rtol=1e-5)


def test_the_skewed_t_is_recovered():
    losses = 3 + 2 * skvar.distributions.SkewT(6, 0.3).sample(20_000, 5)
    table = skvar.ParametricVaR("skewt").fit(losses).summary()
    assert (abs(table["estimate"] - [3, 2, 6, 0.3]) < 3 * table["std_error"]).all()


@pytest.mark.parametrize(("decay", "key"), [("mle", "recomputed"), (0.9396, "filter_at_published")])
def test_riskmetrics_matches_tsay(ibm, reference, decay, key):
    expected, model = reference["ibm_igarch"][key], skvar.RiskMetrics(decay).fit(ibm)
    assert model.decay_ == pytest.approx(expected["lambda"], rel=1e-6)
    assert model.log_likelihood_ == pytest.approx(expected["loglik"], abs=1e-3)
    var = model.predict_quantile(q=[0.95, 0.99])
    assert_allclose(var, [expected["var_0.95"], expected["var_0.99"]], rtol=1e-6)


def test_the_estimated_decay_has_an_interval():
    model = skvar.RiskMetrics("mle").fit(skvar.datasets.load_sp500())
    low, high = model.confidence_interval("decay")
    assert high - low == pytest.approx(2 * 1.96 * model.std_errors_["decay"], rel=0.02)
    assert low < model.decay_ < high
