"""Time a first fit with no compiled code, a later process's first fit, and `skvar --help`.

python benchmarks/startup.py
"""

import os
import subprocess
import sys
import tempfile
import time

FIT = """
import time
import sklearn.base
start = time.perf_counter()
import numpy, skvar
skvar.GARCHEVT().fit(numpy.random.default_rng(0).standard_t(4, 1000)).predict_es()
print(time.perf_counter() - start)
"""


def main():
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        first, *later = (
            float(subprocess.check_output([sys.executable, "-c", FIT], env=environment))
            for _ in range(6)
        )
    start = time.perf_counter()
    subprocess.check_output([sys.executable, "-m", "skvar", "--help"])
    print("| Task | Seconds |\n|---|--:|")
    print(f"| First `GARCHEVT` fit in a new install, beyond importing scikit-learn | {first:.1f} |")
    print(f"| The same in a later process (median of 5) | {sorted(later)[2]:.2f} |")
    print(f"| `skvar --help` | {time.perf_counter() - start:.2f} |")


if __name__ == "__main__":
    main()
