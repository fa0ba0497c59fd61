"""Forecasts of real series: errors beside river's SNARIMAX, coverage of the limits, and time."""

import argparse
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np
from harness import Job, Row, compare, hardware, print_table
from real_series import real_series
from river import metrics, time_series
from scipy.signal import lfilter

from stream_acf import Correlogram
from stream_acf.river import ARForecaster, LjungBox, evaluate_one_step

WARMUP = 30
ORDERS = (1, 3, 12)
HORIZON = 10
DAY = 24
ORIGINS = 1000  # The most points of one series from which its limits are checked.
MODELS = {"white noise": [1], "AR(1) 0.9": [1, -0.9], "random walk": [1, -1]}


def grouped(measure: Callable[[np.ndarray], object]) -> dict[str, np.ndarray]:
    results = defaultdict(list)
    for group, _, series in real_series():
        results[group].append(measure(series))
    results["all"] = [result for group in results.values() for result in group]
    return {group: np.array(values) for group, values in results.items()}


def error_ratios(series: np.ndarray) -> tuple[float, float]:
    def rmse(model: time_series.base.Forecaster) -> float:
        return evaluate_one_step(series.tolist(), model, metrics.RMSE(), grace_period=WARMUP).get()

    ours, peer = rmse(ARForecaster()), min(rmse(time_series.SNARIMAX(p, 1, 0)) for p in ORDERS)
    no_change = np.sqrt(np.mean(np.diff(series)[WARMUP - 1 :] ** 2))
    return ours / peer, ours / no_change if no_change else np.nan


def errors() -> None:
    print("ARForecaster's one-step RMSE, over the best SNARIMAX's and over that of no change.\n")
    print_table(
        ["series", "count", "over SNARIMAX: median", "worst", "over no change: median", "worst"],
        (
            [group, str(len(ratios))]
            + [
                f"{summary(column):.3f}"
                for column in ratios.T
                for summary in (np.nanmedian, np.nanmax)
            ]
            for group, ratios in grouped(error_ratios).items()
        ),
    )


def covered(correlogram: Correlogram, future: np.ndarray) -> np.ndarray:
    forecast = correlogram.get().forecast(HORIZON)
    return ((forecast.lower <= future) & (future <= forecast.upper))[[0, -1]]


def coverage(series: np.ndarray) -> np.ndarray:
    correlogram, hits, taken = Correlogram(), [], 0
    for origin in np.unique(np.linspace(WARMUP, len(series) - HORIZON, ORIGINS).astype(int)):
        correlogram.update_many(series[taken:origin])
        hits.append(covered(correlogram, series[origin : origin + HORIZON]))
        taken = origin
    return np.mean(hits, axis=0)


def forecasters_coverage(series: np.ndarray) -> np.ndarray:
    forecaster, hits, stride = ARForecaster(), [], len(series) // 200 | 1
    for origin, y in enumerate(series[:-DAY].tolist()):
        if origin >= WARMUP and origin % stride == 0:
            hits.append(forecaster.forecast_interval(DAY).contains(series[origin : origin + DAY]))
        forecaster.learn_one(y)
    return np.mean(hits, axis=0)[[0, -1]] if hits else np.full(2, np.nan)


def intervals() -> None:
    print("The share of values within ARForecaster's 95% limits. The floor is 91-98%, pooled.\n")
    print_table(
        ["series", "1 step", "24 steps"],
        (
            [group, *(f"{share:.1%}" for share in np.nanmean(shares, axis=0))]
            for group, shares in grouped(forecasters_coverage).items()
        ),
    )


def simulated_coverage(polynomial: list[float], n: int, gaps: float, runs: int = 1000) -> str:
    rng, hits = np.random.default_rng(0), []
    for _ in range(runs):
        series = lfilter([1], polynomial, rng.normal(size=100 + n + HORIZON))[100:]
        correlogram = Correlogram(missing="impute")
        correlogram.update_many(np.where(rng.random(n) < gaps, np.nan, series[:n]))
        hits.append(covered(correlogram, series[n:]))
    return ", ".join(f"{share:.1%}" for share in np.mean(hits, axis=0))


