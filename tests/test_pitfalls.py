"""Kinds of fault that risk software has had, each on a small input with a known right answer."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone

import skvar

TAIL_MODELS = [skvar.POTRegressor(), skvar.HillTail(), skvar.GEVBlockMaxima()]
MODELS = [*TAIL_MODELS, skvar.GARCHEVT(), skvar.QuantileRegressionVaR(), skvar.HistoricalVaR()]


def name(model):
    return type(model).__name__


@pytest.fixture(scope="module")
def losses():
    return skvar.datasets.load_sp500(kind="losses")


@pytest.mark.parametrize("model", [*MODELS, skvar.GARCHVaR(distribution="t")], ids=name)
def test_decimals_percent_and_dollars_give_forecasts_in_proportion(model, losses):
    es = [clone(model).fit(unit * losses).predict_es() / unit for unit in (1, 100, 1e4, 1e7)]
    assert_allclose(es, es[0], rtol=1e-7)


def test_var_of_a_unit_variance_t_with_five_degrees(losses):
    model = skvar.ParametricVaR("t", df=5).fit(losses)
    standardized = (model.predict_quantile() - model.params_["mean"]) / model.params_["std"]
    assert standardized == pytest.approx(2.6065, abs=5e-5)


@pytest.mark.parametrize("model", [skvar.POTRegressor(), skvar.GEVBlockMaxima()], ids=name)
def test_forecasts_are_continuous_as_the_shape_passes_zero(model):
    sample = np.random.default_rng(0).exponential(size=2000)
    fits = [clone(model).set_params(shape=shape).fit(sample) for shape in (-1e-12, 0, 1e-12)]
    for call in ("predict_quantile", "predict_es"):
        values = [getattr(fit, call)() for fit in fits]
        assert_allclose(values, values[1], rtol=1e-8)


@pytest.mark.parametrize("largest", [5, 20])
def test_an_unbounded_likelihood_stops_at_a_shape_of_minus_one(largest):
    with pytest.warns(skvar.RiskWarning):
        model = skvar.POTRegressor(0.0).fit(np.append(-np.ones(50), np.arange(1, largest + 1)))
    assert model.shape_ >= -1
    with pytest.warns(skvar.TailWarning, match="bound"):
        model = skvar.GEVBlockMaxima(1).fit(-(np.arange(30.0) ** 3))
    assert model.shape_ == -1


def test_an_empty_tail_is_an_error_that_gives_the_maximum():
    with pytest.raises(ValueError, match=r"threshold=12\.0 .* 9\.7\. Lower it"):
        skvar.POTRegressor(12.0).fit(np.linspace(0, 9.7, 100))


@pytest.mark.parametrize("model", TAIL_MODELS[:2], ids=name)
def test_ties_leave_the_true_exceedances_and_their_rate(model):
    rng = np.random.default_rng(1)
    tied = np.round(rng.standard_t(4, 3000), 1) * (rng.random(3000) > 1 / 3)
    model = clone(model).fit(tied)
    assert model.n_exceedances_ == (tied > model.threshold_).sum()
    assert model.predict_distribution().sf(model.threshold_) == (tied > model.threshold_).mean()
    assert model.predict_quantile() == pytest.approx(stats.t.isf(0.015, 4), rel=0.1)


def test_var_at_the_exceedance_rate_is_the_threshold():
    sample = np.append(np.linspace(-3, 1, 950), 2 + np.random.default_rng(2).exponential(size=50))
    assert skvar.POTRegressor(1.5).fit(sample).predict_quantile(q=0.95) == pytest.approx(1.5, 1e-12)


@pytest.mark.filterwarnings("ignore::skvar.RiskWarning")
@pytest.mark.parametrize("percent", [7, 14, 28, 29, 57])
def test_fractions_of_100_rows_are_not_off_by_one(percent):
    ranks = np.arange(1.0, 101)
    for model in (skvar.POTRegressor(tail_size=percent / 100), skvar.HillTail(percent / 100)):
        assert (model.fit(ranks).n_exceedances_, model.threshold_) == (percent, 100 - percent)
    for model in (
        skvar.QuantileRegressionVaR(0.95),
        skvar.HistoricalVaR(interpolation="inverted_cdf"),
    ):
        assert model.fit(ranks).predict_quantile(q=0.95) == 95
    assert model.predict_quantile(q=0.5 + percent / 200) == 50 + (percent + 1) // 2


@pytest.mark.parametrize("model", [*TAIL_MODELS, skvar.QuantileRegressionVaR()], ids=name)
def test_an_infinite_mean_gives_a_finite_var_and_an_infinite_es(model):
    model = clone(model).fit(stats.pareto.rvs(1 / 1.5, size=5000, random_state=3))
    assert model.predict_quantile() == pytest.approx(1000, rel=0.5)
    with pytest.warns(skvar.TailWarning, match="infinite"):
        assert model.predict_es() == np.inf


@pytest.mark.parametrize("model", MODELS, ids=name)
def test_a_flat_tail_has_a_var_and_es_of_one(model):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = clone(model).fit(np.resize([1.0, -1.0], 500))
    assert_allclose([model.predict_quantile(), model.predict_es()], 1)
    expected = set() if name(model).startswith(("Quantile", "Hist")) else {skvar.SmallSampleWarning}
    assert {warning.category for warning in caught} == expected


def test_missing_values_are_an_error_with_their_place_and_number(losses):
    holed = losses.copy()
    holed.iloc[100:140] = np.nan
    for call in (skvar.POTRegressor().fit, lambda x: skvar.backtest(skvar.HillTail(), x)):
        with pytest.raises(ValueError, match=r"NaN at position 100 \(1999-05-28.*; 40 of"):
            call(holed)
    with pytest.raises(ValueError, match="NaN at position 1"):
        skvar.POTRegressor().fit(pd.Series([1, None, 2], dtype="Int64"))


def test_prices_get_a_warning_and_claims_do_not():
    prices = skvar.datasets.load_wti(kind="prices")
    pipe = skvar.make_pipeline(skvar.Negator(), skvar.ParametricVaR())
    for estimator in (skvar.ParametricVaR(), pipe, skvar.Negator()):
        for part in (prices, prices[:250], prices[4000:4060]):
            with pytest.warns(skvar.DataWarning, match="returns_from_prices"):
                estimator.fit(part)
    claims = stats.lognorm.rvs(1, size=500, random_state=4)
    for sizes in (claims, np.sort(claims), 1000 + claims):
        assert skvar.POTRegressor().fit(sizes).converged_


@pytest.mark.parametrize("copy", [lambda y: -3 * y, np.abs, np.square])
def test_a_covariate_that_is_the_loss_or_its_size_gets_a_warning(losses, copy):
    with pytest.warns(skvar.DataWarning, match="'today' is a copy of y"):
        skvar.HillTail().fit(
            pd.DataFrame({"lag": losses.shift(fill_value=0), "today": copy(losses)}), losses
        )
