import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn import pipeline as stock
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import QuantileRegressor
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.preprocessing import StandardScaler

import skvar
from skvar.diagnostics import autocorrelation, ljung_box, quantile_table, residuals
from skvar.distributions import Affine, Normal

MODELS = [
    item
    for item in (getattr(skvar, name) for name in skvar.__all__)
    if isinstance(item, type)
    and issubclass(item, skvar.RiskModel)
    and item not in (skvar.RiskModel, skvar.Pipeline)
]


@pytest.fixture(scope="module")
def losses():
    return skvar.datasets.load_sp500(kind="losses").iloc[-1500:]


@pytest.fixture(scope="module")
def regression():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"a": rng.normal(size=1500), "b": rng.normal(size=1500)})
    return X, np.exp(0.4 * X["a"]) * rng.standard_t(5, 1500)


@pytest.fixture(scope="module")
def tsay(table):
    frame = table("ibm_covariates")
    X, y = frame.iloc[:, 3:].set_axis(["x3", "x4", "x5"], axis=1), -frame.iloc[:, 0]
    plain = skvar.POTRegressor(2.5, likelihood="point_process")
    table_7_4 = clone(plain).set_params(
        location_features=["x4", "x5"],
        scale_features=["x3", "x4"],
        shape_features=["x3", "x4", "x5"],
    )
    return plain.fit(y), table_7_4.fit(X, y), X, y


def test_covariates_remove_the_autocorrelation_of_ibm_durations_as_in_tsay_figure_7_8(tsay):
    before, after = (residuals(model, kind="duration") for model in tsay[:2])
    assert len(before) == len(after) == 334
    assert ljung_box(before).loc[10, "pvalue"] < 0.001
    assert ljung_box(after).loc[10, "pvalue"] > 0.5
    before, after = autocorrelation(before, 10), autocorrelation(after, 10)
    assert (before["autocorrelation"] > before["limit"])[:3].all()
    assert (after["autocorrelation"].abs() < after["limit"]).all()


def test_process_residuals_are_tsay_equations_7_42_and_7_43(tsay):
    _, model, X, y = tsay
    p, losses = model.predict_params(X), y.to_numpy()
    location, scale, shape = p[["location", "scale", "shape"]].to_numpy().T
    survival = np.maximum(1 + shape * (2.5 - location) / scale, 0) ** (-1 / shape)
    at = np.flatnonzero(losses > 2.5)
    z = np.diff(np.cumsum(survival)[at], prepend=0) / 252
    psi = scale[at] + shape[at] * (2.5 - location[at])
    w = np.log(1 + shape[at] * (losses[at] - 2.5) / psi) / shape[at]
    np.testing.assert_allclose(residuals(model, kind="duration"), z, rtol=1e-8)
    np.testing.assert_allclose(residuals(model, kind="excess"), w, rtol=1e-8)
    assert residuals(model).index.equals(y.index[at])


@pytest.mark.parametrize("model", [skvar.POTRegressor(), skvar.HillTail()], ids=repr)
def test_excess_residuals_match_scipy(model, losses):
    model.fit(losses)
    above = losses[losses > model.threshold_]
    expected = -stats.genpareto.logsf(above, model.shape_, model.threshold_, model.scale_)
    np.testing.assert_allclose(residuals(model), expected, rtol=1e-9)
    gaps = np.diff(np.flatnonzero(losses > model.threshold_), prepend=-1)
    np.testing.assert_allclose(residuals(model, kind="duration"), gaps * len(above) / len(losses))


@pytest.mark.parametrize("size", [21, 40, "Q"])
@pytest.mark.parametrize("remainder", ["drop_first", "keep"])
def test_gev_residuals_match_scipy_and_carry_the_date_of_their_maximum(size, remainder, losses):
    model = skvar.GEVBlockMaxima(size, remainder=remainder, extremal_index=0.5).fit(losses)
    found = residuals(model)
    law = stats.genextreme(-model.shape_, model.location_, model.scale_)
    np.testing.assert_allclose(found, -law.logcdf(model.maxima_), rtol=1e-9)
    np.testing.assert_array_equal(losses[found.index], model.maxima_)


def test_standardized_residuals_are_the_filters_however_the_model_is_wrapped(losses):
    expected = skvar.GARCHStandardizer().fit(losses).residuals_
    steps = skvar.Negator(), skvar.GARCHStandardizer(), skvar.POTRegressor()
    search = GridSearchCV(skvar.GARCHEVT(), {"tail_size": [0.1]}, cv=TimeSeriesSplit(2))
    for model in (
        skvar.GARCHVaR().fit(losses),
        skvar.make_pipeline(*map(clone, steps)).fit(-losses),
        stock.make_pipeline(*map(clone, steps)).fit(-losses),
        search.fit(losses),
        skvar.ThresholdSearch(skvar.GARCHEVT(), tail_sizes=[0.1], criterion="eqd").fit(losses),
    ):
        np.testing.assert_allclose(residuals(model), expected, atol=1e-8)


