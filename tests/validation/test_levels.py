"""At a nominal 5%, tests and bands reject 3.5% to 6.5% of white noise."""

import numpy as np
import pytest

from tests.checks import fed

NLAGS = 10
SIZE = 800
RUNS = 3000  # a standard error of 0.4 points

SETTINGS = {
    "plain": ({}, None),
    "gaps": ({}, "scattered"),
    "pairwise_gaps": ({"missing": "pairwise"}, "scattered"),
    "conservative_gaps": ({"missing": "conservative"}, "scattered"),
    "periodic_gaps_in_a_window": ({"window_size": 600}, "periodic"),
    "weights": ({"half_life": 80}, None),
    "gaps_and_weights": ({"half_life": 80}, "scattered"),
}


@pytest.mark.parametrize(("options", "gaps"), SETTINGS.values(), ids=SETTINGS)
def test_nominal_level(options, gaps):
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((RUNS, SIZE))
    if gaps == "scattered":
        noise[rng.random(noise.shape) < 0.3] = np.nan
    elif gaps == "periodic":
        noise[:, ::3] = np.nan

    rejections = []
    for xs in noise:
        snapshot = fed(xs, NLAGS, **options).get()
        acf, pacf = np.abs(snapshot.acf()), np.abs(snapshot.pacf())
        rejections.append(
            {
                "Ljung-Box": snapshot.ljung_box().pvalue < 0.05,
                "Box-Pierce": snapshot.box_pierce().pvalue < 0.05,
                "ACF band": (acf > snapshot.band())[1:].mean(),
                "PACF band": (pacf > snapshot.band("pacf"))[1:].mean(),
                "simultaneous band": (acf > snapshot.band(simultaneous=True))[1:].any(),
            }
        )
    rates = {name: np.mean([run[name] for run in rejections]) for name in rejections[0]}
    assert all(0.035 <= rate <= 0.065 for rate in rates.values()), rates
