"""A daily refit of GARCHEVT on 500 series: one core against two, and growth with the size.

python benchmarks/many_series.py
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import threading
import time

import pandas as pd
import psutil

import skvar

WINDOW = 1000


def run(n_series, n_days, n_jobs):
    """Seconds, and the peak memory of this process and its workers together, in MB."""
    make = skvar.datasets.make_garch_losses
    losses = pd.DataFrame({k: make(n_days, random_state=k)["loss"] for k in range(n_series)})
    done, sizes, main = threading.Event(), [0], psutil.Process()

    def watch():
        while not done.wait(0.2):
            sizes.append(sum(p.memory_info().rss for p in [main, *main.children(recursive=True)]))

    watcher = threading.Thread(target=watch)
    watcher.start()
    start = time.perf_counter()
    skvar.backtest(skvar.GARCHEVT(), losses, window=WINDOW, n_jobs=n_jobs, progress=False)
    seconds = time.perf_counter() - start
    done.set()
    watcher.join()
    return seconds, max(sizes) / 1e6


def main():
    run(1, WINDOW + 10, 1)
    print("| Series | Days forecast | Cores | Seconds | Against the first row | Peak MB |")
    print("|--:|--:|--:|--:|--:|--:|")
    base = None
    for n_series, days, n_jobs in [(50, 1500, 1), (50, 15_000, 1), (500, 1500, 1), (500, 1500, 2)]:
        seconds, megabytes = run(n_series, WINDOW + days, n_jobs)
        base = base or seconds
        cells = f"{seconds:.1f} | {seconds / base:.2f} | {megabytes:.0f}"
        print(f"| {n_series} | {days:,} | {n_jobs} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
