"""Hit rates at 0.99 after volatility changes for good, with and without ConformalVaR.

Each model is fitted once to 1,000 calm rows, and then forecasts 2,500 rows without a refit.

Run: python benchmarks/conformal.py [REPLICATIONS [SEED]]
"""

import sys

import numpy as np

import skvar
from skvar.metrics import pinball_loss

CALM, AFTER, ADAPTING = 1000, 2500, 250
CASES = [
    ("Normal", skvar.ParametricVaR(), 2.0),
    ("Normal", skvar.HistoricalVaR(), 2.0),
    ("Normal", skvar.POTRegressor(), 2.0),
    ("t(4)", skvar.POTRegressor(), 2.0),
    ("t(4)", skvar.POTRegressor(), 1.0),
    ("t(4)", skvar.POTRegressor(), 0.5),
]


def one_run(law: str, model: skvar.RiskModel, factor: float, rng: np.random.Generator) -> list:
    def draw(n: int) -> np.ndarray:
        return rng.normal(size=n) if law == "Normal" else rng.standard_t(4, n)

    calm, after = draw(CALM), factor * draw(AFTER)
    static = model.fit(calm).predict()[0]
    var = skvar.ConformalVaR(model).fit(calm).predict(after)
    hits = after > var
    rates = [np.mean(after > static), hits[:ADAPTING].mean(), hits[ADAPTING:].mean(), hits.mean()]
    scores = [np.mean(pinball_loss(after, forecast, 0.99)) for forecast in (var, static)]
    return [*rates, *scores, var.max() / static]


def main(replications: int = 500, seed: int = 2) -> None:
    spans = f"First {ADAPTING} | The rest | All {AFTER:,}"
    print(f"| Losses | Model | Volatility | Static | {spans} | Pinball loss | Largest VaR |")
    print(f"|---|---|{'--:|' * 7}")
    for number, (law, model, factor) in enumerate(CASES):
        rng = np.random.default_rng([seed, number])
        runs = np.array([one_run(law, model, factor, rng) for _ in range(replications)])
        *rates, adaptive, static, _ = runs.mean(axis=0)
        cells = [f"{rate:.2%}" for rate in rates]
        cells += [f"×{adaptive / static:.2f}", f"×{runs[:, -1].max():.1f}"]
        print(f"| {law} | `{type(model).__name__}` | ×{factor:g} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
