"""What a user sees of a stored object, through documented names only, and how it is compared."""

import inspect
import json
import lzma
import tarfile
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from river import base, compose, metrics, time_series

import stream_acf as sa

DATA = Path(__file__).parents[1] / "data"
RELEASES = {"2835891": 1, "2a632cb": 2}  # and the format version that each wrote
# Figures that rest on the draws which fill gaps. A later release may draw otherwise.
DRAWN = {"pacf", "burg", "iacf", "forecast"}
# Two draws for a twentieth of 300 slots move a partial correlation by about sqrt(2 / 20 / 300),
# which is 0.02. This is three times that.
DRAW_NOISE = 0.06
# Sentences, and a judgement that is not stored.
WORDING = {"summary", "reason", "reasons", "doubts", "reliable"}


@cache
def files(release="2835891"):
    with tarfile.open(DATA / release / "samples.tar.xz") as archive:
        return {member.name: archive.extractfile(member).read() for member in archive}


@cache
def recorded(release="2835891"):
    return json.loads(lzma.decompress((DATA / release / "figures.json.xz").read_bytes()))


def attributes(thing, names):
    return {name: getattr(thing, name) for name in names.split()}


def plain(value):
    """Return a value as JSON holds it: a stateful part by its parameters, a result whole."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        return {str(name): plain(item) for name, item in value.items()}
    if isinstance(value, sa.Samples):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "to_bytes"):
        return parameters(value)
    names = [name for name in dir(value) if name[0] != "_" and name not in WORDING]
    return plain({n: getattr(value, n) for n in names if not callable(getattr(value, n))})


def parameters(thing):
    if isinstance(thing, compose.Pipeline):
        return [parameters(step) for step in thing.steps.values() if hasattr(step, "to_bytes")]
    if isinstance(thing, compose.Grouper):
        return parameters(thing.transformer)
    if isinstance(thing, sa.Snapshot | sa.SnapshotArray | sa.CrossSnapshot | sa.LogSnapshot):
        found = {}
    elif hasattr(thing, "parameters"):
        found = thing.parameters
    else:
        names = inspect.signature(type(thing)).parameters
        found = {name: getattr(thing, name) for name in names if hasattr(thing, name)}
    return {"class": type(thing).__name__, **plain(found)}


def figures(thing):
    """Return the figures of an object. Reading them empties its queues and flushes nothing."""
    return plain(_figures(thing))


def _figures(thing):
    for kinds, read in READERS:
        if isinstance(thing, kinds):
            return read(thing)
    return {"value": thing.get()}


def _snapshot(snapshot):
    return {
        **attributes(snapshot, "n n_missing n_effective nlags mean variance"),
        "acf": snapshot.acf(),
        "pacf": snapshot.pacf(method="yule-walker"),
        "burg": snapshot.pacf(method="burg"),
        "iacf": snapshot.iacf(3, method="ar"),
    }


def _feed(feed):
    found = {
        **_snapshot(feed.get()),
        **attributes(feed, "counts health episodes newest_time"),
        "alarms": feed.pop_alarms(),
        "events": feed.pop_events(),
        "outliers": feed.pop_outliers(),
    }
    if feed.finds_cycles:
        # The release had only the spectrum's periods. `Feed.cycles` now makes them exact.
        scales = feed.scales()
        found |= {"scales": _figures(scales), "periods": [c.period for c in scales.cycles()]}
    return found


def _pipeline(pipeline):
    return {"prediction": pipeline.predict_one({"a": 0.5})}


READERS = [
    (sa.Snapshot, _snapshot),
    (sa.SnapshotArray, lambda s: {**attributes(s, "n n_missing mean variance"), "acf": s.acf()}),
    (
        sa.CrossSnapshot,
        lambda s: {
            **attributes(s, "n channels"),
            "ccf": s.ccf(),
            "pacf": s.pacf(method="yule-walker"),
        },
    ),
    (sa.LogSnapshot, lambda s: {**attributes(s, "n n_missing mean variance lags"), "acf": s.acf()}),
    (
        (sa.Correlogram, sa.CorrelogramArray, sa.CrossCorrelogram, sa.LogCorrelogram),
        lambda accumulator: _figures(accumulator.get()),
    ),
    (sa.Feed, _feed),
    (sa.FeedGroup, lambda group: {name: _feed(group[name]) for name in group}),
    (sa.SensorMonitor, lambda monitor: attributes(monitor, "state episodes events")),
    ((sa.WhitenessMonitor, sa.ChangeMonitor), lambda m: {"evidence": m.get(), "alarm": m.alarm}),
    (
        sa.WhitenessCheck,
        lambda check: {**attributes(check, "checks rejected"), "test": check.get()},
    ),
    (sa.Cleaner, lambda cleaner: {"outliers": cleaner.pop_outliers()}),
    (sa.TimeGrid, lambda grid: attributes(grid, "counts newest_time")),
    ((sa.Difference, sa.ResidualFilter), lambda _: {}),  # What they return is all there is to see.
    (compose.Pipeline, _pipeline),
    (base.Transformer, lambda t: t.transform_one({"a": 0.5, "k": 1})),
    (base.DriftDetector, lambda d: attributes(d, "evidence warning_detected drift_detected")),
    (time_series.base.Forecaster, lambda forecaster: {"forecast": forecaster.forecast(3)}),
    (metrics.base.Metric, lambda metric: {"value": metric.get()}),
]


def assert_matches(found, expected, drawn=(), tolerance=1e-9, where=""):
    """Compare figures. A later release may add fields, and those in `drawn` may move a little."""
    if isinstance(expected, dict):
        for name, item in expected.items():
            assert name in found, f"{where}/{name}"
            allowed = DRAW_NOISE if name in drawn else tolerance
            assert_matches(found[name], item, drawn, allowed, f"{where}/{name}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), where
        for index, pair in enumerate(zip(found, expected, strict=True)):
            assert_matches(*pair, drawn, tolerance, f"{where}/{index}")
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-9, abs=tolerance, nan_ok=True), where
    else:
        assert found == expected, where
