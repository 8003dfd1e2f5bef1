"""Time read_series on a million rows, beside pandas.read_csv told the file's format.

Run: python benchmarks/read_file.py
"""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from skvar._files import read_series

ROWS = 1_000_000
LIMIT_SECONDS = 5.0


def write_files(folder: Path) -> tuple[pd.Series, dict[str, tuple[Path, dict]]]:
    steps = np.random.default_rng(0).normal(0, 0.0003, ROWS)
    # Hourly, because a million days would leave the calendar that pandas 2 can hold.
    times = pd.date_range("1900-01-01", periods=ROWS, freq="h")
    closes = pd.Series(np.round(10_000 * np.exp(steps.cumsum()), 2), index=times)
    stamps = np.datetime_as_string(times.to_numpy(), unit="m").tolist()
    swap = str.maketrans(",.", ".,")

    iso, german = folder / "iso.csv", folder / "german.csv"
    with iso.open("w") as one, german.open("w") as other:
        one.write("Date,Open,High,Low,Close,Volume\n")
        other.write("Datum;Erster;Hoch;Tief;Schlusskurs;Volumen\n")
        for stamp, close in zip(stamps, closes.tolist(), strict=True):
            one.write(f"{stamp[:10]} {stamp[11:]},{f'{close:.2f},' * 4}1234567\n")
            price = f"{close:,.2f};".translate(swap)
            other.write(
                f"{stamp[8:10]}.{stamp[5:7]}.{stamp[:4]} {stamp[11:]};{price * 4}1.234.567\n"
            )
    german_format = {"sep": ";", "decimal": ",", "thousands": ".", "date_format": "%d.%m.%Y %H:%M"}
    return closes, {
        "ISO dates, decimal points": (iso, {"date_format": "ISO8601"}),
        "day first, decimal commas, thousands marks": (german, german_format),
    }


def best_of_three(read: Callable[[], object]) -> float:
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        read()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def main() -> int:
    slowest = 0.0
    with tempfile.TemporaryDirectory() as folder:
        closes, files = write_files(Path(folder))
        for name, (path, options) in files.items():
            series = read_series(path)
            np.testing.assert_array_equal(series.to_numpy(), closes.to_numpy())
            assert (series.index == closes.index).all()
            ours = best_of_three(partial(read_series, path))
            peer = best_of_three(
                partial(pd.read_csv, path, index_col=0, parse_dates=[0], **options)
            )
            print(
                f"{name} ({path.stat().st_size / 1e6:.0f} MB): read_series {ours:.2f} s, "
                f"pandas.read_csv {peer:.2f} s, ratio {ours / peer:.2f}"
            )
            slowest = max(slowest, ours)
    return int(slowest > LIMIT_SECONDS)


if __name__ == "__main__":
    sys.exit(main())
