import numpy as np
import pytest
from scipy import stats

import skvar


@pytest.mark.parametrize(("side", "sign"), [("loss", 1), ("gain", -1)])
def test_hill_and_pickands_match_tsay_table_7_1(ibm, reference, side, sign):
    hill = reference[f"ibm_hill_{side}"]["recomputed"]
    for k in (190, 200, 210):
        model = skvar.HillTail(k).fit(sign * ibm)
        assert model.shape_ == pytest.approx(hill[f"q{k}"], rel=1e-6)
        assert model.std_errors_["shape"] == pytest.approx(hill[f"se_q{k}"], rel=1e-6)
    for key, expected in reference[f"ibm_pickands_{side}"]["recomputed"].items():
        model = skvar.HillTail(int(key[1:]), method="pickands").fit(sign * ibm)
        assert model.shape_ == pytest.approx(expected, rel=1e-6)


def test_var_is_mcneil_and_freys_equation_13():
    losses = stats.t.rvs(4, size=1000, random_state=0)
    model = skvar.HillTail(60).fit(losses)
    expected = np.sort(losses)[-61] * (0.01 / 0.06) ** -model.shape_
    assert model.predict_quantile() == pytest.approx(expected)
    assert model.predict_es() == pytest.approx(expected / (1 - model.shape_))


@pytest.mark.parametrize(
    ("method", "shape"),
    [("hill", 0.4), ("moment", 0.4), ("moment", -0.3), ("pickands", 0.4), ("pickands", -0.3)],
)
def test_estimates_and_standard_errors_agree_with_simulation(method, shape):
    law = stats.pareto(1 / shape) if shape > 0 else stats.genpareto(shape, loc=50)
    fits = [
        skvar.HillTail(500, method=method).fit(sample)
        for sample in law.rvs((300, 10_000), random_state=1)
    ]
    shapes = [fit.shape_ for fit in fits]
    assert np.mean(shapes) == pytest.approx(shape, abs=0.02)
    assert np.mean([fit.std_errors_["shape"] for fit in fits]) == pytest.approx(
        np.std(shapes), 0.15
    )
    var = np.median([fit.predict_quantile(q=0.999) for fit in fits])
    assert var - law.ppf(0.95) == pytest.approx(law.ppf(0.999) - law.ppf(0.95), rel=0.04)


def test_a_threshold_that_is_not_positive_is_refused_or_raised():
    losses = np.random.default_rng(2).normal(size=1000)
    with pytest.raises(ValueError, match="needs a positive one"):
        skvar.HillTail(0.7).fit(losses)
    with pytest.warns(skvar.SmallSampleWarning, match="raised"):
        model = skvar.HillTail().fit(np.where(losses > 2, losses, 0))
    assert model.threshold_ > 2
