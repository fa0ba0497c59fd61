"""Stretches of real smooth sensors, and the PACF and IACF that each should give."""

from functools import cache

import numpy as np
import pandas as pd

from stream_acf import Correlogram

LENGTH, NLAGS = 2000, 20


@cache
def stretches(shared):
    """Return a row for each whole stretch, of any sensor, whose ACF is above 0.95 at lag 1."""
    folder = shared / "data/sensors"
    tables = [
        pd.read_csv(folder / "nab_ambient_temperature.csv"),
        pd.read_csv(folder / "nab_machine_temperature.csv"),
        pd.read_csv(folder / "skab_anomaly_free.csv", sep=";"),
        pd.read_csv(folder / "toa5_WTC01_Table1.dat", skiprows=[0, 2, 3]).drop(columns="RECORD"),
    ]
    columns = [xs for table in tables for xs in table.select_dtypes("number").to_numpy(float).T]
    rows = np.concatenate([xs[: len(xs) // LENGTH * LENGTH].reshape(-1, LENGTH) for xs in columns])
    return np.array([xs for xs in rows if np.isfinite(xs).all() and whole(xs).acf()[1] > 0.95])


def whole(xs):
    correlogram = Correlogram(NLAGS)
    correlogram.update_many(xs)
    return correlogram.get()


def with_gaps(rows, share):
    return np.where(np.random.default_rng(0).random(rows.shape) < share, np.nan, rows)


def assert_near_burg(found, rows):
    """`found` has a PACF and an IACF for each row, from lag 0 or from lag 1."""
    expected = [(each.pacf("burg"), each.iacf(method="burg")) for each in map(whole, rows)]
    errors = abs(np.array(found, float)[..., -NLAGS:] - np.array(expected)[..., 1:])
    assert len(rows) >= 40
    assert not np.isnan(errors).any()
    assert np.mean(errors.max(axis=(1, 2)) < 0.1) >= 0.95
