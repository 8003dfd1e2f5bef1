import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import QuantileRegressor

import skvar


@pytest.mark.parametrize("q", [0.95, 0.99])
@pytest.mark.parametrize("unit", [1, 1e-6])
def test_estimates_and_errors_match_quantreg(ibm, table, reference, q, unit):
    expected = reference["ibm_quantile_regression"]["recomputed"][f"tau_{q}"]
    X = table("ibm_covariates")[["x5_garch_vol_pct", "x3_big_moves_last5"]]
    model = skvar.QuantileRegressionVaR(q).fit(X, unit * ibm)
    rows = [[expected[name], expected[f"se_nid_{name}"]] for name in ["(Intercept)", *X]]
    assert_allclose(model.summary() / unit, rows, rtol=1e-5)
    assert -model.score(X, unit * ibm) * len(X) / unit == pytest.approx(expected["check_loss_sum"])


@pytest.fixture(scope="module")
def heteroskedastic():
    rng = np.random.default_rng(0)
    X = rng.uniform(1, 3, (20_000, 2))
    return X, X[:, 1] + X[:, 0] * rng.standard_t(5, 20_000)


@pytest.mark.parametrize("q", [0.05, 0.5, 0.97])
def test_the_fit_is_the_unpenalised_linear_programme(heteroskedastic, q):
    X, y = (part[:600] for part in heteroskedastic)
    exact = QuantileRegressor(quantile=q, alpha=0).fit(X, y)
    model = skvar.QuantileRegressionVaR(q).fit(X, y)
    assert_allclose(model.coef_, exact.coef_, rtol=1e-7)
    assert_allclose(model.predict(X), exact.predict(X), atol=1e-7)


def test_other_levels_and_es_are_near_the_truth(heteroskedastic):
    model, X = skvar.QuantileRegressionVaR().fit(*heteroskedastic), np.array([[1.5, 2], [2.8, 1.5]])
    for q in (0.002, 0.8, 0.96, 0.998):
        expected = X[:, 1] + X[:, 0] * stats.t.ppf(q, 5)
        assert_allclose(model.predict_quantile(X, q), expected, rtol=0.08)
    tail_mean = stats.t(5).expect(lb=stats.t.ppf(0.975, 5), conditional=True)
    assert_allclose(model.predict_es(X, 0.975), X[:, 1] + X[:, 0] * tail_mean, rtol=0.04)


def test_quantiles_do_not_cross_far_outside_the_training_covariates(heteroskedastic):
    model = skvar.QuantileRegressionVaR().fit(*(part[:2000] for part in heteroskedastic))
    X, levels = np.random.default_rng(1).normal(0, 100, (500, 2)), [0.01, 0.95, 0.975, 0.99, 0.999]
    var = model.predict_quantile(X, levels)
    assert (np.diff(var) >= 0).all()
    assert (model.predict_es(X, levels) >= var).all()
    assert_allclose(var[:, 3], model.intercept_ + X @ model.coef_)


def test_collinear_covariates_are_announced(heteroskedastic):
    X, y = (part[:1000] for part in heteroskedastic)
    with pytest.warns(skvar.DataWarning, match="x2"):
        model = skvar.QuantileRegressionVaR().fit(np.column_stack([X, X.sum(axis=1)]), y)
    assert_allclose(model.coef_, [*skvar.QuantileRegressionVaR().fit(X, y).coef_, 0])
