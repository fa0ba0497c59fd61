"""How far gaps move the PACF and the IACF of smooth signals, beside statsmodels and linear filling.

An error is the largest over the lags. The defaults are judged against Burg's result without gaps,
and each other estimator against its own.
"""

import argparse
import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from harness import hardware, print_table
from scipy.signal import lfilter
from statsmodels.tsa.stattools import acf

from stream_acf import Correlogram, Snapshot

LENGTH, STRETCH, NLAGS = 5000, 2000, 20
SENSORS = Path(__file__).resolve().parents[2] / "shared/data/sensors"
FILES = {
    "nab_machine_temperature.csv": {},
    "nab_ambient_temperature.csv": {},
    "skab_anomaly_free.csv": {"sep": ";"},
    "skab_rotor_imbalance.csv": {"sep": ";", "usecols": range(9)},
    "toa5_WTC01_Table1.dat": {"skiprows": [0, 2, 3], "index_col": "RECORD"},
}
SMOOTH = 0.8  # The least ACF at lag 1.
STEPPED = 0.25  # The share of the squared changes, beyond which a single change rules the PACF.

Signals = dict[str, np.ndarray]
Pattern = Callable[[np.random.Generator, int], np.ndarray]


def scattered(share: float) -> Pattern:
    return lambda rng, n: rng.random(n) < share


def outages(rng: np.random.Generator, n: int) -> np.ndarray:
    """5% scattered, and runs of 30, 100 and 300 slots."""
    gaps = rng.random(n) < 0.05
    for length in (30, 100, 300):
        start = rng.integers(1, n - length)
        gaps[start : start + length] = True
    return gaps


PATTERNS = {"1%": scattered(0.01), "5%": scattered(0.05), "20%": scattered(0.2), "outages": outages}


def sensors() -> Iterator[tuple[str, np.ndarray]]:
    for file, options in FILES.items():
        for name, column in pd.read_csv(SENSORS / file, **options).select_dtypes("number").items():
            yield f"{file.rpartition('.')[0]} {name}", column.dropna().to_numpy(float)


def signals(rng: np.random.Generator) -> tuple[Signals, Signals]:
    """Return the smooth signals, and those that are smooth but for a step."""

    def autoregression(*polynomial: float) -> np.ndarray:
        return lfilter([1], [1, *polynomial], rng.normal(size=2 * LENGTH))[LENGTH:]

    smooth = {
        "AR(1) 0.99": autoregression(-0.99),
        "AR(2) 1.9, -0.91": autoregression(-1.9, 0.91),
        "daily cycle": 10 * np.sin(np.arange(LENGTH) * math.tau / 96) + autoregression(-0.5),
    }
    stepped = {}
    for name, column in sensors():
        xs = column[:LENGTH]
        changes = np.diff(xs) ** 2
        if snapshot(xs).acf()[1] > SMOOTH:
            kind = stepped if changes.max() > STEPPED * changes.sum() else smooth
            kind[name] = xs
    return smooth, stepped


def snapshot(xs: np.ndarray, missing: str = "impute") -> Snapshot:
    correlogram = Correlogram(NLAGS, missing=missing)
    correlogram.update_many(xs)
    return correlogram.get()


def with_lines(xs: np.ndarray) -> Snapshot:
    return snapshot(pd.Series(xs).interpolate(limit_area="inside").to_numpy())


def by_statsmodels(xs: np.ndarray) -> Snapshot:
    return Snapshot.from_acvf(acf(xs, nlags=NLAGS, missing="conservative"), len(xs))


def merged(xs: np.ndarray, parts: int) -> Snapshot:
    whole = Correlogram(NLAGS)
    for start, stop in pairwise(np.linspace(0, len(xs), parts + 1).astype(int)):
        part = whole.clone()
        part.update_many(xs[start:stop])
        whole.merge(part)
    return whole.get()


ESTIMATORS: dict[str, tuple[Callable[[np.ndarray], Snapshot], str]] = {
    "the defaults": (snapshot, "auto"),
    "pairwise, Yule-Walker": (partial(snapshot, missing="pairwise"), "yule-walker"),
    "statsmodels, conservative": (by_statsmodels, "yule-walker"),
    "linear filling, Burg": (with_lines, "burg"),
}


def functions(taken: Snapshot, method: str) -> np.ndarray:
    return np.array([taken.pacf(method), taken.iacf(method=method)])


