import json
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import skvar
from skvar._cli import main


class Run(NamedTuple):
    status: int
    out: str
    err: str

    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=lambda token: pytest.fail(f"{token} in JSON"))

    def error(self):
        assert (self.status, self.out) == (2, "")
        (line,) = self.err.splitlines()
        assert line.startswith("skvar: error: ")
        return line


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        lines = [line for line in err.splitlines() if "compiling" not in line]
        return Run(status, out, "\n".join(lines))

    return call


@pytest.fixture
def write(tmp_path):
    def save(values, name="Close", file="data.csv", dates=None):
        dates = pd.bdate_range("2015-01-01", periods=len(values)) if dates is None else dates
        pd.DataFrame({"Date": dates, name: np.asarray(values)}).to_csv(tmp_path / file, index=False)
        return file

    return save


@pytest.fixture(scope="session")
def returns():
    """Log returns, as decimals."""
    return -skvar.datasets.make_garch_losses(600, random_state=0)["loss"].to_numpy() / 100


@pytest.fixture(scope="session")
def prices(returns):
    return 100 * np.exp(np.append(0, returns).cumsum())
