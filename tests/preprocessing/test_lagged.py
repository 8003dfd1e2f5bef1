import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.preprocessing import StandardScaler

import skvar
from skvar import LaggedFeatures, POTRegressor

SERIES = pd.Series(
    np.random.default_rng(0).standard_t(4, 400), pd.bdate_range("2019-01-01", periods=400)
)


@pytest.fixture(scope="module")
def tsay(table):
    theirs = table("ibm_covariates")
    losses = -theirs["demeaned_log_return_pct"]
    features = LaggedFeatures(
        0,
        large_move=2.5,
        volatility="garch",
        log_volatility=False,
        calendar=["fourth_quarter", "trend"],
    )
    return losses, features.set_output(transform="pandas").fit_transform(losses), theirs


def test_tsays_first_four_covariates_are_rebuilt(tsay):
    _, ours, theirs = tsay
    np.testing.assert_array_equal(ours["fourth_quarter"], theirs["x1_fourth_quarter"])
    np.testing.assert_array_equal(ours["large_loss"], theirs["x2_prev_day_drop"])
    np.testing.assert_array_equal(ours["large_moves"], theirs["x3_big_moves_last5"])
    np.testing.assert_allclose(ours["trend"], theirs["x4_annual_trend"], atol=5e-5)


def test_tsays_volatility_is_rebuilt_but_for_his_start_at_zero(tsay):
    # His start moves his estimates too, so the exact comparison is with arch from our start.
    losses, ours, theirs = tsay
    fit = arch_model(losses, mean="Zero").fit(disp="off", backcast=np.mean(losses**2))
    np.testing.assert_allclose(ours["volatility"][5:], fit.conditional_volatility[5:], rtol=1e-3)
    assert ours["volatility"].corr(theirs["x5_garch_vol_pct"]) > 0.98


def test_features_equal_pandas_shifts_and_windows():
    features = LaggedFeatures([1, 3], large_move=1.5, window=4, calendar=["month", "weekday"])
    found = features.set_output(transform="pandas").fit_transform(SERIES)
    squares = pd.Series(np.r_[np.mean(SERIES**2), SERIES[:-1] ** 2], SERIES.index)
    expected = {
        "lag.1": SERIES.shift(1),
        "lag.3": SERIES.shift(3),
        "large_loss": SERIES.shift(1) >= 1.5,
        "large_moves": (SERIES.abs() >= 1.5).rolling(4).sum().shift(1),
        "log_volatility": np.log(squares.ewm(alpha=0.06, adjust=False).mean()) / 2,
        "month": SERIES.index.month,
        "weekday": SERIES.index.day_of_week,
    }
    assert features.warm_up_ == 4
    pd.testing.assert_frame_equal(found[4:], pd.DataFrame(expected)[4:].astype(float))
    assert (found[:4].nunique()[:5] == 1).all()


@given(row=st.integers(0, 99), volatility=st.sampled_from(["ewma", "garch"]))
def test_a_rows_features_ignore_its_own_value_and_later_ones(row, volatility):
    features = LaggedFeatures(3, volatility=volatility).fit(SERIES[:300])
    changed = SERIES[300:].copy()
    changed.iloc[row:] = 50.0
    before, after = features.transform(SERIES[300:]), features.transform(changed)
    np.testing.assert_array_equal(before[: row + 1], after[: row + 1])
    assert row == 99 or after[row + 1, 0] == 50


def test_new_rows_carry_on_from_the_training_rows():
    features = LaggedFeatures(2).fit(SERIES[:300])
    np.testing.assert_allclose(features.transform(SERIES[300:]), features.transform(SERIES)[300:])


def test_several_series_get_their_own_named_features():
    frame = pd.DataFrame({"a": SERIES, "b": -SERIES})
    features = LaggedFeatures(1, volatility=None, calendar=["month"])
    found = features.set_output(transform="pandas").fit_transform(frame)
    assert list(found) == ["a.lag.1", "b.lag.1", "month"]
    np.testing.assert_array_equal(found["b.lag.1"][1:], -SERIES[:-1])


def test_a_pipeline_goes_from_returns_to_a_covariate_driven_forecast_of_tomorrow():
    returns = skvar.datasets.load_sp500()
    pipe = skvar.make_pipeline(
        skvar.Negator(), LaggedFeatures(1, large_move="auto"), StandardScaler(), POTRegressor()
    )
    pipe.fit(returns[:-1])
    X = LaggedFeatures(1, large_move="auto").fit(-returns[:-1]).transform(-returns)
    by_hand = POTRegressor().fit(X[5:-1], -returns.to_numpy()[5:-1])
    assert pipe.predict_quantile() == pytest.approx(by_hand.predict(X[-1:])[0], rel=1e-5)
    var = pipe.predict_quantile(returns)
    assert var["2008-10"].mean() > 3 * var["2017"].mean()


@pytest.mark.parametrize(
    "model",
    [
        POTRegressor(),
        POTRegressor(likelihood="point_process"),
        POTRegressor(skvar.QuantileRegressionVaR()),
        POTRegressor(HistGradientBoostingRegressor(loss="quantile", max_iter=10), tail_size=0.2),
        skvar.GEVBlockMaxima(10, location_features="all", scale_features="all"),
        skvar.QuantileRegressionVaR(),
    ],
    ids=["gpd", "process", "linear threshold", "boosted threshold", "gev", "quantile regression"],
)
def test_covariates_of_noise_have_no_effect_and_keep_the_hit_rate(model):
    losses = np.random.default_rng(0).standard_t(4, 25_000)
    pipe = skvar.make_pipeline(LaggedFeatures(1, large_move="auto"), model).fit(losses[:10_000])
    assert np.mean(stats.t(4).sf(pipe.predict(losses[10_000:]))) == pytest.approx(0.01, abs=0.0025)
    slopes = model.summary().filter(regex="lag|large|volatility", axis=0)
    if getattr(model, "threshold", None) is not None:
        # A learned threshold wobbles, so the chance of exceeding it truly varies.
        slopes = slopes.filter(like="scale", axis=0)
    limit = stats.norm.isf(0.005 / len(slopes))  # Bonferroni's, at 1%.
    assert not (slopes["estimate"].abs() > limit * slopes["std_error"]).any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lags": [0, 1]}, "lags from 1 up"),
        ({"large_move": -1}, "large_move=-1"),
        ({"window": 0}, "window=0"),
        ({"volatility": "egarch"}, "volatility='egarch'"),
        ({"calendar": "month"}, "a list of names"),
        ({"calendar": ["month", "month"]}, "a list of names"),
        ({"calendar": ["month"]}, "needs dates"),
        ({"lags": 0, "large_move": None, "volatility": None}, "no features"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        LaggedFeatures(**options).fit(SERIES.to_numpy())
