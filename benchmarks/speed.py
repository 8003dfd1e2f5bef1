"""Time fits and the BMW backtest against arch, scipy, pyextremes and scivol, on one core.

python benchmarks/speed.py    (needs ../shared/data; pyextremes and scivol if they are installed)
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import importlib.util
import resource
import time
import warnings

import numpy as np
from _shared import load
from arch import arch_model
from arch.univariate import ARX, GARCH
from scipy import stats

import skvar

WINDOW, TAIL, LEVELS = 1000, 100, np.array([0.95, 0.99, 0.995])


def seconds(call, repeats=1):
    """The median CPU time."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return float(np.median(times))


def arch_and_scipy(losses):
    """McNeil and Frey's backtest as one would write it, each fit starting from the last."""
    params, shape, scale, hits = None, 0.1, 0.5, 0
    for t in range(WINDOW, losses.size):
        model = ARX(
            losses[t - WINDOW : t], lags=1, constant=False, volatility=GARCH(), rescale=False
        )
        fit = model.fit(disp=False, starting_values=params, show_warning=False)
        params = fit.params.to_numpy()
        largest = np.sort(fit.std_resid[1:])[-TAIL - 1 :]
        shape, _, scale = stats.genpareto.fit(largest[1:] - largest[0], shape, floc=0, scale=scale)
        z = largest[0] + stats.genpareto.isf((1 - LEVELS) * WINDOW / TAIL, shape, 0, scale)
        variance = params[1:] @ [1, fit.resid[-1] ** 2, fit.conditional_volatility[-1] ** 2]
        hits += losses[t] > params[0] * losses[t - 1] + np.sqrt(variance) * z
    return hits


def row(task, peer, theirs, ours):
    def shown(value):
        return f"{value:.3g} s" if value >= 1 else f"{1e3 * value:.3g} ms"

    print(
        f"| {task} | {peer} | {shown(theirs)} | {shown(ours)} | {theirs / ours:.0f} |", flush=True
    )


def single_fits(losses):
    values = losses.to_numpy()
    maxima = values[: 292 * 21].reshape(292, 21).max(axis=1)
    largest = np.sort(values[:WINDOW])[-TAIL - 1 :]
    for task, peer, theirs, model, data in [
        (
            "GEV, 292 maxima",
            "scipy",
            lambda: stats.genextreme.fit(maxima),
            skvar.GEVBlockMaxima(1),
            maxima,
        ),
        (
            "GPD, 100 excesses",
            "scipy",
            lambda: stats.genpareto.fit(largest[1:] - largest[0], floc=0),
            skvar.POTRegressor(tail_size=TAIL),
            values[:WINDOW],
        ),
        (
            "AR-GARCH, 1,000 rows",
            "arch",
            lambda: arch_model(values[:WINDOW], mean="AR", lags=1).fit(disp=False),
            skvar.GARCHStandardizer(),
            values[:WINDOW],
        ),
    ]:
        row(task, peer, seconds(theirs, 31), seconds(lambda m=model, d=data: m.fit(d), 301))
    if importlib.util.find_spec("pyextremes"):
        from pyextremes import EVA

        def pyextremes():
            analysis = EVA(losses)
            analysis.get_extremes("BM", block_size="30.4375D", errors="ignore")
            analysis.fit_model(distribution="genextreme")

        ours = seconds(lambda: skvar.GEVBlockMaxima("M").fit(losses), 301)
        row("Monthly maxima and GEV, 6,146 rows", "pyextremes", seconds(pyextremes, 5), ours)


def main():
    warnings.simplefilter("ignore")
    losses = load("bmw")
    model = skvar.GARCHEVT(TAIL, constant=False)
    pipe = skvar.make_pipeline(
        skvar.GARCHStandardizer(constant=False), skvar.POTRegressor(tail_size=TAIL)
    )

    def run(estimator, **options):
        return lambda: skvar.backtest(estimator, losses, q=LEVELS, progress=False, **options)

    run(model, refit_every=1000)()
    print("| Task | Peer | Peer's time | skvar's | Ratio |\n|---|---|--:|--:|--:|")
    single_fits(losses)
    # Timed before and after the peer's long run, so that a drift in the machine's speed cancels.
    times = [(seconds(run(model)), seconds(run(pipe))) for _ in range(5)]
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    theirs = seconds(lambda: arch_and_scipy(losses.to_numpy()))
    times += [(seconds(run(model)), seconds(run(pipe))) for _ in range(5)]
    ours, piped = np.median(times, axis=0)
    row("BMW backtest, 5,146 refits, `GARCHEVT`", "arch and scipy", theirs, ours)
    row("The same as a `Pipeline`", "arch and scipy", theirs, piped)
    if importlib.util.find_spec("scivol"):
        import scivol

        peer = scivol.GARCH(1, 1) + scivol.Normal()
        theirs = seconds(lambda: peer.fit_rolling(losses[:-1], window=WINDOW, n_jobs=1))
        ours = seconds(run(skvar.GARCHVaR(0, constant=False)), 5)
        row("5,146 zero-mean GARCH refits", "scivol `fit_rolling`", theirs, ours)
    simulated = seconds(run(model.set_params(n_paths=1000, random_state=0), horizon=10))
    print(f"\nPeak memory, with the peers imported: {megabytes:.0f} MB.")
    print(f"The 10-day backtest with 1,000 paths a day: {simulated:.1f} s.")


if __name__ == "__main__":
    main()
