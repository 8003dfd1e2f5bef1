import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.metrics import mean_pinball_loss

from skvar.metrics import fz0_loss, pinball_loss

LOSS = stats.t(5).ppf((np.arange(200_000) + 0.5) / 200_000)
VAR = stats.t(5).ppf(0.975)
ES = stats.t(5).expect(lb=VAR, conditional=True)


def test_pinball_matches_scikit_learn():
    loss, var = np.random.default_rng(0).normal(size=(2, 100))
    expected = mean_pinball_loss(loss, var, alpha=0.9)
    assert pinball_loss(loss, var, 0.9).mean() == pytest.approx(expected)


@pytest.mark.parametrize(("a", "b"), [(0.97, 1), (1.03, 1), (1, 0.97), (1, 1.03), (1.03, 1.03)])
def test_fz0_is_least_at_the_true_var_and_es(a, b):
    assert fz0_loss(LOSS, a * VAR, b * ES, 0.975).mean() > fz0_loss(LOSS, VAR, ES, 0.975).mean()


def test_mean_fz0_at_the_truth_is_the_log_of_es():
    assert fz0_loss(LOSS, VAR, ES, 0.975).mean() == pytest.approx(np.log(ES), abs=1e-3)


@given(st.floats(1e-6, 1e9), st.floats(-10, 10))
def test_units_only_shift_fz0_by_their_log(unit, loss):
    scaled = fz0_loss(unit * loss, unit * 2, unit * 3, 0.99)
    assert scaled - np.log(unit) == pytest.approx(fz0_loss(loss, 2, 3, 0.99), abs=1e-9)


def test_fz0_is_never_a_finite_number_where_it_is_undefined():
    scores = fz0_loss(1.0, [-1, -2, 2, np.inf, np.nan], [0, -1, np.inf, np.inf, np.inf], 0.99)
    np.testing.assert_array_equal(scores, [np.nan, np.nan, np.inf, np.inf, np.nan])


def test_scores_broadcast_over_levels():
    loss, var = np.zeros((5, 1)), np.ones((5, 2))
    np.testing.assert_allclose(pinball_loss(loss, var, [0.95, 0.99]), [[0.05, 0.01]] * 5)
    assert fz0_loss(loss, var, 2 * var, [0.95, 0.99]).shape == (5, 2)


def test_a_level_in_percent_is_an_error():
    with pytest.raises(ValueError, match="q=99 is not between 0 and 1"):
        pinball_loss(1, 2, 99)
