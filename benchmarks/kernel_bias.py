"""Ahangarani's (2005) experiment: the bias of density estimates at the centre of Student's t5.

Run: python benchmarks/kernel_bias.py
"""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

import skvar

#: His biases, which he measured from 0.3975. The density is 0.3796.
PUBLISHED = {"local": 0.0005, "classical": -0.0185}
TRUTH = float(stats.t(5).pdf(0))


def as_printed(sample: np.ndarray, bandwidth: float) -> float:
    """The normal density at 0 whose mean and variance maximise his criterion (2.4).

    That criterion is conditional on the kernel's window, so it has no level to estimate.
    """
    weights = np.exp(-((sample / bandwidth) ** 2) / 2)
    mean = np.average(sample, weights=weights)
    variance = np.average((sample - mean) ** 2, weights=weights)
    precision = 1 / variance - 1 / bandwidth**2
    if precision <= 0:
        return 0.0
    return float(stats.norm.pdf(0, mean / variance / precision, precision**-0.5))


def at_centre(sample: np.ndarray, method: str, bandwidth: float | str) -> float:
    with warnings.catch_warnings():
        # The tail plays no part in the density.
        warnings.simplefilter("ignore", skvar.TailWarning)
        return skvar.KernelTailVaR(method, bandwidth=bandwidth).fit(sample).density(0.0)


def bias_table(n_samples: int = 1000, n_rows: int = 500, seed: int = 0) -> pd.DataFrame:
    """Mean, bias, its standard error and the RMSE, indexed by estimator and bandwidth.

    The bandwidths are the paper's, 1.06 std n^-0.2, and skvar's "auto".
    """
    rng, estimates = np.random.default_rng(seed), []
    for _ in range(n_samples):
        sample = rng.standard_t(5, n_rows)
        paper = 1.06 * sample.std(ddof=1) * n_rows**-0.2
        row = {
            (method, name): at_centre(sample, method, width)
            for name, width in (("paper", paper), ("auto", "auto"))
            for method in ("classical", "local")
        }
        estimates.append(row | {("equation 2.4", "paper"): as_printed(sample, paper)})
    errors = pd.DataFrame(estimates) - TRUTH
    table = pd.DataFrame(
        {
            "mean": errors.mean() + TRUTH,
            "bias": errors.mean(),
            "std_error": errors.sem(),
            "rmse": (errors**2).mean() ** 0.5,
        }
    )
    return table.set_axis(pd.MultiIndex.from_tuples(table.index, names=["estimator", "bandwidth"]))


def main() -> None:
    print("| Estimator | Bandwidth | Mean | Bias | Its standard error | RMSE | Published bias |")
    print("|---|---|---|---|---|---|---|")
    for (method, bandwidth), row in bias_table().iterrows():
        published = PUBLISHED.get(method, "") if bandwidth == "paper" else ""
        cells = " | ".join(f"{value:.4f}" for value in row)
        print(f"| {method} | {bandwidth} | {cells} | {published} |")


if __name__ == "__main__":
    main()
