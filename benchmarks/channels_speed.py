"""Bulk speed of CrossCorrelogram beside NumPy, statsmodels and the processor's multiply-add limit.

The limit comes from a loop of independent fused multiply-adds, which needs a C compiler.
"""

import argparse
import ctypes
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from harness import Job, Row, compare, hardware
from statsmodels.tsa.stattools import ccf

from stream_acf._core import dispatch
from stream_acf.channels.correlogram import CrossCorrelogram

NLAGS = 40
ROWS = {2: 1_000_000, 8: 250_000, 32: 50_000}
PEER_PAIRS = 4  # statsmodels is timed on so many of the d² pairs, which all cost the same.
LANES = {"avx512": 8, "avx2": 4, "portable": 2}
CHAINS = 12  # Enough to hide the latency of two multipliers, and few enough for 16 registers.
LOOP = """
typedef double vector __attribute__((vector_size(8 * LANES)));
double run(long rounds, double a, double b) {
    vector sums[CHAINS];
    for (int i = 0; i < CHAINS; i++) sums[i] = (vector){0} + (double)i;
    for (long n = 0; n < rounds; n++)
        _Pragma("GCC unroll 16") for (int i = 0; i < CHAINS; i++) sums[i] = sums[i] * a + b;
    for (int i = 1; i < CHAINS; i++) sums[0] += sums[i];
    double total = 0;
    for (int lane = 0; lane < LANES; lane++) total += sums[0][lane] * (a + lane);
    return total;
}
"""


def multiply_adds(folder: str) -> Callable[[int], object]:
    """Return a function that does so many multiply-adds, in the widest vectors."""
    lanes, library = LANES[dispatch.variants()[0]], str(Path(folder, "limit.so"))
    flags = ["-O2", "-march=native", "-ffp-contract=fast", f"-DLANES={lanes}", f"-DCHAINS={CHAINS}"]
    command = ["cc", *flags, "-shared", "-fPIC", "-xc", "-", "-o", library]
    subprocess.run(command, input=LOOP, text=True, check=True)
    run = ctypes.CDLL(library).run
    run.argtypes = ctypes.c_long, ctypes.c_double, ctypes.c_double
    return lambda count: run(count // (lanes * CHAINS), 0.5, 1.0)


def ours(x: np.ndarray, **options: float) -> np.ndarray:
    cross = CrossCorrelogram([f"x{i}" for i in range(x.shape[1])], NLAGS, **options)
    cross.update_many(x)
    return cross.get().ccf()


def by_numpy(x: np.ndarray) -> np.ndarray:
    y = x - x.mean(axis=0)
    sums = np.array([y[k:].T @ y[: len(y) - k] for k in range(NLAGS + 1)])
    norm = np.sqrt(sums[0].diagonal())
    return sums / np.outer(norm, norm)


def by_statsmodels(x: np.ndarray) -> list[np.ndarray]:
    pairs = [(i, j) for i in range(x.shape[1]) for j in range(x.shape[1])][:PEER_PAIRS]
    return [ccf(x[:, i], x[:, j], adjusted=False, nlags=NLAGS + 1) for i, j in pairs]


def rows(count: int, limit: Callable[[int], object]) -> Iterator[Row]:
    n = ROWS[count]
    x = np.random.default_rng(count).standard_normal((n, count))
    np.testing.assert_allclose(ours(x), by_numpy(x), atol=1e-12)
    bulk = Job(f"{count} channels", lambda: lambda: ours(x), n)
    yield Row(bulk, Job("NumPy, a product for each lag", lambda: lambda: by_numpy(x), n), 2)
    share = n * PEER_PAIRS // count**2
    yield Row(bulk, Job("statsmodels' `ccf`", lambda: lambda: by_statsmodels(x), share), 15)
    products = n * count**2 * (NLAGS + 1)
    yield Row(bulk, Job("multiply-add limit", lambda: lambda: limit(products), n), goal=1 / 1.5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--kernel", choices=dispatch.variants(), default=dispatch.active())
    options = parser.parse_args()
    dispatch.use(options.kernel)
    print(f"{hardware('statsmodels')}. {NLAGS} lags; a sample is a row of all channels.\n")
    with tempfile.TemporaryDirectory() as folder:
        limit = multiply_adds(folder)
        compare((row for count in ROWS for row in rows(count, limit)), options.rounds)


if __name__ == "__main__":
    main()
