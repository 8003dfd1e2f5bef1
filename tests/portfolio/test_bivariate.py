"""BivariatePOT against R's evd and a simulated logistic law."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import skvar

MARGINS = stats.genpareto(0.2), stats.genpareto(-0.1, scale=3)


def logistic_sample(n, dependence, seed=0):
    """Shi's mixture for the logistic law, with generalized Pareto margins."""
    rng = np.random.default_rng(seed)
    share, size = rng.random(n), rng.gamma(1 + (rng.random(n) < dependence))
    t = size * np.array([share, 1 - share]) ** dependence
    return np.column_stack([law.ppf(np.exp(-row)) for law, row in zip(MARGINS, t, strict=True)])


@pytest.fixture(scope="module")
def sample():
    return logistic_sample(60_000, 0.6)


@pytest.fixture(scope="module")
def model(sample):
    return skvar.BivariatePOT().fit(sample)


def test_wave_and_surge_match_evd(table, reference):
    evd = reference["wavesurge_bivariate_logistic"]["recomputed"]
    fit = skvar.BivariatePOT(("wave_m", "surge_m"), thresholds=(evd["u1"], evd["u2"]))
    fit.fit(table("wavesurge"))
    names = ["scale1", "shape1", "scale2", "shape2", "dep"]
    assert_allclose(fit.summary()["estimate"], [evd[name] for name in names], atol=2e-6)
    assert_allclose(fit.summary()["std_error"], [evd[f"se_{name}"] for name in names], rtol=1e-4)
    assert -2 * fit.log_likelihood_ == pytest.approx(evd["deviance"], abs=1e-4)
    assert (*fit.n_exceedances_, fit.n_joint_exceedances_) == (144, 144, 49)


def test_a_simulated_truth_is_within_three_standard_errors(model):
    first, second = model.thresholds_
    truth = [1 + 0.2 * first, 0.2, 3 - 0.1 * second, -0.1, 0.6]
    table = model.summary()
    assert (np.abs(table["estimate"] - truth) < 3 * table["std_error"]).all()
    for law, true in zip(model.marginals_, MARGINS, strict=True):
        assert_allclose(law.quantile([0.5, 0.999]), true.ppf([0.5, 0.999]), rtol=0.04)


def test_joint_probabilities_match_the_samples_frequencies(model, sample):
    x = np.array([MARGINS[0].ppf(0.99), MARGINS[1].ppf(0.97)])
    assert model.joint_sf(*x) == pytest.approx((sample > x).all(axis=1).mean(), rel=0.08)
    assert 1 - model.joint_cdf(*x) == pytest.approx((sample > x).any(axis=1).mean(), rel=0.04)


@given(st.floats(0, 30), st.floats(0, 40))
def test_the_joint_laws_agree_with_each_other_and_the_margins(model, first, second):
    x1, x2 = model.thresholds_ + [first, second]
    beyond = model.marginals_[0].sf(x1), model.marginals_[1].sf(x2)
    both = model.joint_sf(x1, x2)
    assert both == pytest.approx(model.joint_cdf(x1, x2) - 1 + sum(beyond), abs=1e-14)
    assert beyond[0] * beyond[1] <= both <= min(beyond) + 1e-16


def test_conditional_quantiles_invert_the_joint_law(model):
    levels, x = np.array([0.8, 0.99]), np.array([[8.0], [15.0]])
    var = model.conditional_quantile(levels, x[:, 0])
    assert_allclose(model.joint_sf(x, var) / model.marginals_[0].sf(x), [1 - levels] * 2)
    var = model.conditional_quantile(levels, x[:, 0], exactly=True)
    slope = (model.joint_cdf(x + 1e-4, var) - model.joint_cdf(x - 1e-4, var)) / 2e-4
    assert_allclose(slope / model.marginals_[0].pdf(x), [levels] * 2, rtol=1e-6)


def test_questions_below_the_thresholds_are_refused(model):
    for call in (model.joint_cdf, model.joint_sf):
        with pytest.raises(ValueError, match="x2=1 is under its threshold"):
            call(10.0, [20.0, 1.0])
    with pytest.raises(ValueError, match="Ask for a level above"):
        model.conditional_quantile(0.1, model.thresholds_[0])


def test_the_fit_does_not_depend_on_the_units(sample):
    one, other = (skvar.BivariatePOT().fit(sample[:2000] * unit) for unit in (1, [1e-6, 1e9]))
    assert other.joint_sf(8e-6, 1e10) == pytest.approx(one.joint_sf(8, 10), rel=1e-5)


def test_opposed_columns_are_independent_in_the_tail_and_duplicates_are_announced():
    x = np.random.default_rng(0).standard_t(4, 2000)
    opposed = skvar.BivariatePOT().fit(np.column_stack([x, -x]))
    assert opposed.dependence_ == 1
    with pytest.warns(skvar.RiskWarning, match="standard errors are NaN"):
        assert np.isnan(opposed.summary()["std_error"]).tolist() == [False] * 4 + [True]
    with pytest.warns(skvar.TailWarning, match="duplicate"):
        assert skvar.BivariatePOT().fit(np.column_stack([x, x])).dependence_ < 0.011


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"columns": ("a", "c")}, "names from"),
        ({"columns": (0, "a")}, "two different"),
        ({"thresholds": 1.0}, "two numbers"),
        ({"thresholds": (1.0, 99.0)}, "run from"),
    ],
)
def test_bad_arguments_name_the_fix(sample, options, words):
    with pytest.raises(ValueError, match=words):
        skvar.BivariatePOT(**options).fit(pd.DataFrame(sample[:500], columns=["a", "b"]))
