"""Real series and reference values, read in place from the folder beside the checkout."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(autouse=True)
def seeded():
    """random_state=None draws from numpy's global generator, so no test may find it unseeded."""
    np.random.seed(0)  # noqa: NPY002


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "data").is_dir():
        pytest.skip("../shared is absent: its licences keep that data out of the repository")
    return SHARED


@pytest.fixture(scope="session")
def reference(shared):
    return json.loads((shared / "data" / "reference.json").read_text())


@pytest.fixture(scope="session")
def table(shared):
    def read(name):
        frame = pd.read_csv(shared / "data" / f"{name}.csv")
        if "date" in frame:
            frame = frame.set_index(pd.DatetimeIndex(frame.pop("date")))
        return frame

    return read


@pytest.fixture(scope="session")
def ibm(table):
    return -100 * np.log1p(table("ibm")["simple_return"])


@pytest.fixture(scope="session")
def bmw(table):
    return -100 * table("bmw")["log_return"]


@pytest.fixture(scope="session")
def sp500_1960(table):
    return -100 * np.log(table("sp500_1960_1993")["close"]).diff().dropna()
