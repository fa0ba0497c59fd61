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
from harness import Job, Row, compare, hardware
from river import stats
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


def pacf_after_each(samples: list[float], missing: str = "pairwise") -> np.ndarray:
    correlogram = Correlogram(NLAGS, window_size=WINDOW, missing=missing)
    correlogram.update_many(samples[:WINDOW])
    for sample in samples[WINDOW:]:
        correlogram.update(sample)
        pacf = correlogram.get().pacf()
    return pacf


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
    samples = sensor(WINDOW + 5e4 * scale)
    units, theirs = len(samples) - WINDOW, partial(peers.pacf_after_each, samples, NLAGS, WINDOW)
    agree(pacf_after_each(samples.tolist()), theirs())
    ours = call("`update`, `get().pacf()`, window 1000", units, pacf_after_each, samples.tolist())
    yield Row(ours, call("`np.correlate`, SciPy's Levinson", units, theirs), 8, 30)


def bulk_rows(scale: float) -> Iterator[Row]:
    samples = sensor(1e7 * scale)
    n, gaps = len(samples), np.random.default_rng(1).random(len(samples)) < 0.05
    agree(in_bulk(samples), peers.acf_by_matrix_products(samples, NLAGS))
    plain = call("`update_many`, cumulative", n, in_bulk, samples)
    products = call("NumPy matrix products", n, peers.acf_by_matrix_products, samples, NLAGS)
    yield Row(plain, products, 2, 6)
    yield Row(plain, call("statsmodels `acf`", n, acf, samples, nlags=NLAGS), 50, 150)
    weighted = call("`update_many`, half-life 1000", n, in_bulk, samples, half_life=1000)
    yield Row(weighted, plain, 1 / 2, 1 / 1.3)
    gappy = call("`update_many`, 5% gaps", n, in_bulk, np.where(gaps, np.nan, samples))
    yield Row(gappy, plain, 1 / 4, 1 / 2)


def impute_rows(scale: float) -> Iterator[Row]:
    def beside_pairwise(
        name: str, units: int, function: Callable[..., Any], *arguments: Any
    ) -> Row:
        jobs = [
            call(label, units, function, *arguments, missing=missing)
            for label, missing in ((f"{name}, impute", "impute"), ("pairwise", "pairwise"))
        ]
        return Row(jobs[0], jobs[1], 1 / 1.5, 1 / 1.1)

    def updates(samples: list[float], missing: str) -> object:
        return one_at_a_time(partial(Correlogram, NLAGS, missing=missing), samples)

    samples = sensor(1e7 * scale)
    n, few = len(samples), samples[: len(samples) // 10].tolist()
    yield beside_pairwise("`update`", len(few), updates, few)
    yield beside_pairwise(
        "`update`, `get().pacf()`", len(few) // 20, pacf_after_each, few[: WINDOW + len(few) // 20]
    )
    yield beside_pairwise("`update_many`", n, in_bulk, samples)
    gappy = np.where(np.random.default_rng(1).random(n) < 0.05, np.nan, samples)
    ours = call("`update_many`, 5% gaps, impute", n, in_bulk, gappy, missing="impute")
    yield Row(
        ours, call("statsmodels `acf`", n, acf, gappy, nlags=NLAGS, missing="conservative"), 1, 4
    )
    short = gappy[: WINDOW + n // 2000].tolist()
    each = beside_pairwise("`update`, `get().pacf()`, 5% gaps", n // 2000, pacf_after_each, short)
    yield Row(each.ours, each.peer)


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
    "impute": impute_rows,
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
    compare((row for name in options.only for row in GROUPS[name](options.scale)), options.rounds)


if __name__ == "__main__":
    main()
