import itertools

import numpy as np
import pandas as pd
import pytest
import sklearn
import sklearn.pipeline
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import skvar
from skvar import GARCHEVT, Demeaner, GARCHStandardizer, Negator, POTRegressor

stock = sklearn.pipeline.make_pipeline


@pytest.fixture(scope="module")
def returns():
    return skvar.datasets.load_sp500()[:2000]


@pytest.mark.parametrize("n_jobs", [None, 2])
@pytest.mark.parametrize("routing", [False, True])
def test_the_four_leading_examples_run(returns, routing, n_jobs):
    losses, X = -returns, returns.abs().shift(fill_value=0).to_frame()
    with sklearn.config_context(enable_metadata_routing=routing):
        pipe = skvar.make_pipeline(Negator(), Demeaner(), GARCHStandardizer(), POTRegressor())
        pipe.fit(returns)
        assert 0 < pipe.predict_quantile(q=0.99) < 1.2 * pipe.predict_es(q=0.975) < 0.05
        for scoring in (None, *map(skvar.make_risk_scorer, ("pinball", "fz0", "tail_crps"))):
            options = {"cv": TimeSeriesSplit(3), "n_jobs": n_jobs, "scoring": scoring}
            for search in (
                GridSearchCV(skvar.GEVBlockMaxima(), {"block_size": [10, 21]}, **options).fit(
                    losses
                ),
                GridSearchCV(pipe, {"potregressor__tail_size": [0.1, 0.2]}, **options).fit(returns),
            ):
                assert np.isfinite(search.cv_results_["mean_test_score"]).all()
        assert stock(StandardScaler(), POTRegressor()).fit(X, losses).predict(X[:5]).shape == (5,)
        models = {"evt": GARCHEVT(), "hill": skvar.HillTail()}
        table = skvar.backtest(models, losses, n_jobs=n_jobs, progress=False).summary()
        assert table["n"].tolist() == [1000] * 4


def test_garch_evt_is_the_pipeline_of_its_two_steps(returns):
    model = GARCHEVT(random_state=0).fit(returns[:1500])
    pipe = skvar.make_pipeline(GARCHStandardizer(), POTRegressor(), random_state=0).fit(
        returns[:1500]
    )
    for horizon in (1, 5):
        new = returns[1500:1510]
        assert_allclose(
            pipe.predict_es(new, horizon=horizon), model.predict_es(new, horizon=horizon)
        )
    pd.testing.assert_frame_equal(pipe.summary(), model.summary())


@pytest.mark.parametrize(
    "order", list(itertools.permutations([Negator, Demeaner, GARCHStandardizer]))
)
def test_all_but_negation_is_undone_in_any_order(returns, order):
    pipe = skvar.make_pipeline(*(step() for step in order), POTRegressor()).fit(returns)
    model = GARCHEVT().fit(-returns)
    assert_allclose(pipe.predict_es(returns), model.predict_es(-returns), rtol=1e-6)
    assert pipe.score(returns) == pytest.approx(model.score(-returns), rel=1e-6)
    pd.testing.assert_series_equal(pipe.realized_loss(returns), -returns, check_names=False)


def test_affine_steps_act_on_y_and_the_others_on_covariates(returns):
    X = pd.DataFrame({"size": returns.abs().shift(fill_value=0), "day": returns.index.day_name()})
    encoder = make_column_transformer(
        (OneHotEncoder(drop="first"), ["day"]), remainder="passthrough"
    )
    pipe = skvar.make_pipeline(Negator(), encoder, StandardScaler(), POTRegressor()).fit(X, returns)
    numbers = encoder.transform(X)
    assert_allclose(pipe.predict(X), POTRegressor().fit(numbers, -returns).predict(numbers), 1e-6)
    assert "scale.remainder__size" in pipe.summary().index
    assert list(pipe.feature_names_in_) == ["size", "day"]
    with pytest.raises(ValueError, match="StandardScaler would act on covariates"):
        skvar.make_pipeline(StandardScaler(), POTRegressor()).fit(returns)


def test_affine_steps_are_found_in_nested_pipelines_and_freezers(returns):
    flat = skvar.make_pipeline(Negator(), GARCHStandardizer(), POTRegressor()).fit(returns)
    frozen = FrozenEstimator(skvar.make_pipeline(Negator(), GARCHStandardizer()).fit(returns))
    for steps in (
        [stock(Negator(), "passthrough", GARCHStandardizer()), POTRegressor()],
        [frozen, POTRegressor()],
        [Negator(), stock(GARCHStandardizer(), POTRegressor())],
        [Negator(), GridSearchCV(GARCHEVT(), {"tail_size": [0.1]}, cv=TimeSeriesSplit(2))],
        [FrozenEstimator(flat)],
    ):
        pipe = skvar.make_pipeline(*steps).fit(returns)
        assert_allclose(pipe.predict(returns[-50:]), flat.predict(returns[-50:]))
        assert pipe.score(returns) == pytest.approx(flat.score(returns))


