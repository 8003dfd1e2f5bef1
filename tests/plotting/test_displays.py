import io
import subprocess
import sys
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

import skvar
from skvar import diagnostics, metrics
from skvar import plotting as p

matplotlib = pytest.importorskip("matplotlib")
Figure = pytest.importorskip("matplotlib.figure").Figure


def axes():
    return Figure(figsize=(4.5, 3.8), layout="constrained").subplots()


def line(display, label):
    (found,) = (item for item in display.ax_.lines if item.get_label().startswith(label))
    return found


@pytest.fixture(scope="module")
def c():
    loaders = skvar.datasets.load_sp500, skvar.datasets.load_nasdaq
    pair = pd.concat([load(kind="losses") for load in loaders], axis=1).iloc[-1500:]
    losses = pair["sp500"]
    models = {"ewma": skvar.RiskMetrics(), "normal": skvar.ParametricVaR()}
    grid = {"block_size": [5, 10], "method": ["mle", "pwm"]}
    return SimpleNamespace(
        pair=pair,
        losses=losses,
        pot=skvar.POTRegressor().fit(losses),
        gev=skvar.GEVBlockMaxima().fit(losses),
        garch=skvar.GARCHEVT().fit(losses),
        joint=skvar.BivariatePOT().fit(pair),
        grid=GridSearchCV(skvar.GEVBlockMaxima(), grid, cv=TimeSeriesSplit(3)).fit(losses),
        result=skvar.backtest(models, losses, refit_every=250, progress=False),
    )


DRAW = {
    "BacktestDisplay": lambda c: ("from_result", c.result),
    "BlockSizeStabilityDisplay": lambda c: ("from_losses", c.losses, [5, 21, 63]),
    "CorrelogramDisplay": lambda c: ("from_estimator", c.garch),
    "DensityDisplay": lambda c: ("from_estimator", c.pot),
    "ExtremalIndexDisplay": lambda c: ("from_losses", c.losses, [0.01, 0.02]),
    "ExtremesDisplay": lambda c: ("from_estimator", c.garch),
    "JointTailDisplay": lambda c: ("from_estimator", c.joint, c.pair),
    "MeanExcessDisplay": lambda c: ("from_losses", c.losses),
    "ProfileLikelihoodDisplay": lambda c: ("from_estimator", c.pot, "VaR"),
    "QQDisplay": lambda c: ("from_losses", c.losses),
    "ResidualDisplay": lambda c: ("from_estimator", c.gev),
    "ReturnLevelDisplay": lambda c: ("from_estimator", c.gev, [2, 10, 100]),
    "ScoreDifferenceDisplay": lambda c: ("from_result", c.result),
    "SearchDisplay": lambda c: ("from_estimator", c.grid),
    "TailDisplay": lambda c: ("from_estimator", c.garch),
    "TailIndexDisplay": lambda c: ("from_losses", c.losses),
    "ThresholdStabilityDisplay": lambda c: ("from_losses", c.losses, [0.005, 0.01]),
    "VolatilityDisplay": lambda c: ("from_estimator", c.garch),
}


@pytest.mark.parametrize("name", p.__all__)
def test_on_a_small_figure_axes_are_named_and_no_text_overlaps(name, c):
    settings, ax = repr(dict(dict.items(matplotlib.rcParams))), axes()
    method, *data = DRAW[name](c)
    display = getattr(getattr(p, name), method)(*data, units="fraction", ax=ax)
    assert display.ax_ is ax and display.figure_ is ax.figure and len(display.table)
    assert ax.get_xlabel() and ax.get_ylabel()
    ax.figure.draw_without_rendering()
    texts = [ax.xaxis.label, ax.yaxis.label, ax.get_legend()]
    for axis in (ax.xaxis, ax.yaxis):
        low, high = sorted(axis.get_view_interval())
        ticks = zip(axis.get_ticklabels(), axis.get_ticklocs(), strict=True)
        shown = [text for text, at in ticks if low <= at <= high]
        assert len(shown) >= 2
        texts += shown
    boxes = [ax.bbox, *(text.get_window_extent() for text in texts)]
    assert not any(a.fully_overlaps(b) for a, b in combinations(boxes, 2))
    page = ax.figure.bbox.padded(1)
    assert all(page.contains(*box.min) and page.contains(*box.max) for box in boxes)
    assert repr(dict(dict.items(matplotlib.rcParams))) == settings


