"""Forecasts of seasonal series, beside peers that are told the season. Ours is told nothing.

MSTL is left out unless statsforecast is installed. That is in no extra, as it downgrades pandas.
"""

import argparse
import time
from collections import deque
from collections.abc import Callable, Iterator
from importlib.util import find_spec

import numpy as np
import pandas as pd
from harness import duration, print_table
from real_series import DATA
from river import base, linear_model, preprocessing, time_series

from stream_acf.river import ARCorrected, ARForecaster

DAY, WEEK = 24, 168
M4_HORIZON = 48
STRETCH, LEARNT, STRIDE = 6000, 3000, 29  # Victoria's hours: in a trial, before it, between origins
ROWS = 3000


class SeasonalNaive:
    def __init__(self, season: int) -> None:
        self.latest: deque[float] = deque(maxlen=season)

    def learn_one(self, y: float, x: object = None) -> None:
        self.latest.append(y)

    def forecast(self, horizon: int, xs: object = None) -> np.ndarray:
        return np.resize(self.latest, horizon)


class MSTL:
    def __init__(self) -> None:
        from statsforecast import models

        self.model, self.values = models.MSTL([DAY, WEEK]), []

    def learn_one(self, y: float) -> None:
        self.values.append(y)

    def forecast(self, horizon: int) -> np.ndarray:
        return self.model.forecast(np.array(self.values), horizon)["mean"]


def peers(season: int) -> dict[str, Callable[[], object]]:
    return {
        f"seasonal naive, {season}": lambda: SeasonalNaive(season),
        f"`HoltWinters`, {season}": lambda: time_series.HoltWinters(0.3, 0.001, 0.3, season),
        f"`SNARIMAX`, {season}": lambda: time_series.SNARIMAX(3, 0, 0, m=season, sp=1, sd=1),
    }


def m4_row(make: Callable[[], object], series: list[np.ndarray]) -> list[str]:
    scores, covered, seconds = [], [], 0.0
    for values in series:
        past, future, model = values[:-M4_HORIZON], values[-M4_HORIZON:], make()
        start = time.process_time()
        for y in past.tolist():
            model.learn_one(y)
        forecast = np.array(model.forecast(M4_HORIZON))
        seconds += time.process_time() - start
        errors, naive = abs(forecast - future), np.mean(abs(past[DAY:] - past[:-DAY]))
        scores.append([errors.mean() / naive, 200 * np.mean(errors / (abs(forecast) + future))])
        if isinstance(model, ARForecaster):
            covered.append(model.forecast_interval(M4_HORIZON).contains(future))
    mase, smape = np.mean(scores, axis=0)
    unseen = np.mean(scores[1::2], axis=0)
    return [
        *(f"{mase:.3f}", f"{smape:.2f}", f"{unseen[0]:.3f}, {unseen[1]:.2f}"),
        *(shares(covered), duration(seconds / len(series))),
    ]


def shares(covered: list[np.ndarray]) -> str:
    return ", ".join(f"{it:.1%}" for it in np.mean(covered, 0)[[0, DAY - 1]]) if covered else ""


def m4() -> None:
    table = pd.read_parquet(DATA / "rhythms/m4_hourly_odd.parquet")
    series = [rows["value"].to_numpy() for _, rows in table.groupby("series_id", sort=False)]
    models = {"`ARForecaster()`": ARForecaster, **peers(DAY), **peers(WEEK)}
    if find_spec("statsforecast"):
        models["statsforecast's `MSTL`, 24 and 168"] = MSTL
    print(f"M4's {len(series)} hourly series with odd numbers. Floors: MASE 0.85, sMAPE 13.\n")
    print_table(
        ["model", "MASE", "sMAPE", "on the half not tuned on", "covered at 1, 24", "CPU a series"],
        ([name, *m4_row(make, series)] for name, make in models.items()),
    )