@pytest.mark.parametrize("kind", MODELS, ids=lambda kind: kind.__name__)
@pytest.mark.filterwarnings("ignore:.*outside the range")  # A GEV law rules out large gains.
def test_every_model_has_quantile_residuals_that_agree_with_its_hits(kind, losses):
    model = kind().fit(losses)
    found = residuals(model, kind="quantile")
    assert np.isfinite(found).all() and found.index.equals(losses.index)
    gaps = losses - model.predict_quantile(losses, 0.975)
    # A quantile regression passes through some of its rows.
    assert ((gaps > 0) == (found > stats.norm.ppf(0.975)))[gaps.abs() > 1e-10].all()
    assert np.isfinite(residuals(model)).all()


def test_a_users_own_model_has_residuals(losses):
    class Gaussian(skvar.RiskModel):
        def _fit(self, losses, covariates):
            self.mean_, self.std_ = losses.mean(), losses.std()

        def _forecast(self, rows):
            return Affine(Normal(), self.mean_, self.std_)

    np.testing.assert_allclose(residuals(Gaussian().fit(losses)), stats.zscore(losses), atol=1e-5)


def test_new_rows_carry_on_from_the_fit_and_updates_are_not_training_rows(losses):
    model = skvar.GARCHVaR().fit(losses[:1000])
    new = residuals(model, losses[1000:])
    np.testing.assert_allclose(new, residuals(model, losses)[1000:])
    np.testing.assert_allclose(new, residuals(model, losses[1000:], kind="quantile"), atol=1e-4)
    assert len(residuals(model.update(losses[1000:]))) == 1000


def test_rows_in_which_lags_warm_up_have_no_residuals(losses):
    pipe = skvar.make_pipeline(skvar.LaggedFeatures(), skvar.POTRegressor()).fit(losses)
    found = residuals(pipe)
    assert len(found) == pipe[-1].n_exceedances_ and found.mean() == pytest.approx(1, abs=1e-5)


def test_covariates_pass_through_a_stock_pipeline(regression):
    X, y = regression
    plain = residuals(skvar.POTRegressor().fit(X, y))
    pipe = stock.make_pipeline(StandardScaler(), skvar.POTRegressor()).fit(X, y)
    np.testing.assert_allclose(residuals(pipe), plain, atol=1e-5)
    np.testing.assert_allclose(residuals(pipe, X, y=y), plain, atol=1e-5)
    with pytest.raises(ValueError, match="needs the new losses as y"):
        residuals(pipe, X)


@pytest.mark.parametrize(
    "model",
    [
        skvar.POTRegressor(QuantileRegressor(alpha=0)),
        skvar.GEVBlockMaxima(1, scale_features="all"),
        skvar.GEVBlockMaxima(10, location_features=["a"]),
    ],
    ids=["learned threshold", "gev scale", "gev location"],
)
@pytest.mark.filterwarnings("ignore::skvar.TailWarning")
def test_residuals_with_covariates_have_a_mean_of_one(model, regression):
    assert residuals(model.fit(*regression)).mean() == pytest.approx(1, abs=0.1)


def test_tied_losses_take_the_middle_of_their_jump():
    losses = np.tile([-1.0, 0.0, 0.0, 1.0], 250)
    found = residuals(skvar.HistoricalVaR().fit(losses))
    np.testing.assert_allclose(found[:4], stats.norm.ppf([0.125, 0.5, 0.5, 0.875]), atol=0.01)


def test_a_loss_that_the_forecast_rules_out_is_announced():
    model = skvar.HistoricalVaR().fit(np.random.default_rng(0).normal(size=100))
    with pytest.warns(skvar.TailWarning, match="1 of 3 losses lie outside"):
        found = residuals(model, np.array([0.0, 2.0, 50.0]))
    assert np.isfinite(found).all() and found[2] >= found[1]


def test_residuals_keep_the_time_zone(losses):
    zoned = losses.tz_localize("America/New_York")
    assert (residuals(skvar.RiskMetrics().fit(zoned)).index == zoned.index).all()


def test_errors_say_what_a_model_has(losses):
    with pytest.raises(ValueError, match="this model has: 'gev', 'quantile'"):
        residuals(skvar.GEVBlockMaxima().fit(losses), kind="duration")
    with pytest.raises(NotFittedError):
        residuals(skvar.POTRegressor())
    with pytest.raises(TypeError, match="not a risk model"):
        residuals(StandardScaler())


def test_the_quantile_table_has_the_levels_and_normal_column_of_the_slides(losses):
    model = skvar.GARCHEVT().fit(losses)
    table = quantile_table(model)
    assert len(table) == 15
    assert table.loc[[0.94, 0.99, 0.999], "normal"].round(4).tolist() == [1.5548, 2.3263, 3.0902]
    np.testing.assert_allclose(table["fitted"], model.tail_.predict_quantile(q=table.index))
    expected = np.quantile(model.standardizer_.residuals_, table.index)
    np.testing.assert_allclose(table["empirical"], expected)


def test_the_quantile_table_of_a_long_position_is_in_loss_units(losses):
    pipe = skvar.make_pipeline(skvar.Negator(), skvar.Demeaner(), skvar.HillTail()).fit(-losses)
    row = quantile_table(pipe, q=0.99).iloc[0]
    normal = stats.norm.ppf(0.99, *stats.norm.fit(losses))
    np.testing.assert_allclose(row, [pipe.predict_quantile(), losses.quantile(0.99), normal])
