"""How close `fit` comes to maximum likelihood, and how often its 95% intervals hold the truth."""

import argparse
import math
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from harness import hardware, print_table
from scipy.signal import lfilter
from statsmodels.tsa.arima.model import ARIMA

from stream_acf import ARMAModel, Correlogram, fit

LENGTH, NLAGS = 5000, 40

# Each model's AR and MA factors, as {lag: parameter}. A second factor has the period 12.
Factors = list[dict[int, float]]
MODELS: dict[str, tuple[Factors, Factors]] = {
    "AR(2) 0.5, 0.3": ([{1: 0.5, 2: 0.3}], []),
    "AR lags 1, 6: 0.5, -0.3": ([{1: 0.5, 6: -0.3}], []),
    "MA(1) -0.5": ([], [{1: -0.5}]),
    "MA(1) -0.9": ([], [{1: -0.9}]),
    "ARMA(1, 1) 0.7; 0.4": ([{1: 0.7}], [{1: 0.4}]),
    "ARMA(2, 1) 1.0, -0.5; 0.4": ([{1: 1.0, 2: -0.5}], [{1: 0.4}]),
    "airline -0.4, -0.6": ([], [{1: -0.4}, {12: -0.6}]),
}
CONDITIONS: dict[str, tuple[float, dict[str, Any]]] = {
    "no gaps": (0, {}),
    "half-life 500": (0, {"half_life": 500}),
    "5% gaps, pairwise": (0.05, {"missing": "pairwise"}),
    "20% gaps, pairwise": (0.2, {"missing": "pairwise"}),
    "5% gaps, impute": (0.05, {"missing": "impute"}),
    "20% gaps, impute": (0.2, {"missing": "impute"}),
}


def polynomial(factors: Factors, sign: int) -> np.ndarray:
    product = np.ones(1)
    for factor in factors:
        terms = [sign * factor.get(lag, 0) for lag in range(1, max(factor) + 1)]
        product = np.convolve(product, [1, *terms])
    return product


def simulate(ar: Factors, ma: Factors, rng: np.random.Generator) -> np.ndarray:
    return lfilter(polynomial(ma, 1), polynomial(ar, -1), rng.normal(size=LENGTH + 500))[500:]


def streamed(xs: np.ndarray, ar: Factors, ma: Factors, **options: Any) -> ARMAModel:
    correlogram = Correlogram(NLAGS, **options)
    correlogram.update_many(xs)
    return fit(correlogram.get(), [tuple(f) for f in ar], [tuple(f) for f in ma])


def likeliest(xs: np.ndarray, ar: Factors, ma: Factors) -> np.ndarray:
    p, q = (list(factors[0]) if factors else 0 for factors in (ar, ma))
    season = (0, 0, 1, 12) if len(ma) > 1 else (0, 0, 0, 0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = ARIMA(xs - xs.mean(), order=(p, 0, q), seasonal_order=season, trend="n")
        return model.fit(return_params=True)[:-1]


def agreement(runs: int) -> Iterator[list[str]]:
    for seed, (name, (ar, ma)) in enumerate(MODELS.items()):
        rng, distances, seconds = np.random.default_rng(seed), [], np.zeros(2)
        for _ in range(runs):
            xs = simulate(ar, ma, rng)
            start = time.process_time()
            ours = list(streamed(xs, ar, ma).parameters.values())
            middle = time.process_time()
            distances.append(np.abs(ours - likeliest(xs, ar, ma)).max())
            seconds += middle - start, time.process_time() - middle
        times = [f"{1000 * total / runs:.1f}" for total in seconds]
        yield [name, f"{np.median(distances):.4f}", f"{max(distances):.4f}", *times]


def coverage(runs: int) -> Iterator[list[str]]:
    """The coverage of the fits with status "ok", and the share of fits that warn instead."""
    for seed, (name, (ar, ma)) in enumerate(MODELS.items()):
        truth = np.array([value for factor in ar + ma for value in factor.values()])
        rng, cells = np.random.default_rng(seed), [name]
        for gaps, options in CONDITIONS.values():
            hits = []
            for _ in range(runs):
                xs = np.where(rng.random(LENGTH) < gaps, math.nan, simulate(ar, ma, rng))
                model = streamed(xs, ar, ma, **options)
                errors = np.abs(list(model.parameters.values()) - truth)
                if model.status == "ok":
                    hits.append(errors < 1.96 * np.sqrt(model.covariance.diagonal()))
            cell = f"{np.mean(hits):.1%}" if len(hits) >= 0.1 * runs else "-"
            warned = 1 - len(hits) / runs
            cells.append(f"{cell} ({warned:.0%} warn)" if warned >= 0.005 else cell)
        yield cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10, help="series fitted by both libraries")
    parser.add_argument("--coverage-runs", type=int, default=500, help="series for each coverage")
    options = parser.parse_args()
    print(f"{hardware('statsmodels')}\n\nn = {LENGTH}, nlags = {NLAGS}\n")
    print_table(
        ["model", *CONDITIONS],
        coverage(options.coverage_runs),
    )
    print_table(
        ["model", "median distance", "largest", "stream_acf ms", "statsmodels ms"],
        agreement(options.runs),
    )


if __name__ == "__main__":
    main()
