"""How far gaps move the PACF and the IACF of smooth signals, beside statsmodels and linear filling.

An error is the largest over the lags, against the same estimator's result without gaps. A cell is
the worst signal's median.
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

LENGTH, NLAGS = 5000, 20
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
    for file, options in FILES.items():
        for name, column in pd.read_csv(SENSORS / file, **options).select_dtypes("number").items():
            xs = column.dropna().to_numpy(float)[:LENGTH]
            changes = np.diff(xs) ** 2
            if snapshot(xs).acf()[1] > SMOOTH:
                kind = stepped if changes.max() > STEPPED * changes.sum() else smooth
                kind[f"{file.rpartition('.')[0]} {name}"] = xs
    return smooth, stepped


def snapshot(xs: np.ndarray, missing: str = "pairwise") -> Snapshot:
    correlogram = Correlogram(NLAGS, missing=missing)
    correlogram.update_many(xs)
    return correlogram.get()


def with_lines(xs: np.ndarray) -> Snapshot:
    return snapshot(pd.Series(xs).interpolate(limit_area="inside").to_numpy())


def by_statsmodels(xs: np.ndarray) -> Snapshot:
    return Snapshot.from_acvf(acf(xs, nlags=NLAGS, missing="conservative"), len(xs))


def merged(xs: np.ndarray, parts: int) -> Snapshot:
    whole = Correlogram(NLAGS, missing="impute")
    for start, stop in pairwise(np.linspace(0, len(xs), parts + 1).astype(int)):
        part = whole.clone()
        part.update_many(xs[start:stop])
        whole.merge(part)
    return whole.get()


imputed = partial(snapshot, missing="impute")
ESTIMATORS: dict[str, tuple[Callable[[np.ndarray], Snapshot], str]] = {
    "impute": (imputed, "yule-walker"),
    "impute, Burg": (imputed, "burg"),
    "pairwise": (snapshot, "yule-walker"),
    "statsmodels, conservative": (by_statsmodels, "yule-walker"),
    "linear filling": (with_lines, "yule-walker"),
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
                    [functions(take(ys), method) for ys in copies] - functions(take(xs), method)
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
                    np.abs(merged(ys, parts).pacf("burg") - imputed(ys).pacf("burg")).max()
                    for ys in copies
                ]
                for _, copies in gappy(group, pattern, runs)
            ]
            cells.append(f"{np.median(distances, axis=1).max():.3f}")
        yield [str(parts), *cells]


def doubts(smooth: Signals, runs: int) -> Iterator[list[str]]:
    """How often a PACF that is off by two bands has a doubt, and how often harmless gaps do."""
    rng = np.random.default_rng(2)
    rough = {str(phi): lfilter([1], [1, -phi], rng.normal(size=LENGTH)) for phi in (0, 0.3, -0.3)}
    for missing in ("pairwise", "conservative", "impute"):
        spoiled, harmless = [], []
        for pattern in PATTERNS.values():
            for xs, copies in gappy(smooth, pattern, runs):
                right = snapshot(xs).pacf("burg")
                for taken in (snapshot(ys, missing) for ys in copies):
                    if not (np.abs(taken.pacf() - right) <= 2 * taken.band("pacf")).all():
                        spoiled.append(bool(taken.doubts))
            for _, copies in gappy(rough, pattern, runs):
                harmless += [bool(snapshot(ys, missing).doubts) for ys in copies]
        yield [missing, f"{np.mean(spoiled):.1%} of {len(spoiled):,}", f"{np.mean(harmless):.1%}"]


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
    print_table(
        ["missing", "spoiled runs with a doubt", "rough signals with a doubt"], doubts(smooth, runs)
    )


if __name__ == "__main__":
    main()
