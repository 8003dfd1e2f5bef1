import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import skvar

TRANSFORMERS = [skvar.Negator, skvar.Demeaner, skvar.GARCHStandardizer, skvar.EWMAStandardizer]


@pytest.mark.parametrize("transformer", [*TRANSFORMERS, skvar.LaggedFeatures])
def test_set_output_works_for_a_series_and_a_frame(transformer):
    returns = skvar.datasets.load_sp500()[:300]
    plain = transformer().fit_transform(returns).reshape(300, -1)
    for data in (returns, returns.to_frame()):
        output = transformer().set_output(transform="pandas").fit_transform(data)
        assert output.index.equals(returns.index)
        assert_allclose(output, plain)
    for data in (pl.Series(returns.to_numpy()), pl.DataFrame({"r": returns.to_numpy()})):
        assert_allclose(transformer().set_output(transform="polars").fit_transform(data), plain)


@pytest.mark.parametrize("transformer", TRANSFORMERS)
def test_new_rows_carry_on_and_old_rows_are_recognised(transformer):
    series = skvar.datasets.load_sp500().to_numpy()[:1000]
    fitted = transformer().fit(series[:800])
    whole = fitted.transform(series)
    assert_allclose(fitted.transform(series[800:]), whole[800:])
    assert_allclose(fitted.transform(series[500:700]), whole[500:700])


@pytest.mark.parametrize("power", [1, 2])
def test_ewma_matches_pandas(power):
    series = skvar.datasets.load_sp500().to_numpy()
    sizes = pd.Series([np.mean(abs(series) ** power), *abs(series[:-1]) ** power])
    expected = sizes.ewm(alpha=0.04, adjust=False).mean() ** (1 / power)
    assert_allclose(skvar.EWMAStandardizer(0.96, power=power).fit(series).volatility_, expected)


def test_transformers_without_memory_invert():
    values = np.random.default_rng(0).normal(3, size=(50, 2))
    for transformer in (skvar.Negator(), skvar.Demeaner()):
        assert_allclose(transformer.inverse_transform(transformer.fit_transform(values)), values)
    assert_allclose(transformer.mean_, values.mean(axis=0))


def test_negator_warns_that_it_cannot_flip_y():
    with pytest.warns(skvar.DataWarning, match="skvar.make_pipeline"):
        skvar.Negator().fit(np.eye(3), np.ones(3))
