"""One way to feed and to read every adapter, and the series to feed them."""

import numpy as np
from river import base, metrics, stats, time_series
from scipy.signal import lfilter

import stream_acf.river

# ARCorrected holds a model of the user, so it has neither their bytes nor their parameters.
CLASSES = [
    getattr(stream_acf.river, name)
    for name in stream_acf.river.__all__
    if name[0].isupper() and name != "ARCorrected"
]


def autoregression(phi, n, seed=0):
    return lfilter([1], [1, -phi], np.random.default_rng(seed).normal(size=n)).tolist()


def feed(adapter, values):
    for value in values:
        if isinstance(adapter, stream_acf.river.TargetACFFeatures):
            adapter.learn_one({}, value)
        elif isinstance(adapter, base.Transformer):
            adapter.learn_one({"a": value})
        elif isinstance(adapter, metrics.base.Metric):
            adapter.update(value, 0.0)
        elif isinstance(adapter, stats.base.Bivariate):
            adapter.update(value, value)
        elif isinstance(adapter, time_series.base.Forecaster):
            adapter.learn_one(value)
        else:
            adapter.update(value)
    return adapter


def read(adapter):
    """Return all that a user can see, as a list of numbers."""
    if isinstance(adapter, base.Transformer):
        return list(adapter.transform_one({"a": 0.0}).values())
    if isinstance(adapter, base.DriftDetector):
        return [adapter.evidence, adapter.warning_detected, adapter.drift_detected]
    if isinstance(adapter, time_series.base.Forecaster):
        return adapter.forecast(3)
    return [adapter.get()]