def victoria_hours() -> pd.DataFrame:
    table = pd.read_csv(DATA / "rhythms/victoria_demand.csv.gz")
    return table[["Demand", "Temperature", "Holiday"]].groupby(table.index // 2).mean()


def victoria_row(model: object, hours: pd.DataFrame, with_regressors: bool = False) -> list[str]:
    demand = hours["Demand"].to_numpy()
    xs = hours[["Temperature", "Holiday"]].to_dict("records") if with_regressors else None
    errors, covered = [], []
    for origin, y in enumerate(demand[:-WEEK].tolist()):
        if origin >= LEARNT and origin % STRIDE == 0:
            week = slice(origin, origin + WEEK)
            errors.append(abs(model.forecast(WEEK, xs and xs[week]) - demand[week]))
            if isinstance(model, ARForecaster):
                covered.append(
                    model.forecast_interval(WEEK, xs and xs[week]).contains(demand[week])
                )
        model.learn_one(y, xs and xs[origin])
    mean = np.mean(errors, axis=0)
    figures = mean[0], mean[DAY - 1], mean[:DAY].mean(), mean.mean()
    return [*(f"{it:.0f}" for it in figures), shares(covered)]


def victoria() -> None:
    hours = victoria_hours()
    header = ["model", "1 hour", "24 hours", "1 to 24", "1 to 168", "covered at 1, 24"]
    print(f"Mean absolute errors on the last {STRETCH:,} hours of Victoria's demand.\n")
    last, models = hours[-STRETCH:], {"`ARForecaster()`": ARForecaster, **peers(DAY), **peers(WEEK)}
    rows = [[name, *victoria_row(make(), last)] for name, make in models.items()]
    rows.insert(1, ["with temperature and holidays", *victoria_row(ARForecaster(), last, True)])
    print_table(header, rows)
    print("ARForecaster on all three years.\n")
    print_table(
        header,
        (
            [f"regressors: {used}", *victoria_row(ARForecaster(), hours, used)]
            for used in (False, True)
        ),
    )


def tasks() -> Iterator[tuple[str, list[dict[str, float]], np.ndarray]]:
    hours = victoria_hours()[-STRETCH:]
    angle = 2 * np.pi * hours.index / DAY
    # A rare flag such as Holiday, once standardised, makes river's gradient descent diverge.
    features = hours[["Temperature"]].assign(sine=np.sin(angle), cosine=np.cos(angle))
    yield "Victoria", features.to_dict("records"), hours["Demand"].to_numpy()
    rng = np.random.default_rng(0)
    xs = pd.DataFrame(rng.normal(size=(ROWS, 3)))
    for name, noise in ("normal", rng.normal(size=ROWS)), ("t(3)", rng.standard_t(3, ROWS)):
        yield f"white {name} errors", xs.to_dict("records"), (xs @ [2, -1, 0.5] + 20 + noise).values


def corrected_row(xs: list[dict[str, float]], ys: np.ndarray, learnt: int = 500) -> list[str]:
    pipeline: base.Regressor = preprocessing.StandardScaler() | linear_model.LinearRegression()
    model, errors = ARCorrected(pipeline), []
    for x, y in zip(xs, ys.tolist(), strict=True):
        errors.append([y - pipeline.predict_one(x), y - model.predict_one(x)])
        model.learn_one(x, y)
    alone, with_it = np.abs(errors[learnt:]).mean(axis=0)
    return [f"{alone:.4g}", f"{with_it:.4g}", f"{with_it / alone - 1:+.1%}"]


def corrected() -> None:
    print("A linear pipeline's mean absolute error. Floors: -40% on Victoria, +2% if white.\n")
    print_table(
        ["series", "alone", "in `ARCorrected`", "change"],
        ([name, *corrected_row(xs, ys)] for name, xs, ys in tasks()),
    )


def main() -> None:
    parts = {part.__name__: part for part in (m4, victoria, corrected)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, help="print one part")
    only = parser.parse_args().only
    for name in [only] if only else parts:
        parts[name]()


if __name__ == "__main__":
    main()
