"""Coverage and size under a known truth. Run with -s to see the rates."""

import numpy as np
import pytest
from scipy import stats

import skvar
from skvar import diagnostics as d

TRUTH = stats.genpareto(0.2)


def rate(name, trial, n):
    rng = np.random.default_rng(0)
    rates = np.mean([trial(rng) for _ in range(n)], axis=0)
    print(f"\n{name}, {n} samples: {np.round(rates, 3)}")
    return rates


def covers(table, truth, prefix=""):
    return (table[f"{prefix}low"].to_numpy() <= truth) & (
        truth <= table[f"{prefix}high"].to_numpy()
    )


def pareto(rng, n=1000):
    return TRUTH.ppf(rng.random(n))


def mean_excess(rng):
    return covers(d.mean_excess(pareto(rng), [2.0]), (1 + 0.2 * 2) / 0.8)


def tail_indices(rng):
    losses = 1 + rng.pareto(3, 1000)
    paths = [d.tail_index_path(losses, 100, method=m) for m in ("hill", "pickands", "moment")]
    return np.concatenate([covers(path, 1 / 3) for path in paths])


def thresholds(rng):
    table = d.threshold_stability(pareto(rng), [2.0])
    truths = {"shape_": 0.2, "modified_scale_": 1.0, "VaR_": TRUTH.ppf(0.99)}
    return np.concatenate([covers(table, truth, name) for name, truth in truths.items()])


def blocks(rng):
    table = d.block_size_stability(rng.exponential(size=1000) ** -0.2, [10])
    return np.append(covers(table, 0.2, "shape_"), covers(table, (-np.log(0.99)) ** -0.2, "VaR_"))


def extremal_index(rng):
    noise = rng.normal(size=3001)
    # Each large value appears twice, which makes the index 1/2.
    losses = np.maximum(noise[1:], noise[:-1])
    return covers(d.extremal_index_path(losses, [2.0], n_resamples=79), 0.5)


@pytest.mark.parametrize("trial", [mean_excess, tail_indices, thresholds, blocks, extremal_index])
def test_bands_have_about_their_coverage(trial):
    rates = rate(trial.__name__, trial, 200)
    assert ((rates > 0.89) & (rates < 0.99)).all()


@pytest.mark.parametrize(
    ("law", "draw"),
    [
        ("gpd", lambda rng: pareto(rng, 500)),
        ("normal", lambda rng: rng.normal(3, 2, 500)),
        ("gev", lambda rng: rng.exponential(size=50) ** -0.2),
    ],
)
def test_tests_of_fit_keep_their_size(law, draw):
    def trial(rng):
        table = d.goodness_of_fit(draw(rng), law, block_size=1, n_resamples=19, random_state=rng)
        return table["pvalue"].to_numpy() <= 0.05

    rates = rate(law, trial, 300)
    # Tabled p-values, which ignore the fit, would reject almost never.
    assert (rates < 0.09).all() and rates.mean() > 0.025


def test_only_the_corrected_ljung_box_keeps_its_size_under_garch():
    def trial(rng):
        losses = skvar.datasets.make_garch_losses(1000, alpha=0.15, beta=0.83, random_state=rng)
        return d.ljung_box(losses["loss"]).loc[10, ["pvalue", "corrected_pvalue"]] < 0.05

    plain, corrected = rate("ljung_box", trial, 300)
    assert plain > 0.2 and 0.02 < corrected < 0.09
