"""The real series in ../shared/data, whose licences keep them out of the repository."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def table(name):
    if not DATA.is_dir():
        sys.exit("This benchmark needs the folder ../shared/data beside the checkout.")
    frame = pd.read_csv(DATA / f"{name}.csv")
    return frame.set_index(pd.DatetimeIndex(frame.pop("date"))) if "date" in frame else frame


def load(name):
    """Losses in percent: -100 times the log return."""
    column = table(name).iloc[:, 0]
    if column.name == "close":
        return -100 * np.log(column).diff().dropna()
    return -100 * (np.log1p(column) if column.name == "simple_return" else column)


def reference():
    return json.loads((DATA / "reference.json").read_text())
