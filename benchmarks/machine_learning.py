"""A boosted threshold with a GPD tail, against boosting the 0.999 quantile itself.

Losses are t(4) times a scale that is a nonlinear function of 2 of 10 covariates. Each model is
fitted to 5,000 rows, and judged against the true quantile on 5,000 new ones.

Run: python benchmarks/machine_learning.py [REPLICATIONS [SEED]]
"""

import sys

import numpy as np
from scipy import stats
from sklearn.ensemble import HistGradientBoostingRegressor

import skvar

ROWS, LEVEL = 5000, 0.999
SCALES = {
    "Bump": lambda x: 1 + 6 * stats.multivariate_normal(cov=[[1, 0.9], [0.9, 1]]).pdf(x[:, :2]),
    "Step and bowl": lambda x: 1 + (x[:, 0] > 0) + x[:, 1] ** 2,
    "Interaction": lambda x: np.exp(x[:, 0] + 1.5 * x[:, 0] * x[:, 1]),
    "Wave": lambda x: np.exp(0.5 * np.sin(np.pi * x[:, 0]) + 0.5 * np.abs(x[:, 1])),
}


def models() -> dict:
    def boosting(**options: float) -> HistGradientBoostingRegressor:
        return HistGradientBoostingRegressor(loss="quantile", **options)

    small = {"max_depth": 3, "min_samples_leaf": 100}
    tail = {"tail_size": 0.2, "quantile": LEVEL}
    alone = {"scale_features": None, "rate_features": None}
    return {
        "Boosting at 0.999": boosting(quantile=LEVEL),
        "Boosting at 0.999, small trees": boosting(quantile=LEVEL, **small),
        "Constant threshold, linear GPD": skvar.POTRegressor(**tail),
        "Boosted threshold": skvar.POTRegressor(boosting(), **tail),
        "Boosted threshold, small trees, no other covariates": skvar.POTRegressor(
            boosting(**small), **tail, **alone
        ),
    }


def squared_errors(scale: str, rng: np.random.Generator) -> list[float]:
    X, new = rng.uniform(-1, 1, (2, ROWS, 10))
    losses = SCALES[scale](X) * rng.standard_t(4, ROWS)
    truth = SCALES[scale](new) * stats.t(4).ppf(LEVEL)
    return [np.mean((m.fit(X, losses).predict(new) - truth) ** 2) for m in models().values()]


def main(replications: int = 16, seed: int = 2) -> None:
    columns = []
    for number, scale in enumerate(SCALES):
        rng = np.random.default_rng([seed, number])
        errors = np.array([squared_errors(scale, rng) for _ in range(replications)])
        rmse, relative = np.sqrt(errors.mean(axis=0)), errors / errors.mean(axis=0)
        ratios = rmse / rmse[0]
        # The delta method, on replications that all the models share.
        spread = ratios * (relative - relative[:, :1]).std(axis=0, ddof=1) / 2 / replications**0.5
        cells = [f"{ratio:.2f} ± {error:.2f}" for ratio, error in zip(ratios, spread, strict=True)]
        columns.append([f"1 (RMSE {rmse[0]:.2f})", *cells[1:]])
    print(f"| Model | {' | '.join(SCALES)} |\n|---|{'--:|' * len(SCALES)}")
    for name, *cells in zip(models(), *columns, strict=True):
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
