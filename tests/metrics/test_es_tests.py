import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from skvar import metrics
from skvar.metrics._tail import implied_shape

Q, P = 0.975, 0.025
HEAVY = stats.t(4)
VAR = HEAVY.ppf(Q)
ES = HEAVY.expect(lb=VAR, conditional=True)


def draw(seed, n=1000, understated=1.0):
    rng = np.random.default_rng(seed)
    volatility, shocks = rng.uniform(0.5, 2, n), understated * rng.standard_t(4, n)
    return volatility * shocks, volatility * VAR, volatility * ES, HEAVY.cdf(shocks)


def run_all(loss, var, es, pit, **options):
    return [
        metrics.mcneil_frey_test(loss, var, es, **options),
        metrics.acerbi_szekely_test(loss, var, es, Q, pit=pit, **options),
        metrics.acerbi_szekely_test(loss, var, es, Q, pit=pit, kind="Z1", **options),
        metrics.nolde_ziegel_test(loss, var, es, Q, pit=pit, **options),
        metrics.du_escanciano_test(pit, Q, **options),
        metrics.e_backtest(loss, var, es, Q, **options),
    ]


def test_mcneil_frey_matches_a_plain_bootstrap_of_the_t_statistic():
    loss, var, es, _ = draw(3)
    residuals = ((loss - es) / var)[loss > var]
    observed = stats.ttest_1samp(residuals, 0).statistic
    resamples = np.random.default_rng(1).choice(residuals, (20_000, len(residuals)))
    expected = np.mean(stats.ttest_1samp(resamples, residuals.mean(), axis=1).statistic >= observed)
    for volatility in (var, None):
        result = metrics.mcneil_frey_test(loss, var, es, volatility=volatility)
        assert result.statistic == pytest.approx(observed)
        assert result.pvalue == pytest.approx(expected, abs=0.05)


def test_nolde_ziegel_matches_the_wald_statistic_written_out():
    loss, var, es, _ = draw(0)
    values = np.array([P - (loss > var), (var - es + np.maximum(loss - var, 0) / P) / (es - var)])
    mean = values.mean(axis=1)
    expected = 1000 * mean @ np.linalg.solve(values @ values.T / 1000, mean)
    assert metrics.nolde_ziegel_test(loss, var, es, Q).statistic == pytest.approx(expected)


def test_nolde_ziegel_keeps_its_size_without_pit():
    results = [metrics.nolde_ziegel_test(*draw(seed)[:3], Q) for seed in range(1000)]
    assert np.mean([result.pvalue <= 0.05 for result in results]) <= 0.065
    assert np.mean([result.asymptotic_pvalue <= 0.05 for result in results]) > 0.08


def test_nolde_ziegel_sees_too_many_hits_in_one_year():
    loss, var, es, pit = draw(0, n=250, understated=2.0)
    assert metrics.nolde_ziegel_test(loss, var, es, Q, pit=pit).pvalue < 0.05


@pytest.mark.parametrize("shape", [-0.3, 0.0, 0.2, 0.6])
def test_pit_shows_the_shape_that_was_forecast_and_not_that_of_the_losses(shape):
    law = stats.genpareto(shape)
    var = law.ppf(Q)
    es = law.expect(lb=var, conditional=True)
    loss = np.linspace(var, law.ppf(0.9999), 8)
    assert implied_shape(loss, np.full(8, var), np.full(8, es), law.cdf(loss), P) == shape


@pytest.mark.parametrize("kind", ["Z1", "Z2"])
@pytest.mark.parametrize("seed", range(4))
def test_acerbi_szekely_from_pit_agrees_with_draws_from_the_forecast(kind, seed):
    loss, var, es, pit = draw(seed, n=250, understated=1.2)
    paths = np.random.default_rng(9).standard_t(4, (4000, 250)) * var / VAR
    drawn = metrics.acerbi_szekely_test(loss, var, es, Q, kind=kind, simulated=paths)
    from_pit = metrics.acerbi_szekely_test(loss, var, es, Q, kind=kind, pit=pit)
    ratios = (loss / es)[loss > var]
    expected = 1 - (ratios.mean() if kind == "Z1" else ratios.sum() / (250 * P))
    assert drawn.statistic == from_pit.statistic == pytest.approx(expected)
    assert from_pit.pvalue == pytest.approx(drawn.pvalue, abs=0.005, rel=0.2)


