import numpy as np
import pytest
from arch.univariate import SkewStudent
from numpy.testing import assert_allclose
from scipy import integrate, stats

from skvar.distributions import GEV, GPD, Affine, Distribution, Empirical, Normal, SkewT, Spliced
from skvar.distributions._combined import QuantileAverage, Releveled, stack
from skvar.distributions._grid import QuantileGrid

LEVELS = np.array([0.01, 0.3, 0.5, 0.9, 0.99, 0.9999])
BODY = Empirical(stats.norm.ppf(np.arange(1, 201) / 201))
CUT = BODY.quantile(0.9)


@pytest.mark.parametrize(
    ("law", "peer"),
    [
        *((GPD(1, 2, xi), stats.genpareto(xi, 1, 2)) for xi in (-0.7, -1e-12, 0, 1e-12, 0.4)),
        *((GEV(1, 2, xi), stats.genextreme(-xi, 1, 2)) for xi in (-0.7, -1e-12, 0, 1e-12, 0.4)),
        (Affine(Normal(), 1, 2), stats.norm(1, 2)),
        (SkewT(5), stats.t(5, scale=0.6**0.5)),
    ],
)
def test_laws_match_scipy(law, peer):
    x = np.append(peer.ppf(LEVELS), [-30, 30])
    assert_allclose(law.quantile(LEVELS), x[:-2], rtol=1e-8, atol=1e-12)
    for call in ("cdf", "sf", "pdf"):
        assert_allclose(getattr(law, call)(x), getattr(peer, call)(x), rtol=1e-7, atol=1e-15)


def test_the_skewed_t_matches_arch():
    x = SkewStudent().ppf(LEVELS, [5, -0.4])
    assert_allclose(SkewT(5, -0.4).quantile(LEVELS), x)
    density = SkewStudent().loglikelihood([5, -0.4], x, np.ones(x.size), individual=True)
    assert_allclose(SkewT(5, -0.4).pdf(x), np.exp(density))


class OnlyQuantiles(Distribution):
    def _quantile(self, q):
        return stats.t.ppf(q, 3)


LAWS = [
    GPD(1, 2, 0.3, 0.1),
    GPD(1, 2, -1e-12),
    GEV(1, 2, 0.3, 21),
    GEV(1, 2, 0.0),
    GEV(1, 2, -0.6, 252),
    SkewT(4, 0.5),
    SkewT(7, -0.5),
    Spliced(BODY, GPD(CUT, 0.5, 0.2, 0.1), CUT, 0.1),
    Spliced(BODY, GPD(CUT, 0.5, 0.2, 0.4), CUT, 0.4, 0.1),
    QuantileGrid(np.array([0.1, 0.5, 0.95]), np.array([[-1], [0], [3.0]]), (1.0, 0.2), (2.0, 0.1)),
    Releveled(SkewT(5), 0.2, 0.8),
    QuantileAverage([Normal(), GPD(0, 1, 0.3)], np.array([0.5, 0.5])),
    OnlyQuantiles(),
]


@pytest.mark.parametrize("law", LAWS, ids=lambda law: type(law).__name__)
def test_es_cdf_density_and_draws_follow_from_the_quantiles(law):
    depth = np.linspace(0, 32, 400_001)
    for q in LEVELS[:-1]:
        levels = np.minimum(1 - (1 - q) * np.exp(-depth), 1 - 1e-15)
        mean = integrate.trapezoid(law.quantile(levels[::8]) * np.exp(-depth[::8]), depth[::8])
        assert law.es(q) == pytest.approx(mean, rel=1e-5, abs=1e-5)
    levels = LEVELS + 1.3e-5
    x = law.quantile(levels)
    assert_allclose(law.cdf(x), levels, rtol=1e-9)
    assert_allclose(law.pdf(x), (law.cdf(x + 1e-6) - law.cdf(x - 1e-6)) / 2e-6, rtol=1e-3)
    assert stats.kstest(law.sample(3000, 0), law.cdf).pvalue > 0.001


def test_rows_come_first_and_ambiguous_points_are_refused():
    law = Affine(Normal(), [0.0, 1.0, 2.0], 1.0)
    assert law.quantile([0.9, 0.99]).shape == (3, 2)
    assert_allclose(law.cdf([0, 1, 2]), 0.5)
    assert law.cdf(np.zeros((1, 5))).shape == law.sample(5).shape == (3, 5)
    with pytest.raises(ValueError, match="2 values for 3 rows"):
        law.cdf([0, 1])


def test_stacked_laws_answer_as_each_does_alone():
    samples = np.random.default_rng(0).normal(size=(4, 100))
    cuts = np.sort(samples)[:, 89].tolist()
    laws = [
        Affine(Spliced(Empirical(sample), GPD(cut, 0.5, 0.1, 0.1), cut, 0.1), cut, 2.0)
        for sample, cut in zip(samples, cuts, strict=True)
    ]
    for call, at in (("quantile", LEVELS), ("es", LEVELS), ("cdf", 1.0), ("pdf", 1.0)):
        assert_allclose(getattr(stack(laws), call)(at), [getattr(law, call)(at) for law in laws])
