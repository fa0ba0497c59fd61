"""With no choice of policy or method, every way in is right on real smooth sensors."""

import contextlib
import io
import json

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest

from stream_acf import (
    Correlogram,
    CorrelogramArray,
    CrossCorrelogram,
    Feed,
    FeedGroup,
    analyse,
    river,
    rolling,
    rolling_frame,
)
from stream_acf import dask as stream_dask
from stream_acf.cli.app import main
from tests.sensors import LENGTH, NLAGS, assert_near_burg, stretches, with_gaps

BOTH = ("pacf", "iacf")
LAGS = range(1, NLAGS + 1)


def read(snapshot):
    return snapshot.pacf(), snapshot.iacf()


def filled(accumulator, xs):
    accumulator.update_many(xs)
    return accumulator.get()


def a_feed(xs):
    feed = Feed()
    feed.learn_many(xs)
    return read(feed.get())


def river_statistics(xs):
    return [[filled(cls(lag), xs) for lag in LAGS] for cls in (river.PACF, river.IACF)]


def river_features(xs):
    features = river.ACFFeatures(nlags=NLAGS, of=BOTH)
    for x in xs.tolist():
        features.learn_one({"x": x})
    return np.reshape(list(features.transform_one({}).values()), (2, NLAGS))


def river_target_features(xs):
    features = river.TargetACFFeatures(NLAGS, BOTH)
    features.learn_many(None, xs)
    return np.reshape(list(features.transform_one({}).values()), (2, NLAGS))


def in_dask(xs):
    summary = stream_dask.correlogram(da.from_array(xs, chunks=LENGTH // 4))
    return read(dask.compute(summary, scheduler="synchronous")[0].get())


WAYS = {
    "Correlogram": lambda xs: read(filled(Correlogram(), xs)),
    "window": lambda xs: read(filled(Correlogram(window_size=LENGTH), xs)),
    "half-life": lambda xs: read(filled(Correlogram(half_life=100 * LENGTH), xs)),
    "channel": lambda xs: read(filled(CrossCorrelogram(["x", "y"]), {"x": xs, "y": -xs})["x"]),
    "Feed": a_feed,
    "analyse": lambda xs: read(analyse(xs)),
    "rolling": lambda xs: [rolling(xs, NLAGS, LENGTH, of=of)[0] for of in BOTH],
    "rolling_frame": lambda xs: [
        rolling_frame(pd.Series(xs), NLAGS, LENGTH, of=of).iloc[0] for of in BOTH
    ],
    "river statistics": river_statistics,
    "river features": river_features,
    "river target features": river_target_features,
    "Dask": in_dask,
}


@pytest.fixture(params=[0, 0.05], ids=["whole", "gaps"])
def rows(request, shared):
    return with_gaps(stretches(shared), request.param)


@pytest.mark.parametrize("way", WAYS)
def test_one_series(shared, rows, way):
    assert_near_burg([WAYS[way](xs) for xs in rows], stretches(shared))


def test_a_group_of_feeds(shared, rows):
    group = FeedGroup(Feed())
    for number, xs in enumerate(rows):
        group.feed(f"s{number:03}").learn_many(xs)
    table = group.to_frame(backend="pandas")
    found = [table[[f"{of}_{lag}" for lag in LAGS]].to_numpy() for of in BOTH]
    assert_near_burg(np.stack(found, axis=1), stretches(shared))


def test_an_array(shared, rows):
    found = read(filled(CorrelogramArray(len(rows)), rows.T))
    assert_near_burg(np.stack(found, axis=1), stretches(shared))


@pytest.mark.parametrize("command", ["report", "watch"])
def test_the_commands(shared, rows, tmp_path, command):
    path = tmp_path / "sensors.csv"
    pd.DataFrame(rows.T).add_prefix("s").to_csv(path, index=False)
    with contextlib.redirect_stdout(io.StringIO()) as out, pytest.raises(SystemExit):
        main([command, str(path), "--json"])
    records = [
        record for record in map(json.loads, out.getvalue().splitlines()) if "pacf" in record
    ]
    # A report has more lags for a sensor with a long cycle, and the IACF's order is the lags.
    found = [[record[of] for of in BOTH] for record in records]
    near = []
    for functions, xs, whole in zip(found, rows, stretches(shared), strict=True):
        same, burg = (analyse(it, len(functions[0]) - 1) for it in (xs, whole))
        np.testing.assert_allclose(functions, [same.pacf(), same.iacf()], rtol=0, atol=1e-6)
        near.append(abs(np.subtract(functions, [burg.pacf("burg"), burg.iacf("burg")])).max() < 0.1)
    assert np.mean(near) >= 0.95
