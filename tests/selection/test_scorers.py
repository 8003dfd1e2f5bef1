import numpy as np
import pytest
import sklearn
from sklearn.metrics import mean_pinball_loss
from sklearn.model_selection import cross_val_score

import skvar


@pytest.fixture(scope="module")
def fitted():
    returns = skvar.datasets.load_sp500()
    pipe = skvar.make_pipeline(skvar.Negator(), skvar.GARCHEVT()).fit(returns[:3000])
    return pipe, returns[3000:]


def test_scores_match_their_definitions(fitted):
    (pipe, new), q = fitted, 0.975
    var, es = pipe.predict_quantile(new, q), pipe.predict_es(new, q)
    fz0 = np.maximum(-new - var, 0) / ((1 - q) * es) + var / es + np.log(es) - 1
    levels = np.linspace(q, 1, 401)[1::2]
    crps = np.mean(
        [mean_pinball_loss(-new, pipe.predict_quantile(new, a), alpha=a) for a in levels]
    )
    assert skvar.make_risk_scorer("pinball", q)(pipe, new) == pytest.approx(
        -mean_pinball_loss(-new, var, alpha=q)
    )
    assert skvar.make_risk_scorer("fz0", q)(pipe, new) == pytest.approx(-fz0.mean())
    assert skvar.make_risk_scorer("tail_crps", q)(pipe, new) == pytest.approx(-crps, rel=1e-3)


def test_bad_requests_are_refused(fitted):
    with pytest.raises(ValueError, match="'pinball', 'fz0', 'tail_crps'"):
        skvar.make_risk_scorer("mse")
    with pytest.raises(ValueError, match="use q=0.99"):
        skvar.make_risk_scorer(q=0.01)(*fitted)
    with pytest.raises(ValueError, match="positive ES"):
        skvar.make_risk_scorer("fz0")(skvar.POTRegressor().fit(fitted[1] - 1), fitted[1])


def test_weights_are_routed_to_a_scorer(fitted):
    losses, weights, scorer = -fitted[1], np.arange(2030) < 1500, skvar.make_risk_scorer()
    split = [(np.arange(1000), np.arange(1000, 2030))]
    with sklearn.config_context(enable_metadata_routing=True):
        [score] = cross_val_score(
            skvar.HillTail(), losses, scoring=scorer, cv=split, params={"sample_weight": weights}
        )
    assert score == pytest.approx(scorer(skvar.HillTail().fit(losses[:1000]), losses[1000:1500]))
