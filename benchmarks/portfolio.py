"""Accuracy, speed and coverage of PortfolioVaR.

Run: OMP_NUM_THREADS=1 python benchmarks/portfolio.py
"""

import time
from collections.abc import Callable

import numpy as np
import pandas as pd
from arch import arch_model
from scipy import stats

import skvar


def seconds(call: Callable[[], object]) -> float:
    start = time.process_time()
    call()
    return time.process_time() - start


def garch_losses(n_rows: int, n_positions: int) -> np.ndarray:
    """GARCH(1, 1) losses whose innovations are jointly t6, with correlations of 0.4."""
    shape = (0.4 + 0.6 * np.eye(n_positions)) * 4 / 6
    losses = stats.multivariate_t(shape=shape, df=6).rvs(n_rows, random_state=0)
    variance = np.ones(n_positions)
    for row in losses:
        row *= np.sqrt(variance)
        variance = 0.02 + 0.08 * row**2 + 0.9 * variance
    return losses


def accuracy() -> None:
    print(
        "| Positions, long and short | VaR: mean error | Its spread | ES: mean error | Its spread |"
    )
    print("|---|---|---|---|---|")
    z = stats.norm.ppf(0.99)
    for width in (3, 50):
        rng = np.random.default_rng(0)
        X = rng.multivariate_normal(np.zeros(width), 0.4 + 0.6 * np.eye(width), 10_000)
        weights = np.resize([1.0, 2.0, -1.0], width)
        total = X @ weights
        exact = total.mean() + total.std() * np.array([z, stats.norm.pdf(z) / 0.01])
        errors = []
        for seed in range(10):
            model = skvar.PortfolioVaR(skvar.ParametricVaR(), weights=weights, random_state=seed)
            errors.append([model.fit(X).predict_quantile(), model.predict_es()] / exact - 1)
        cells = [
            f"{column.mean():+.2%} | {column.std(ddof=1):.2%}" for column in np.array(errors).T
        ]
        print(f"| {width} | {' | '.join(cells)} |")


def speed() -> None:
    X, model = garch_losses(2750, 50), skvar.PortfolioVaR(random_state=0)
    model.fit(X[:300, :2]).predict_es(horizon=2)
    peer = seconds(lambda: [arch_model(x, "AR", lags=1).fit(disp="off") for x in X[:2500].T])
    few = X[:1100, :3]
    tasks = {
        "50 positions, 2,500 days: fit, then VaR": lambda: model.fit(X[:2500]).predict_quantile(),
        "Then VaR for 250 new days": lambda: model.predict_quantile(X[2500:]),
        "Then the next 10-day VaR": lambda: model.predict_quantile(horizon=10),
        "3 positions: 100 daily refits on 1,000 days": lambda: skvar.backtest(
            model, few, progress=False
        ),
    }
    print("| Task | CPU seconds | Relative to 50 GARCH fits by arch |\n|---|---|---|")
    for name, task in tasks.items():
        taken = seconds(task)
        print(f"| {name} | {taken:.2f} | {taken / peer:.2f} |")


def coverage() -> None:
    X = pd.DataFrame(
        {
            "sp500": skvar.datasets.load_sp500(kind="losses"),
            "nasdaq": skvar.datasets.load_nasdaq(kind="losses"),
        }
    )
    print("| S&P 500, NASDAQ | Method | Hits at 0.95 (expected) | Hits at 0.99 (expected) |")
    print("|---|---|---|---|")
    for weights in ([0.5, 0.5], [1.0, -1.0]):
        for method in ("simulate", "correlation"):
            model = skvar.PortfolioVaR(weights=weights, method=method, random_state=0)
            table = skvar.backtest(model, X, refit_every=20, progress=False).summary()
            cells = [f"{row.hits} ({row.expected:.0f})" for row in table.itertuples()]
            print(f"| {weights[0]:g}, {weights[1]:g} | {method} | {' | '.join(cells)} |")


if __name__ == "__main__":
    for section in (accuracy, speed, coverage):
        section()
        print()
