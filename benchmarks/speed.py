"""Speed beside peers. To add a comparison, list a function that yields rows in GROUPS."""

import argparse
import compileall
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import peers
from harness import Job, Row, compare, cpu_time, hardware
from river import stats
from scipy.signal import lfilter
from statsmodels.tsa.stattools import acf

import stream_acf
from stream_acf import Correlogram, rolling

NLAGS = 40
WINDOW = 1000
MODES: dict[str, dict[str, Any]] = {
    "cumulative": {},
    "window 1000": {"window_size": WINDOW},
    "half-life 1000": {"half_life": 1000},
}


def sensor(size: float) -> np.ndarray:
    """Noise about an offset, as a sensor gives."""
    return 20 + np.random.default_rng(0).normal(size=int(size) // NLAGS * NLAGS)


def with_gaps(samples: np.ndarray) -> np.ndarray:
    return np.where(np.random.default_rng(1).random(len(samples)) < 0.05, np.nan, samples)


def call(
    name: str, units: int, function: Callable[..., Any], *arguments: Any, **options: Any
) -> Job:
    return Job(name, lambda: partial(function, *arguments, **options), units)


def agree(ours: np.ndarray, theirs: np.ndarray) -> None:
    """A peer that computes something else would make the ratio meaningless."""
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-9)


def one_at_a_time(make: Callable[[], Any], samples: list[float]) -> object:
    """A Python loop over ``update``. The closing ``get`` makes any deferred work count."""
    statistic = make()
    update = statistic.update
    for sample in samples:
        update(sample)
    return statistic.get()


def written_out(make: Callable[[], Any], samples: list[float]) -> object:
    """The same, with the method looked up on each call."""
    statistic = make()
    for sample in samples:
        statistic.update(sample)
    return statistic.get()


def pacf_after_each(samples: list[float], **options: Any) -> np.ndarray:
    correlogram = Correlogram(NLAGS, **{"window_size": WINDOW} | options)
    correlogram.update_many(samples[:WINDOW])
    for sample in samples[WINDOW:]:
        correlogram.update(sample)
        pacf = correlogram.get().pacf()
    return pacf


def acf_after_each(samples: list[float], **options: Any) -> np.ndarray:
    correlogram = Correlogram(NLAGS, window_size=WINDOW, **options)
    correlogram.update_many(samples[:WINDOW])
    for sample in samples[WINDOW:]:
        correlogram.update(sample)
        acf = correlogram.get().acf()
    return acf


def in_bulk(samples: np.ndarray, nlags: int = NLAGS, **options: Any) -> np.ndarray:
    correlogram = Correlogram(nlags, **options)
    correlogram.update_many(samples)
    return correlogram.get().acf()


def update_rows(scale: float) -> Iterator[Row]:
    samples = sensor(1e6 * scale).tolist()
    peer = call("river `Mean.update`", len(samples), one_at_a_time, stats.Mean, samples)
    for mode, parameters in MODES.items():
        make = partial(Correlogram, NLAGS, **parameters)
        yield Row(
            call(f"`update`, {mode}", len(samples), one_at_a_time, make, samples), peer, 1.5, 4
        )
    make = partial(Correlogram, NLAGS)
    ours = call("`c.update(x)` written out", len(samples), written_out, make, samples)
    peer = call("river `Mean`, likewise", len(samples), written_out, stats.Mean, samples)
    yield Row(ours, peer, 1.5, 4)


def pacf_rows(scale: float) -> Iterator[Row]:
    """The peer is Yule-Walker's method, and is spared the gaps, which it could not take."""
    samples = sensor(WINDOW + 5e4 * scale)
    units, theirs = len(samples) - WINDOW, partial(peers.pacf_after_each, samples, NLAGS, WINDOW)
    agree(pacf_after_each(samples.tolist()), theirs())
    peer = call("`np.correlate`, SciPy's Levinson", units, theirs)
    smooth = lfilter([1], [1, -1.9, 0.91], samples - 20)
    gappy = with_gaps(smooth).tolist()
    for name, series, floor, goal in [
        ("an ordinary series", samples.tolist(), 18, 30),
        ("a smooth series", smooth.tolist(), 5, 15),
        ("smooth, with 5% gaps", gappy, 2, 10),
    ]:
        ours = call(f"`update`, `get().pacf()`: {name}", units, pacf_after_each, series)
        yield Row(ours, peer, floor, goal)
    yield Row(call("the same, cumulative", units, pacf_after_each, gappy, window_size=None), peer)
    yield Row(
        call("`update`, `get().acf()`, window 1000, 5% gaps", units, acf_after_each, gappy),
        call("pairwise", units, acf_after_each, gappy, missing="pairwise"),
    )


