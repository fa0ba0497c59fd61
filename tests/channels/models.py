"""Channels whose links are known."""

import numpy as np
from scipy.signal import lfilter

from stream_acf.channels.correlogram import CrossCorrelogram


def snapshot_of(nlags=20, options=None, **columns):
    channels = CrossCorrelogram(list(columns), nlags, **(options or {}))
    channels.update_many(np.column_stack(list(columns.values())))
    return channels.get()


def ar(noise, *phi):
    return lfilter([1], [1, *(-each for each in phi)], noise)


def late(x, delay):
    return np.append(np.zeros(delay), x[:-delay])


def noises(seed, count, n=2000):
    return np.random.default_rng(seed).normal(size=(count, n))


def delayed(seed, n=2000, lost=0.0):
    """x leads y by 7, both AR(1) 0.95, with a share of the rows lost."""
    x, noise = ar(noises(seed, 2, n), 0.95)
    gaps = np.where(np.random.default_rng([seed, 1]).random(n) < lost, np.nan, 0)
    return {"x": x + gaps, "y": 0.5 * late(x, 7) + noise + gaps}


def chain(seed, n=2000):
    """x leads y by 3, and y leads z by 4."""
    first, second, third = noises(seed, 3, n)
    x = ar(first, 0.8)
    y = ar(0.8 * late(x, 3) + second, 0.5)
    return {"x": x, "y": y, "z": ar(0.8 * late(y, 4) + third, 0.5)}
