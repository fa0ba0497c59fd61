"""Check that a SNARIMAX forecaster leaves white residuals, and find the lag it has missed.

The loop is that of `stream_acf.river.evaluate_one_step`, written out to keep the residuals'
correlogram too.
"""

import numpy as np
from river import linear_model, metrics, optim, time_series
from scipy.signal import lfilter

from stream_acf import Correlogram
from stream_acf.river import LjungBox

NLAGS = 15
SEASON = 12
WARMUP = 2000


def demand(n: int = 5000) -> list[float]:
    """Simulate ``y[t] = 0.5 y[t-1] + 0.3 y[t-12] + noise``."""
    polynomial = np.zeros(SEASON + 1)
    polynomial[[0, 1, SEASON]] = 1, -0.5, -0.3
    return lfilter([1], polynomial, np.random.default_rng(0).normal(size=n)).tolist()


def check(label: str, seasonal_order: int) -> None:
    regressor = linear_model.LinearRegression(optim.SGD(0.002), intercept_lr=0.002)
    model = time_series.SNARIMAX(p=1, d=0, q=0, m=SEASON, sp=seasonal_order, regressor=regressor)
    error, whiteness = metrics.MAE(), LjungBox(NLAGS, model_df=1 + seasonal_order)
    scores = error + whiteness
    residuals = Correlogram(NLAGS)

    for time, y in enumerate(demand()):
        if time >= WARMUP:  # The errors of a model that is still converging are not white.
            (forecast,) = model.forecast(horizon=1)
            scores.update(y, forecast)
            residuals.update(y - forecast)
        model.learn_one(y)

    verdict = "consistent with white noise"
    if whiteness.get() < 0.01:
        acf = residuals.get().acf()
        lag = 1 + int(np.argmax(np.abs(acf[1:])))
        verdict = f"correlated, most of all at lag {lag} ({acf[lag]:.2f})"
    print(f"{label:20} MAE {error.get():.3f}  p = {whiteness.get():<8.2g} {verdict}")


def main() -> None:
    print(f"One-step forecast errors, and their Ljung-Box test over {NLAGS} lags\n")
    check("AR(1)", seasonal_order=0)
    check("AR(1) and a season", seasonal_order=1)


if __name__ == "__main__":
    main()
