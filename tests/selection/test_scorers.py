import numpy as np
import pytest
from sklearn.metrics import mean_pinball_loss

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
