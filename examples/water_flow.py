"""Stream a real sensor: its rolling ACF, PACF and IACF, and a whiteness check of AR residuals.

The data are hourly flows through a pipeline, donated to river by Tecnojest s.r.l.
"""

import math
from collections import deque
from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np
from river import datasets

from stream_acf import Correlogram, Snapshot

HOUR = timedelta(hours=1)
NLAGS = 24
WINDOW = 14 * 24
REPORT_EVERY = 4 * 24


def hourly_flows() -> Iterator[tuple[datetime, float]]:
    """Yield a reading for every hour, NaN where the sensor sent none."""
    due = None
    for features, flow in datasets.WaterFlow():
        time = features["Time"]
        while due is not None and due < time:
            yield due, math.nan
            due += HOUR
        yield time, flow
        due = time + HOUR


def forecast(snapshot: Snapshot, latest_first: deque[float]) -> float:
    """Predict the next reading from the window's AR model; NaN if it needs a missing hour."""
    model = snapshot.ar()
    past = np.array(latest_first)[: model.order]
    return snapshot.mean + float(model.coefficients @ (past - snapshot.mean))


def print_row(time: datetime, snapshot: Snapshot) -> None:
    acf, pacf, iacf = snapshot.acf(), snapshot.pacf(), snapshot.iacf()
    values = (acf[1], acf[2], acf[24], pacf[2], iacf[1])
    cells = "".join(f"{value:z9.2f}" for value in values)
    print(f"{time:%Y-%m-%d}{snapshot.n_missing:6}{cells}{snapshot.ar().order:10}")


def main() -> None:
    flows = Correlogram(NLAGS, window_size=WINDOW)
    residuals = Correlogram(NLAGS, window_size=WINDOW)
    latest_first: deque[float] = deque(maxlen=NLAGS)

    print("Hourly water flow in a pipeline (river's WaterFlow), streamed one reading at a time.")
    print(f"\nA sliding window of {WINDOW // 24} days. Hours with no reading stay in it as gaps.\n")
    print("window end  gaps   ACF(1)   ACF(2)  ACF(24)  PACF(2)  IACF(1)  AR order")
    for hour, (time, flow) in enumerate(hourly_flows(), start=1):
        if hour > WINDOW:
            residuals.update(flow - forecast(flows.get(), latest_first))
        flows.update(flow)
        latest_first.appendleft(flow)
        if hour >= WINDOW and (hour - WINDOW) % REPORT_EVERY == 0:
            print_row(time, flows.get())

    last = flows.get()
    print_row(time, last)

    order, errors = last.ar().order, residuals.get()
    test = errors.ljung_box(model_df=order)
    verdict = "not white noise" if test.pvalue < 0.05 else "consistent with white noise"
    lag = 1 + int(np.nanargmax(np.abs(errors.acf()[1:])))
    print("\nA residual is the error of a one-hour forecast by the window's own AR model,")
    print(f"whose order is chosen by BIC every hour (now {order}). The last window's residuals are")
    print(f"{verdict} (Ljung-Box Q = {test.statistic:.1f}, df = {test.df}, p = {test.pvalue:.2g}).")
    print(f"The strongest correlation left in them is {errors.acf()[lag]:.2f}, at lag {lag}.")


if __name__ == "__main__":
    main()