def test_a_frozen_filter_carries_on_from_its_own_rows(returns):
    garch = GARCHStandardizer().fit(returns[:1000])
    pipe = skvar.make_pipeline(FrozenEstimator(garch), POTRegressor()).fit(returns[1000:])
    assert pipe[-1].shape_ == POTRegressor().fit(garch.transform(returns)[1000:]).shape_
    assert_allclose(pipe[:-1].transform(returns), garch.transform(returns))


def test_a_stock_pipeline_predicts_in_its_last_units_and_its_view_in_losses(returns):
    ours = skvar.make_pipeline(Negator(), Demeaner(), GARCHStandardizer(), POTRegressor())
    theirs = stock(Negator(), Demeaner(), GARCHStandardizer(), POTRegressor()).fit(returns[:1500])
    assert_allclose(theirs.predict(returns[1500:]), theirs[-1].predict_quantile())
    nested = GridSearchCV(stock(theirs), {}, cv=TimeSeriesSplit(2)).fit(returns[:1500])
    for fitted in (theirs, nested):
        view = skvar.as_risk_model(fitted)
        assert_allclose(
            view.predict_es(returns[1500:]), ours.fit(returns[:1500]).predict_es(returns[1500:])
        )
        assert_allclose(
            view.confidence_interval("VaR", n_resamples=39),
            ours.confidence_interval("VaR", n_resamples=39),
        )


@pytest.mark.parametrize(
    ("estimator", "grid", "cause"),
    [
        (POTRegressor(), {"quantile": [0.95, 0.99]}, "differ in quantile"),
        (
            stock(GARCHStandardizer(), POTRegressor()),
            {"garchstandardizer": [GARCHStandardizer(), None]},
            "units",
        ),
    ],
)
def test_a_search_with_scores_that_are_not_comparable_is_announced(returns, estimator, grid, cause):
    search = GridSearchCV(estimator, grid, cv=TimeSeriesSplit(2))
    with pytest.warns(skvar.RiskWarning, match=cause):
        skvar.as_risk_model(search.fit(returns))
    search.set_params(scoring=skvar.make_risk_scorer())
    assert skvar.as_risk_model(search.fit(returns)).predict_quantile() < 0.1


def test_a_search_that_ranks_long_against_short_is_refused(returns):
    pipe, grid = skvar.make_pipeline(Negator(), POTRegressor()), {"negator": [Negator(), None]}
    with pytest.raises(ValueError, match="one is long and one is short"):
        skvar.as_risk_model(GridSearchCV(pipe, grid, cv=TimeSeriesSplit(2)).fit(returns))


def test_other_estimators_are_refused(returns):
    with pytest.raises(TypeError, match="not a risk model"):
        skvar.as_risk_model(StandardScaler())
    with pytest.raises(ValueError, match="cannot be mapped back"):
        skvar.as_risk_model(stock(StandardScaler(), POTRegressor()).fit(returns.to_frame()))


@pytest.mark.parametrize("rule", ["sqrt", "analytic", "simulate"])
def test_a_negator_inside_the_last_step_turns_the_earlier_shifts_around(returns, rule):
    options, shifted = {"horizon_rule": rule, "random_state": 0}, returns + 0.05
    flat = skvar.make_pipeline(
        Demeaner(), GARCHStandardizer(), Negator(), POTRegressor(), **options
    )
    inner = skvar.make_pipeline(Negator(), POTRegressor())
    for last in (inner, skvar.EnsembleVaR([inner])):
        nested = skvar.make_pipeline(Demeaner(), GARCHStandardizer(), last, **options).fit(shifted)
        for horizon in (1, 5):
            expected = flat.fit(shifted).predict_es(horizon=horizon)
            assert nested.predict_es(horizon=horizon) == pytest.approx(expected, abs=1e-9)


def test_the_traps_of_stock_pipelines_are_announced(returns):
    frozen = FrozenEstimator(GARCHStandardizer().fit(returns[:1000]))
    with pytest.warns(skvar.RiskWarning, match="starts with a frozen step"):
        skvar.as_risk_model(stock(frozen, POTRegressor()).fit(returns[1000:]))
    with pytest.warns(skvar.DataWarning, match="copy of y"):
        stock(GARCHStandardizer(), POTRegressor()).fit(returns.to_frame(), returns)


def test_a_slice_keeps_the_settings():
    assert skvar.make_pipeline(Negator(), GARCHEVT(), random_state=3)[1:].random_state == 3