def gappy(
    group: Signals, pattern: Pattern, runs: int
) -> Iterator[tuple[np.ndarray, list[np.ndarray]]]:
    """Yield each signal, and copies with gaps. Every estimator gets the same."""
    rng = np.random.default_rng(1)
    for xs in group.values():
        yield xs, [np.where(pattern(rng, len(xs)), np.nan, xs) for _ in range(runs)]


def accuracy(group: Signals, runs: int) -> Iterator[list[str]]:
    for name, (take, method) in ESTIMATORS.items():
        cells, undefined = [], []
        for pattern in PATTERNS.values():
            errors = np.array(
                [
                    [functions(take(ys), method) for ys in copies]
                    - functions(take(xs), "burg" if method == "auto" else method)
                    for xs, copies in gappy(group, pattern, runs)
                ]
            )
            errors = np.abs(errors).max(axis=-1)
            undefined.append(np.isnan(errors).any(axis=-1).mean())
            worst = np.median(np.nan_to_num(errors, nan=np.inf), axis=1).max(axis=0)
            cells.append(" / ".join(f"{e:.3f}" if e < np.inf else "undefined" for e in worst))
        yield [name, *cells, f"{np.mean(undefined):.1%}"]


def merging(group: Signals, runs: int) -> Iterator[list[str]]:
    for parts in (2, 10, 100):
        cells = []
        for pattern in PATTERNS.values():
            distances = [
                [
                    np.abs(merged(ys, parts).pacf("burg") - snapshot(ys).pacf("burg")).max()
                    for ys in copies
                ]
                for _, copies in gappy(group, pattern, runs)
            ]
            cells.append(f"{np.median(distances, axis=1).max():.3f}")
        yield [str(parts), *cells]


def stretches(runs: int) -> Iterator[list[str]]:
    """How often a smooth stretch of a real sensor is within 0.1 of Burg's result without gaps."""
    found = [
        stretch
        for _, column in sensors()
        for start in range(0, len(column) - STRETCH + 1, STRETCH // 2)
        if snapshot(stretch := column[start : start + STRETCH]).acf()[1] > SMOOTH
    ]
    for name, (take, method) in ESTIMATORS.items():
        cells = []
        for share, count in ((0, 1), (0.05, runs)):
            errors = [
                np.abs(functions(take(ys), method) - functions(snapshot(xs), "burg")).max()
                for xs, copies in gappy(dict(enumerate(found)), scattered(share), count)
                for ys in copies
            ]
            cells.append(f"{np.mean(np.array(errors) <= 0.1):.1%} of {len(errors):,}")
        yield [name, *cells]


def bound(runs: int) -> str:
    """How often the bound that spares Burg's method leaves "auto" over a band from Burg's PACF."""
    rng, distances = np.random.default_rng(3), []
    for _ in range(300 * runs):
        radius, angle = 1 - 10 ** rng.uniform(-2.5, 0), 10 ** rng.uniform(-2, 0.5)
        ar = [1, -2 * radius * np.cos(angle), radius**2]
        noise = rng.standard_t(rng.choice([1.5, 3, 50]), rng.integers(8 * NLAGS, 3000) + 300)
        taken = snapshot(lfilter(np.poly(rng.uniform(-1, 1, rng.integers(1, 4))), ar, noise)[300:])
        distances.append(np.abs(taken.pacf() - taken.pacf("burg")).max() * taken.n**0.5 / 1.96)
    over = np.count_nonzero(np.array(distances) > 1)
    return f"Over a band from Burg's: {over} of {len(distances):,}, at most {max(distances):.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=51, help="for each signal and pattern of gaps")
    runs = parser.parse_args().runs
    smooth, stepped = signals(np.random.default_rng(0))
    print(f"{hardware('statsmodels')}\n\nUp to {LENGTH:,} samples, {NLAGS} lags, {runs} runs.\n")
    for title, group in (("Smooth", smooth), ("Stepped", stepped)):
        print(f"{title}, PACF / IACF ({len(group)} signals: {', '.join(group)})\n")
        print_table(["estimator", *PATTERNS, "undefined"], accuracy(group, runs))
    print("Distance of a merged PACF (Burg) from one pass:\n")
    print_table(["parts", *PATTERNS], merging(smooth, max(runs // 5, 1)))
    print(f"Smooth stretches of {STRETCH:,} readings within 0.1 of Burg's PACF and IACF:\n")
    print_table(["estimator", "no gaps", "5% gaps"], stretches(max(runs // 5, 1)))
    print(bound(runs))


if __name__ == "__main__":
    main()
