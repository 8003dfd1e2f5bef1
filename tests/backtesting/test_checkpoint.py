import subprocess
import sys

import pytest
from pandas.testing import assert_frame_equal

import skvar


class Interrupted(skvar.HillTail):
    fits, limit = 0, None

    def _fit(self, losses, covariates):
        Interrupted.fits += 1
        if Interrupted.fits == Interrupted.limit:
            raise KeyboardInterrupt
        super()._fit(losses, covariates)


@pytest.fixture
def losses():
    return skvar.datasets.make_garch_losses(1300, random_state=0)["loss"]


def run(losses, folder, model=None, **options):
    options = {"window": 300, "refit_every": 10, "checkpoint": folder} | options
    return skvar.backtest(model or Interrupted(), losses, progress=False, **options)


def test_an_interrupted_run_resumes_where_it_stopped(losses, tmp_path, monkeypatch):
    whole = run(losses, None)
    monkeypatch.setattr(Interrupted, "limit", Interrupted.fits + 60)
    with pytest.raises(KeyboardInterrupt):
        run(losses, tmp_path)
    for damage, refits in ((False, 50), (False, 0), (True, 25)):
        if damage:
            next(tmp_path.glob("*.npz")).write_bytes(b"PK\x03\x04 cut short")
        before = Interrupted.fits
        assert_frame_equal(run(losses, tmp_path).forecasts, whole.forecasts, check_exact=True)
        assert Interrupted.fits - before == refits


def test_failures_and_warnings_are_restored(losses, tmp_path):
    results = []
    for _ in range(2):
        with pytest.warns(skvar.RiskWarning) as caught:
            results.append(run(losses, tmp_path, skvar.POTRegressor(3.0)))
        assert skvar.SmallSampleWarning in {warning.category for warning in caught}
    assert len(results[0].failures)
    assert_frame_equal(results[0].failures, results[1].failures)


def test_a_folder_of_anything_else_is_refused_and_left_alone(losses, tmp_path):
    run(losses, tmp_path / "run")
    files = {path: path.read_bytes() for path in (tmp_path / "run").iterdir()}
    for what, data, options in [
        ("data", losses * 2, {}),
        ("data", losses.set_axis(losses.index + 1), {}),
        ("settings", losses, {"q": 0.9}),
        ("models", losses, {"model": Interrupted(0.1)}),
    ]:
        with pytest.raises(ValueError, match=f"other {what}"):
            run(data, tmp_path / "run", **options)
    assert {path: path.read_bytes() for path in (tmp_path / "run").iterdir()} == files
    with pytest.raises(ValueError, match="holds other files"):
        run(losses, tmp_path)


def test_another_process_recognises_the_folder(tmp_path):
    code = (
        "import skvar; pipe = skvar.make_pipeline(skvar.Negator(), skvar.HillTail()); "
        f"skvar.backtest(pipe, skvar.datasets.load_sp500()[:1100], checkpoint={str(tmp_path)!r})"
    )
    exec(code)
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
