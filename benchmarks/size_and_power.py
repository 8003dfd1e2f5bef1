"""How often each backtest rejects true and false models at a nominal 5%.

    python benchmarks/size_and_power.py [--runs 4000] [--only size|power|overlap|comparison]

Prints Markdown tables, and fails if a true model is rejected more than 6.5% of the time.
"""

import argparse
import sys

import numpy as np
import pandas as pd
from scipy import stats

from skvar import BacktestResult

LIMIT = 6.5
DAYS = (250, 1000)
LEVELS = (0.95, 0.975, 0.99)
BURN_IN = 250
FAULTS = "too low|too high|cluster|regular"
NORMAL, HEAVY = stats.norm(), stats.t(4, scale=np.sqrt(0.5))


def simulate_garch(law, runs, days, rng):
    """GARCH(1, 1) losses of variance 1, and their volatility, a row for each run."""
    shocks = law.rvs((BURN_IN + days, runs), random_state=rng)
    variance = np.ones_like(shocks)
    for t in range(1, len(shocks)):
        variance[t] = 0.02 + (0.08 * shocks[t - 1] ** 2 + 0.9) * variance[t - 1]
    volatility = np.sqrt(variance[BURN_IN:].T)
    return volatility * shocks[BURN_IN:].T, volatility


def forecast(loss, volatility, law, q, horizon=1):
    """The forecasts of a model that takes each loss to be `volatility` times a draw from `law`."""
    runs, days = loss.shape
    loss, volatility = loss.ravel(), np.broadcast_to(volatility, loss.shape).ravel()
    quantile = law.ppf(q)
    return pd.DataFrame(
        {
            "series": np.repeat(np.arange(runs), days),
            "q": q,
            "loss": loss,
            "VaR": volatility * quantile,
            "ES": volatility * law.expect(lb=quantile, conditional=True),
            "volatility": volatility,
            "pit": law.cdf(loss / volatility),
            "horizon": horizon,
        }
    )


def rejections(forecasts):
    """Percent of all runs; a test that cannot be made has not rejected."""
    summary = BacktestResult(forecasts).summary(full=True)
    pvalues = summary.filter(regex="^p_").apply(pd.to_numeric, errors="coerce")
    rates = (pvalues <= 0.05).mean().rename(lambda name: name.removeprefix("p_"))
    rates["verdict: a fault"] = summary["verdict"].str.contains(FAULTS).mean()
    rates["verdict: a fault or a doubt"] = summary["verdict"].str.contains(f"{FAULTS}|may").mean()
    return 100 * rates


def size(runs, rng):
    for name, law in [("normal", NORMAL), ("t4", HEAVY)]:
        columns = {}
        for days in DAYS:
            for q in LEVELS:
                loss, volatility = simulate_garch(law, runs, days, rng)
                columns[f"{days}, {q}"] = rejections(forecast(loss, volatility, law, q))
        yield f"Size, GARCH with {name} shocks", columns


def power(runs, rng):
    columns = {}
    for days in DAYS:
        loss, volatility = simulate_garch(HEAVY, runs // 8, days, rng)
        constant = np.quantile(loss, 0.975) / HEAVY.ppf(0.975)
        for name, scale, law in [
            ("low", 0.8 * volatility, HEAVY),
            ("static", constant, HEAVY),
            ("normal", volatility, NORMAL),
        ]:
            columns[f"{days}, {name}"] = rejections(forecast(loss, scale, law, 0.975))
    yield "Power at 0.975, GARCH with t4 shocks", columns


def overlap(runs, rng, horizon=10):
    """Sums of independent normal losses, whose true forecast is known exactly."""
    columns = {}
    for days in DAYS:
        for q in LEVELS:
            daily = rng.normal(size=(runs // 8, days + horizon - 1))
            loss = np.lib.stride_tricks.sliding_window_view(daily, horizon, axis=1).sum(axis=2)
            columns[f"{days}, {q}"] = rejections(forecast(loss, horizon**0.5, NORMAL, q, horizon))
    yield f"Size, overlapping {horizon}-day losses", columns


def comparison(runs, rng):
    """Two models that are equally good: each misjudges every day's volatility by about 20%."""
    columns = {}
    for days in DAYS:
        for q in LEVELS:
            loss, volatility = simulate_garch(HEAVY, runs // 8, days, rng)
            errors = np.exp(0.2 * rng.normal(size=(2, *loss.shape)))
            models = [forecast(loss, volatility * error, HEAVY, q) for error in errors]
            table = BacktestResult(pd.concat(models, keys=[0, 1], names=["model"])).compare()
            rejected = table.loc[table["rank"] == 2, ["p_dm", "p_mcs"]] <= 0.05
            columns[f"{days}, {q}"] = 100 * rejected.mean()
    yield "Size of the comparison by FZ0", columns


def show(title, table):
    print(f"\n{title}\n\n| Test | {' | '.join(table)} |\n|---|{'--:|' * table.shape[1]}")
    for name, row in table.iterrows():
        print(f"| {name} | {' | '.join(f'{rate:.1f}' for rate in row)} |", flush=True)


def main():
    studies = {"size": size, "power": power, "overlap": overlap, "comparison": comparison}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=4000, help="for size; an eighth for the rest")
    parser.add_argument("--only", choices=studies)
    options = parser.parse_args()
    worst = 0.0
    for seed, (name, study) in enumerate(studies.items()):
        if options.only in (None, name):
            for title, columns in study(options.runs, np.random.default_rng(seed)):
                table = pd.DataFrame(columns)
                show(title, table)
                if study is not power:
                    worst = max(worst, table.max(axis=None))
    if worst > LIMIT:
        sys.exit(f"A true model was rejected {worst:.1f}% of the time; the limit is {LIMIT}%.")


if __name__ == "__main__":
    main()