def test_matplotlib_is_needed_only_to_draw_and_pyplot_only_without_axes():
    script = """
import sys
sys.modules["matplotlib"] = None
from skvar.plotting import MeanExcessDisplay
try:
    MeanExcessDisplay.from_losses(range(-50, 50))
except ImportError as error:
    print(error)
del sys.modules["matplotlib"]
from matplotlib.figure import Figure
display = MeanExcessDisplay.from_losses(range(-50, 50), ax=Figure().subplots())
assert "matplotlib.pyplot" not in sys.modules
assert display.plot().figure_.number == 1
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "skvar[plot]" in run.stdout


def test_fractions_are_shown_as_percentages_and_kept_as_they_are(c):
    display = p.MeanExcessDisplay.from_losses(c.losses, units="fraction", ax=axes())
    pd.testing.assert_frame_equal(display.table, diagnostics.mean_excess(c.losses))
    assert display.ax_.get_xlabel() == "Threshold (%)"
    assert display.ax_.xaxis.get_major_formatter()(0.015) == "1.5"


def test_the_backtest_marks_the_hits_that_the_summary_counts(c):
    display = p.BacktestDisplay.from_result(c.result, model="normal", q=0.95, ax=axes())
    hits = c.result.summary().xs(("normal", 0.95), level=["model", "q"])["hits"].item()
    assert len(line(display, "Hits").get_xdata()) == hits > 0
    with pytest.raises(ValueError, match="'ewma', 'normal'"):
        p.BacktestDisplay.from_result(c.result, model="evt")


@pytest.mark.parametrize(
    "time",
    [
        pd.date_range("2011-01-01", periods=900),
        pd.date_range("2011-01-01", periods=900, tz="Asia/Tokyo"),
        pd.period_range("2011-01", periods=30, freq="M"),
    ],
    ids=["dates", "zoned", "periods"],
)
def test_dates_read_as_dates(time):
    result = skvar.BacktestResult({"time": time, "q": 0.99, "loss": 1.0, "VaR": 2.0})
    ax = p.BacktestDisplay.from_result(result, ax=axes()).ax_
    assert "2012" in [text.get_text() for text in ax.get_xticklabels()]


def test_score_differences_sum_the_scores_on_shared_times(c):
    rows = c.result.forecasts.query("q == 0.99")
    a, b = (rows[rows["model"] == name].iloc[100:] for name in ("ewma", "normal"))
    result = skvar.BacktestResult(pd.concat([rows[rows["model"] == "ewma"], b]))
    display = p.ScoreDifferenceDisplay.from_result(result, baseline="normal", ax=axes())
    first, second = (np.asarray(metrics.fz0_loss(t.loss, t.VaR, t.ES, 0.99)) for t in (a, b))
    np.testing.assert_allclose(display.table["ewma"], np.cumsum(first - second))


def test_names_stay_text_and_a_model_without_a_score_is_announced():
    base = pd.DataFrame({"q": 0.99, "loss": [0.0, 3.0, 1.0], "VaR": 2.0, "ES": 2.5})
    parts = [base.assign(model=r"$\bad$"), base.assign(model="_low", VaR=1.0)]
    result = skvar.BacktestResult(pd.concat([*parts, base.assign(model="wild", ES=np.inf)]))
    with pytest.warns(skvar.DataWarning, match="'wild' has ES=inf"):
        display = p.ScoreDifferenceDisplay.from_result(result, ax=axes())
    display.figure_.savefig(io.BytesIO(), format="svg")
    assert len(display.ax_.get_legend().get_texts()) == 2


def test_qq_and_tail_plots_draw_the_fitted_and_the_normal_law(c):
    qq = p.QQDisplay.from_estimator(c.pot, ax=axes()).table
    np.testing.assert_array_equal(qq["observed"], np.sort(c.losses)[-150:])
    np.testing.assert_allclose(qq["fitted"], c.pot.predict_quantile(q=qq.index))
    tail = p.TailDisplay.from_estimator(c.pot, tail_size=20, ax=axes()).table
    np.testing.assert_allclose(tail["normal"], stats.norm.sf(tail.index, *stats.norm.fit(c.losses)))
    np.testing.assert_allclose(tail["observed"], np.arange(20, 0, -1) / 1501)


def test_residuals_are_drawn_against_the_unit_exponential(c):
    table = p.QQDisplay.from_estimator(c.pot, kind="duration", ax=axes()).table
    np.testing.assert_allclose(table["exponential"], stats.expon.ppf(table.index))


def test_a_law_that_varies_is_drawn_on_the_normal_scale(c):
    pipe = skvar.make_pipeline(skvar.LaggedFeatures(), skvar.POTRegressor()).fit(c.losses)
    display = p.QQDisplay.from_estimator(pipe, ax=axes())
    assert display.kind == "quantile"
    np.testing.assert_allclose(display.table["fitted"], stats.norm.ppf(display.table.index))


def test_densities_integrate_to_one(c):
    table = p.DensityDisplay.from_losses(c.losses, ax=axes()).table
    np.testing.assert_allclose(table.sum() * (table.index[1] - table.index[0]), 1, atol=0.01)


def test_the_moving_threshold_is_var_at_its_level_even_for_a_long_position(c):
    steps = skvar.Negator(), skvar.GARCHStandardizer(), skvar.POTRegressor()
    pipe = skvar.make_pipeline(*steps).fit(-c.losses)
    table = p.ExtremesDisplay.from_estimator(pipe, ax=axes()).table
    np.testing.assert_allclose(table["threshold"], pipe.predict_quantile(-c.losses, 0.9))
    assert table["extreme"].sum() == 150 and (table["loss"] == c.losses).all()
    volatility = p.VolatilityDisplay.from_estimator(pipe, ax=axes()).table["volatility"]
    np.testing.assert_allclose(volatility, pipe[1].volatility_)


def test_searches_mark_their_choice(c):
    display = p.SearchDisplay.from_estimator(c.grid, ax=axes())
    assert line(display, "Chosen").get_xydata().tolist() == [
        [c.grid.best_params_["block_size"], c.grid.best_score_]
    ]
    assert set(display.table["line"]) == {"method=mle", "method=pwm"}
    search = skvar.ThresholdSearch(tail_sizes=[0.05, 0.1, 0.2]).fit(c.losses)
    display = p.SearchDisplay.from_estimator(search, ax=axes())
    assert line(display, "Chosen").get_xdata().tolist() == [search.tail_size_]


def test_candidates_without_a_number_are_listed(c):
    grid = GridSearchCV(skvar.GEVBlockMaxima(), {"method": ["mle", "pwm"]}, cv=2).fit(c.losses)
    ax = p.SearchDisplay.from_estimator(grid, ax=axes()).ax_
    assert [text.get_text() for text in ax.get_yticklabels()] == ["method=mle", "method=pwm"]


def test_a_contour_has_its_chance(c):
    display = p.JointTailDisplay.from_estimator(c.joint, c.pair, chances=[0.002], ax=axes())
    x, y = display.ax_.collections[0].get_paths()[0].vertices.T
    np.testing.assert_allclose(c.joint.joint_sf(x, y), 0.002, rtol=0.01)
    assert len(display.observed) == c.joint.n_joint_exceedances_


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: p.VolatilityDisplay.from_estimator(c.pot), "no volatility filter"),
        (lambda c: p.ExtremesDisplay.from_estimator(skvar.RiskMetrics().fit(c.losses)), "neither"),
        (lambda c: p.SearchDisplay.from_estimator(c.pot), "not a search"),
        (lambda c: p.SearchDisplay.from_estimator(c.grid, param="method"), "block_size"),
        (lambda c: p.JointTailDisplay.from_estimator(c.joint, chances=[0.5]), "both thresholds"),
        (lambda c: p.BlockSizeStabilityDisplay.from_losses([1, -1] * 100), "tied"),
        (lambda c: p.ThresholdStabilityDisplay.from_losses(c.losses, q=0.6, target="VaR"), "under"),
        (lambda c: p.TailDisplay.from_losses(c.losses - 1), "positive values"),
        (lambda c: p.QQDisplay.from_losses(c.losses, ax=Figure()), "one matplotlib Axes"),
        (lambda c: p.BacktestDisplay.from_result(c.result.forecasts), "BacktestResult"),
    ],
)
def test_what_cannot_be_drawn_says_why(call, message, c):
    with pytest.raises((ValueError, TypeError), match=message):
        call(c)
