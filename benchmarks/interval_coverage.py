"""How often nominal 95% intervals for a 0.99 VaR from 2,000 rows cover the truth.

python benchmarks/interval_coverage.py [RUNS]
"""

import sys
import warnings

import numpy as np
from joblib import Parallel, delayed
from scipy import stats

import skvar

ROWS = 2000


def independent(seed):
    return stats.t.rvs(4, size=ROWS, random_state=seed), stats.t.ppf(0.99, 4)


def garch(seed):
    data = skvar.datasets.make_garch_losses(ROWS + 1, random_state=seed)
    return data["loss"][:-1], data["VaR"].iloc[-1]


def garch_marginal(seed):
    return garch(seed)[0], MARGINAL


MARGINAL = skvar.datasets.make_garch_losses(5_000_000, random_state=0)["loss"].quantile(0.99)
ALL = ("profile", "bootstrap", "delta")
CASES = [
    ("independent t₄", independent, skvar.POTRegressor(), ALL, 1),
    ("independent t₄", independent, skvar.GEVBlockMaxima(), ALL, 0.25),
    ("GARCH-t₅, tomorrow's VaR", garch, skvar.GARCHEVT(), ("bootstrap",), 0.25),
    ("GARCH-t₅, long-run VaR", garch_marginal, skvar.POTRegressor(), ALL, 0.25),
]


def covers(draw, model, methods, seed):
    warnings.simplefilter("ignore")
    losses, truth = draw(seed)
    model.fit(losses)
    ends = {method: model.confidence_interval("VaR", method=method) for method in methods}
    return [
        ends[method][0] <= truth <= ends[method][1] if method in ends else np.nan for method in ALL
    ]


def main(runs=1000):
    print("| Losses | Model | Runs | Profile | Bootstrap | Delta |\n|---|---|--:|--:|--:|--:|")
    for name, draw, model, methods, share in CASES:
        seeds = range(1, 1 + int(share * runs))
        found = Parallel(-1)(delayed(covers)(draw, model, methods, seed) for seed in seeds)
        cells = " | ".join("" if np.isnan(x) else f"{x:.1%}" for x in np.mean(found, axis=0))
        print(f"| {name} | `{type(model).__name__}` | {len(seeds):,} | {cells} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
