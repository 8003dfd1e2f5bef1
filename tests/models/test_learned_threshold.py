import numpy as np
import pandas as pd
import pytest
import sklearn.pipeline
from scipy import optimize, stats
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.ensemble import GradientBoostingRegressor, HistGradientBoostingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import QuantileRegressor, Ridge
from sklearn.preprocessing import StandardScaler

import skvar
from skvar import POTRegressor, QuantileRegressionVaR

RNG = np.random.default_rng(0)
X, NEW = RNG.uniform(-1, 1, (2, 5000, 10))
NOISE = RNG.standard_t(4, 5000)
LINEAR = (2 + X[:, 0]) * NOISE


class Memorizer(RegressorMixin, BaseEstimator):
    """A constant quantile that refuses to predict the rows it was fitted to."""

    def __init__(self, quantile=0.5):
        self.quantile = quantile

    def fit(self, X, y):
        self.seen_, self.value_ = X[:, 0], np.quantile(y, self.quantile)
        return self

    def predict(self, X):
        assert not np.isin(X[:, 0], self.seen_).any()
        return np.full(len(X), self.value_)


def test_a_boosted_threshold_has_at_most_0_6_of_the_error_of_boosting_the_far_quantile():
    def scale(x):
        return np.exp(x[:, 0] + 1.5 * x[:, 0] * x[:, 1])

    boosting = HistGradientBoostingRegressor(loss="quantile", quantile=0.999)
    truth = scale(NEW) * stats.t(4).ppf(0.999)
    ours, plain = (
        np.linalg.norm(model.fit(X, scale(X) * NOISE).predict(NEW) - truth)
        for model in (POTRegressor(boosting, tail_size=0.2, quantile=0.999), boosting)
    )
    assert ours < 0.6 * plain


def test_each_rows_threshold_comes_from_a_fit_that_did_not_see_it():
    model = POTRegressor(Memorizer(), tail_size=0.2).fit(X, NOISE)
    assert model.threshold_ == pytest.approx(np.quantile(NOISE, 0.8), abs=0.01)


@pytest.mark.parametrize(
    "regressor",
    [
        QuantileRegressionVaR(),
        QuantileRegressor(alpha=0),
        GradientBoostingRegressor(loss="quantile", n_estimators=20, max_depth=1),
        sklearn.pipeline.make_pipeline(StandardScaler(), QuantileRegressionVaR()),
    ],
    ids=lambda regressor: type(regressor).__name__,
)
def test_the_level_of_any_quantile_regressor_is_set_from_tail_size(regressor):
    before = repr(regressor)
    model = POTRegressor(regressor, tail_size=0.25).fit(X[:800, :1], LINEAR[:800])
    assert model.n_exceedances_ == pytest.approx(200, abs=10)
    assert repr(regressor) == before


@pytest.mark.parametrize("likelihood", ["gpd", "point_process"])
def test_a_linear_threshold_recovers_the_true_quantiles_in_any_units(likelihood):
    model = POTRegressor(QuantileRegressionVaR(), likelihood=likelihood, scale_features=None)
    points, levels = np.array([[-0.7], [0.0], [0.7]]), [0.8, 0.95, 0.99]
    found = model.fit(X[:, :1], LINEAR).predict_quantile(points, levels)
    np.testing.assert_allclose(found, (2 + points) * stats.t(4).ppf(levels), rtol=0.15)
    scaled = model.fit(X[:, :1], 1e-6 * LINEAR).predict_quantile(points, levels)
    np.testing.assert_allclose(scaled, 1e-6 * found, rtol=1e-5)


@pytest.mark.parametrize(
    ("regressor", "data", "message"),
    [
        (Ridge(), (X, NOISE), "does not estimate a quantile"),
        (HistGradientBoostingRegressor(), (X, NOISE), "does not estimate a quantile"),
        (FrozenEstimator(Memorizer().fit(X, NOISE)), (X, NOISE), "frozen"),
        (Memorizer(), (NOISE,), "needs covariates"),
        (Memorizer(), (X[:9], NOISE[:9]), "needs 10 rows, and there are 9"),
        (Memorizer(), (pd.DataFrame({"threshold": X[:, 0]}), NOISE), "Rename"),
    ],
)
def test_a_threshold_that_cannot_be_learned_is_refused(regressor, data, message):
    with pytest.raises(ValueError, match=message):
        POTRegressor(regressor).fit(*data)


def test_the_penalized_fit_maximises_the_documented_objective():
    model = POTRegressor(penalty=200, rate_features=None).fit(X[:, :1], LINEAR)
    above = model.threshold_ < LINEAR
    x, excesses = X[above, 0], LINEAR[above] - model.threshold_

    def objective(theta):
        fit = stats.genpareto.logpdf(excesses, theta[0], scale=np.exp(theta[1] + theta[2] * x))
        return 200 / 2 * (theta[2] * x.std()) ** 2 - fit.sum()

    best = optimize.minimize(objective, [0.1, 0.5, 0.0], method="Nelder-Mead", tol=1e-9).x
    found = [model.shape_, np.log(model.scale_), model.params_["scale.x0"]]
    np.testing.assert_allclose(found, best, atol=1e-4)


def test_a_penalty_shares_one_effect_among_collinear_covariates():
    copies = np.column_stack([X[:, 0], 10 * X[:, 0], X[:, 0] + 1e-4 * X[:, 1]])
    slopes = POTRegressor(penalty=10).fit(copies, LINEAR).params_
    alone = POTRegressor(penalty=10 / 3).fit(X[:, :1], LINEAR).params_["scale.x0"]
    found = [slopes["scale.x0"], 10 * slopes["scale.x1"], slopes["scale.x2"]]
    np.testing.assert_allclose(found, alone / 3, rtol=0.01)


@pytest.mark.parametrize("columns", [30, 300])
def test_a_penalty_keeps_many_useless_covariates_from_moving_the_forecast(columns):
    many, new = np.random.default_rng(1).normal(size=(2, 2000, columns))

    def error(penalty):
        var = POTRegressor(penalty=penalty).fit(many, NOISE[:2000]).predict(new)
        return np.sqrt(np.mean(np.log(var / stats.t(4).ppf(0.99)) ** 2))

    assert error(10_000) < 0.12
    assert error(10_000) < error(10 * columns)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_penalty_too_weak_for_more_covariates_than_exceedances_is_announced():
    many = np.random.default_rng(1).normal(size=(2000, 300))
    with pytest.warns(skvar.TailWarning, match="shape is at its bound"):
        POTRegressor(penalty=300).fit(many, NOISE[:2000])
