"""Improve a river pipeline on real data: test its errors, and forecast them if they are not white.

Both series come with river. Every value is predicted before it is learnt. The forecaster helps;
correlations as features never beat the last value here. On the water flow, five more features are
too many for the default learning rate, and gradient descent diverges when the flow collapses.
"""

from collections.abc import Iterator

from river import base, compose, datasets, linear_model, metrics, preprocessing

from stream_acf.river import (
    ARCorrected,
    ARForecaster,
    LjungBox,
    TargetACFFeatures,
    evaluate_one_step,
)

LAGS = 3
WARMUP = 36


class LastValue(base.Regressor):
    """The yardstick: a forecast of no change."""

    def learn_one(self, x: dict[int, float], y: float) -> None:
        pass

    def predict_one(self, x: dict[int, float]) -> float:
        return x[1]


def linear() -> compose.Pipeline:
    return preprocessing.StandardScaler() | linear_model.LinearRegression()


def scores(series: list[float]) -> Iterator[tuple[str, metrics.base.Metrics]]:
    lags = range(1, LAGS + 1)
    models = {
        "the last value": LastValue(),
        "a linear pipeline on three lags": linear(),
        "  with TargetACFFeatures": (compose.Select(*lags) + TargetACFFeatures()) | linear(),
        "  with its errors forecast": ARCorrected(linear()),
    }
    for label, model in models.items():
        both = metrics.RMSE() + LjungBox()
        for time in range(LAGS, len(series)):
            x, y = {lag: series[time - lag] for lag in lags}, series[time]
            if time >= WARMUP:
                both.update(y, model.predict_one(x))
            model.learn_one(x, y)
        yield label, both
    both = metrics.RMSE() + LjungBox()
    yield "ARForecaster alone", evaluate_one_step(series, ARForecaster(), both, grace_period=WARMUP)


def main() -> None:
    for dataset in (datasets.AirlinePassengers(), datasets.WaterFlow()):
        print(f"\n{type(dataset).__name__:34}{'RMSE':>8}  white errors?")
        for label, both in scores([float(y) for _, y in dataset]):
            error, pvalue = both.get()
            print(
                f"  {label:32}{error:8.2f}  {'yes' if pvalue > 0.05 else 'no'} (p = {pvalue:.1g})"
            )


if __name__ == "__main__":
    main()
