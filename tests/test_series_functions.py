"""Returns, money, clusters and sample data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skvar


def test_returns_carry_the_later_label_and_columns_may_start_late():
    prices = pd.DataFrame(
        {"a": [100, 110, 99], "b": [np.nan, 2, 4]}, pd.date_range("2020", periods=3)
    )
    returns = skvar.returns_from_prices(prices)
    pd.testing.assert_frame_equal(returns, np.log(prices).diff()[1:])


@pytest.mark.parametrize(
    ("prices", "message"),
    [
        ([1, np.nan, 2], "NaN at position 1"),
        ([1, 2, -37.6], "position 2 is -37.6"),
        ([1], "at least two"),
        (pd.Series([1, 2], pd.to_datetime(["2021", "2020"])), "backwards"),
    ],
)
def test_bad_prices_are_refused(prices, message):
    with pytest.raises(ValueError, match=message):
        skvar.returns_from_prices(prices)


def test_money_is_the_revaluation_of_the_position():
    assert skvar.position_loss(np.log(100 / 90), 100) == pytest.approx(10)
    assert skvar.position_loss(np.log(125 / 100), -100) == pytest.approx(25)
    assert_allclose(skvar.position_loss([0.03025], -1e7, kind="simple"), [302_500])
    with pytest.warns(skvar.DataWarning, match="percent"):
        skvar.position_loss(3.6, 100)


@pytest.mark.parametrize(
    ("method", "key"),
    [
        ("blocks", "blocks_log"),
        ("blocks_ratio", "blocks_ratio"),
        ("runs", "runs"),
        ("intervals", "intervals"),
    ],
)
def test_the_extremal_index_matches_tsay_and_evd(ibm, reference, method, key):
    expected = reference["ibm_extremal_index_k10_u2.5"]["recomputed"][key]
    assert skvar.extremal_index(ibm, 2.5, method=method) == pytest.approx(expected)


@pytest.mark.parametrize("run_length", [1, 5, 10])
def test_clusters_are_as_many_as_evd_finds(ibm, reference, run_length):
    peaks = skvar.decluster(ibm, 2.5, run_length=run_length)
    assert len(peaks) == round(
        310 * reference["ibm_extremal_index_k10_u2.5"]["evd"][f"runs_r{run_length}"]
    )
    assert peaks["1987-10-19"] == ibm.max()


@pytest.mark.parametrize("method", ["blocks", "blocks_ratio", "runs", "intervals"])
def test_the_index_of_a_moving_maximum_is_a_third(method):
    losses = pd.Series(np.random.default_rng(0).normal(size=300_000)).rolling(3).max().dropna()
    index = skvar.extremal_index(losses, losses.quantile(0.997), method=method, block_size=50)
    assert index == pytest.approx(1 / 3, abs=0.04)


@pytest.mark.parametrize(
    "load", [skvar.datasets.load_sp500, skvar.datasets.load_nasdaq, skvar.datasets.load_wti]
)
def test_sample_series_are_consistent(load):
    prices = load(kind="prices")
    assert load().sum() == pytest.approx(np.log(prices.iloc[-1] / prices.iloc[0]))
    assert (load(kind="losses") == -load()).all()


@pytest.mark.parametrize("df", [None, 5])
def test_simulated_losses_have_their_stated_var_and_es(df):
    data = skvar.datasets.make_garch_losses(400_000, df=df, q=0.975, random_state=0)
    hit, before = data["loss"] > data["VaR"], data.shift()
    assert hit.mean() == pytest.approx(0.025, rel=0.03)
    assert (data["loss"] / data["ES"])[hit].mean() == pytest.approx(1, rel=0.01)
    variance = 0.02 + 0.08 * before["loss"] ** 2 + 0.9 * before["volatility"] ** 2
    assert_allclose(data["volatility"][1:] ** 2, variance[1:])