def bulk_rows(scale: float) -> Iterator[Row]:
    samples = sensor(1e7 * scale)
    n, gappy = len(samples), with_gaps(samples)
    agree(in_bulk(samples), peers.acf_by_matrix_products(samples, NLAGS))
    plain = call("`update_many`, cumulative", n, in_bulk, samples)
    products = call("NumPy matrix products", n, peers.acf_by_matrix_products, samples, NLAGS)
    yield Row(plain, products, 2, 6)
    yield Row(plain, call("statsmodels `acf`", n, acf, samples, nlags=NLAGS), 50, 150)
    weighted = call("`update_many`, half-life 1000", n, in_bulk, samples, half_life=1000)
    yield Row(weighted, plain, 1 / 2, 1 / 1.3)
    yield Row(plain, call("pairwise", n, in_bulk, samples, missing="pairwise"), 1 / 1.5, 1 / 1.1)
    peer = call("statsmodels `acf`", n, acf, gappy, nlags=NLAGS, missing="conservative")
    yield Row(call("`update_many`, 5% gaps", n, in_bulk, gappy), peer, 1, 4)
    unfilled = call("`update_many`, 5% gaps, pairwise", n, in_bulk, gappy, missing="pairwise")
    yield Row(unfilled, plain, 1 / 4, 1 / 2)


def long_rows(scale: float) -> Iterator[Row]:
    samples, nlags = sensor(1e7 * scale), 20_000
    ours = call("`update_many`, 20,000 lags", len(samples), in_bulk, samples, nlags)
    agree(in_bulk(samples, nlags), acf(samples, nlags=nlags))
    yield Row(ours, call("statsmodels `acf`", len(samples), acf, samples, nlags=nlags), 5, 12)


def rolling_rows(scale: float) -> Iterator[Row]:
    def job(name: str, function: Callable[..., Any], size: float) -> Job:
        samples = sensor(WINDOW + size * scale)
        return call(name, len(samples) - WINDOW + 1, function, samples, NLAGS, WINDOW)

    short = sensor(2 * WINDOW)
    agree(rolling(short, NLAGS, WINDOW), peers.rolling_with_pandas(short, NLAGS, WINDOW))
    ours = job("`rolling`, window 1000", rolling, 5e5)
    yield Row(ours, job("pandas `apply`, statsmodels", peers.rolling_with_pandas, 1e4), 300, 1000)
    yield Row(ours, job("Polars `rolling_corr` per lag", peers.rolling_with_polars, 5e5), 2, 10)


def import_rows(scale: float) -> Iterator[Row]:
    def start(module: str, times: int = 5) -> Job:
        command = [sys.executable, "-c", f"import {module}"]
        runs = partial(subprocess.run, command, check=True)
        return call(f"`python -c 'import {module}'`", times, lambda: [runs() for _ in range(times)])

    compileall.compile_dir(stream_acf.__path__[0], quiet=1)  # as pip does, and did for NumPy
    yield Row(start("stream_acf"), start("numpy"), 1 / 1.3, 1 / 1.1)


GROUPS = {
    "update": update_rows,
    "pacf": pacf_rows,
    "bulk": bulk_rows,
    "long": long_rows,
    "rolling": rolling_rows,
    "import": import_rows,
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Speed beside peers.")
    parser.add_argument("--only", nargs="+", choices=GROUPS, default=list(GROUPS))
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies every stream's length")
    options = parser.parse_args()

    print(hardware("scipy", "river", "statsmodels", "pandas", "polars"))
    print(f"{NLAGS} lags unless stated.")
    rows = (row for name in options.only for row in GROUPS[name](options.scale))
    compare(rows, options.rounds, cpu_time)


if __name__ == "__main__":
    main()