def limits() -> None:
    print("The share of values within the 95% limits of Snapshot.forecast.\n")
    print_table(
        ["series", "1 step: mean", "lowest", "highest", "series at 92-97%", "10 steps: mean"],
        (
            [
                group,
                *(f"{summary(shares[:, 0]):.1%}" for summary in (np.mean, min, max)),
                f"{np.sum((shares[:, 0] >= 0.92) & (shares[:, 0] <= 0.97))} of {len(shares)}",
                f"{shares[:, 1].mean():.1%}",
            ]
            for group, shares in grouped(coverage).items()
        ),
    )
    cases = [(100, 0.0), (1000, 0.0), (1000, 0.1)]
    print_table(
        ["1 step, 10 steps", "100 samples", "1,000", "1,000 with 10% gaps"],
        ([name, *(simulated_coverage(a, *case) for case in cases)] for name, a in MODELS.items()),
    )


def forecasting(name: str, make: Callable[[], object], series: list[float]) -> Job:
    def run() -> None:
        model = make()
        for y in series:
            model.learn_one(y)
            model.forecast(1)

    return Job(name, lambda: run, len(series))


def regressing(name: str, make: Callable[[], object], series: list[float]) -> Job:
    """The series gets the effect of one of two regressors."""
    xs = [
        {"a": a, "b": b} for a, b in np.random.default_rng(1).normal(size=(len(series), 2)).tolist()
    ]

    def run() -> None:
        model = make()
        for x, y in zip(xs, series, strict=True):
            model.forecast(1, [x])
            model.learn_one(y + x["a"], x)

    return Job(name, lambda: run, len(series))


def scoring(name: str, make: Callable[[], object], series: list[float]) -> Job:
    def run() -> None:
        metric = make()
        for y in series:
            metric.update(y, 0.0)
            metric.get()

    return Job(name, lambda: run, len(series))


def speed() -> None:
    noise = np.random.default_rng(0).normal(size=10_000)
    plain = lfilter([1], [1, -0.9], noise)
    day = 10 * np.sin(2 * np.pi * np.arange(len(plain)) / DAY)
    week = 5 * (np.arange(len(plain)) // DAY % 7 < 5)
    kinds = {
        "no season": plain,
        "a day": plain + day,
        "a day and a week, positive": plain + day + week + 50,
    }
    cases = [(kind, n, {}, forecasting, 5) for kind in kinds for n in (10_000, 700)]
    cases += [
        ("no season", 10_000, {"window_size": 500}, forecasting, 5),
        ("no season", 150, {}, forecasting, 1),
        ("a day", 10_000, {}, regressing, None),
    ]
    rows = []
    for kind, n, options, job, floor in cases:
        series, given = kinds[kind][:n].tolist(), "".join(f"{k}={v}" for k, v in options.items())
        name = f"`ARForecaster({given})`, {n:,} samples, {kind}"
        if job is regressing:
            name += ", 2 regressors"
        ours = job(name, partial(ARForecaster, **options), series)
        peer = job("`SNARIMAX(12, 1, 0)`", partial(time_series.SNARIMAX, 12, 1, 0), series)
        rows.append(Row(ours, peer, floor))
    residuals = noise.tolist()
    rows.append(
        Row(
            scoring("`LjungBox()`: `update`, `get`", LjungBox, residuals),
            scoring("`MAE`", metrics.MAE, residuals),
        )
    )
    print(hardware("river"), end="\n\n")
    compare(rows, rounds=5, clock=time.process_time)


def main() -> None:
    parts = {part.__name__: part for part in (errors, intervals, limits, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, help="print one part")
    only = parser.parse_args().only
    for name in [only] if only else parts:
        parts[name]()


if __name__ == "__main__":
    main()