def test_z2_of_minus_point_seven_is_the_five_percent_point_at_250_days():
    loss = np.zeros(250)
    loss[:10] = 1.7 * 250 * P * 2.338 / 10
    result = metrics.acerbi_szekely_test(
        loss, 1.96, 2.338, Q, simulated=lambda draws, rng: rng.normal(size=(draws, 250))
    )
    assert result.statistic == pytest.approx(-0.7)
    assert result.pvalue == pytest.approx(0.05, abs=0.01)


def test_du_escanciano_is_standard_normal_in_large_samples():
    paths = np.random.default_rng(0).random((1000, 4000))
    results = [metrics.du_escanciano_test(pit, 0.9) for pit in paths]
    assert stats.kstest([result.statistic for result in results], "norm").pvalue > 0.01
    assert max(abs(result.pvalue - result.asymptotic_pvalue) for result in results) < 0.07


def test_e_process_matches_a_daily_loop():
    loss, var, es, _ = draw(0, n=300, understated=1.5)
    gains = np.maximum(loss - var, 0) / (P * (es - var)) - 1
    stakes = [0] + [
        np.clip(gains[:t].sum() / (gains[:t] ** 2).sum(), 0, 0.5) for t in range(1, 300)
    ]
    expected = np.cumprod(1 + np.array(stakes) * gains)
    np.testing.assert_allclose(metrics.e_process(loss, var, es, Q), expected)
    assert metrics.e_backtest(loss, var, es, Q).pvalue == pytest.approx(1 / expected.max())


def test_a_hit_where_es_equals_var_refutes_the_forecast():
    assert metrics.e_process([0, 3, 0], 2, 2, Q).tolist() == [1, np.inf, np.inf]


def test_every_test_rejects_an_es_that_is_far_too_low():
    results = run_all(*draw(0, n=20_000, understated=1.8))
    assert max(result.pvalue for result in results) < 0.05


@given(st.floats(1e-6, 1e9))
def test_results_do_not_depend_on_the_units(unit):
    loss, var, es, pit = draw(1, n=250)
    scaled = run_all(unit * loss, unit * var, unit * es, pit)
    for ours, theirs in zip(scaled, run_all(loss, var, es, pit), strict=True):
        assert (ours.statistic, ours.pvalue) == pytest.approx((theirs.statistic, theirs.pvalue))


@pytest.mark.parametrize("horizon", [1, 10])
@pytest.mark.parametrize("n", [1, 250])
@pytest.mark.parametrize("hit", [slice(0), slice(None), slice(1)])
@pytest.mark.parametrize(("var", "es"), [(2, 2.5), (2, 2), (2, np.inf), (-2, 0), (np.inf, np.inf)])
def test_degenerate_forecasts_give_a_number_or_a_reason(n, hit, var, es, horizon):
    loss = np.full(n, -3.0)
    loss[hit] = 3
    for result in run_all(loss, var, es, stats.norm.cdf(loss), horizon=horizon):
        assert np.isnan(result.pvalue) if result.reason else 0 <= result.pvalue <= 1


def test_acerbi_szekely_says_what_its_pvalue_needs():
    result = metrics.acerbi_szekely_test(*draw(0)[:3], Q)
    assert np.isfinite(result.statistic)
    assert result.reason == "needs pit or simulated"


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="es is 1 at position 1. That is under VaR"):
        metrics.e_backtest([0, 0], 2, [3, 1], Q)
    with pytest.raises(ValueError, match="pit is 50 at position 0"):
        metrics.du_escanciano_test([50], Q)
    with pytest.raises(ValueError, match="volatility is 0 at position 0"):
        metrics.mcneil_frey_test([0, 0], 2, 3, volatility=0)
    with pytest.raises(ValueError, match=r"simulated has shape \(2, 9\)"):
        metrics.acerbi_szekely_test([0, 0], 2, 3, Q, simulated=np.zeros((2, 9)))
