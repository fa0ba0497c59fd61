"""Streams on which running sums lose their precision, and gaps to put in them."""

import numpy as np
from scipy.signal import lfilter


def ar1(size, phi=0.6, seed=0):
    """Return an AR(1) series with unit innovations."""
    return lfilter([1], [1, -phi], np.random.default_rng(seed).standard_normal(size))


def hard_streams(size):
    """Return each kind of hard stream by name; most of the trouble starts a third in."""
    noise = ar1(size)
    time = np.arange(size)
    since = time - size // 3
    middle = (since >= 0) & (since < size // 2)
    # Falls through 14 decades in a quarter of the stream, so no single step is large.
    decay = np.where(since >= 0, 10.0 ** (14 - 56 * np.abs(since) / size), 0)
    return {
        "plain": noise,
        "offset_1e6": noise + 1e6,
        "offset_1e12": noise - 1e12,
        "scale_1e-120": noise * 1e-120,
        "scale_1e120": noise * 1e120,
        "tiny_with_offset": (noise + 1e12) * 1e-120,
        "vast_with_offset": (noise + 1e12) * 1e120,
        "huge_first_value": np.where(time == 0, 1e15, noise),
        "ramp": time * 1.0,
        "steep_ramp": noise + 1e6 * time,
        "ramp_with_offset": noise + 0.05 * time + 1e12,
        "level_step": noise + 1e12 * (since >= 0),
        "step_and_back": noise + 1e9 * middle,
        "spike": np.where(since == 0, 1e13, noise),
        "spike_1e100": np.where(since == 0, -1e100, noise),
        "opposite_spikes": noise + 1e14 * (since == 0) - 1e14 * (since == 3),
        "fall": noise + decay,
        "ring_down": noise + decay * np.cos(0.9 * time),
        "scale_collapse": noise * np.where(since < 0, 1e40, 1e-40),
        "scale_explosion": noise * np.where(since < 0, 1e-120, 1e120),
        "outage": np.where(middle, np.nan, noise + 1e9),
        "outage_then_new_level": np.where(middle, np.nan, noise + 1e12 * (since > 0)),
        "stuck_and_back": np.where(middle, 20.1, noise + 20),
        "stuck_from_the_start": np.where(since < 0, 0.1, noise),
        "rare_last_bit": np.where(noise > 2, np.nextafter(0.1, 1), 0.1),
        "random_walk": np.cumsum(noise) + 1e10,
        "sine": np.sin(0.05 * time) + 1e3,
    }


def with_gaps(xs, pattern, seed=1):
    """Return a copy with no gaps ("none"), "scattered" ones, or "bursts" of them."""
    xs = np.array(xs, dtype=float)
    rng = np.random.default_rng(seed)
    if pattern == "scattered":
        xs[1:][rng.random(len(xs) - 1) < 0.15] = np.nan
    elif pattern == "bursts":
        for start in rng.integers(1, len(xs), 8):
            xs[start : start + rng.integers(2, 30)] = np.nan
        xs[-3:] = np.nan
    elif pattern != "none":
        raise ValueError(f"unknown gap pattern {pattern!r}")
    return xs


def smooth(size, seed=0):
    """Return the AR(2) series (1.9, -0.91), whose ends outweigh its innovations."""
    noise = np.random.default_rng(seed).standard_normal(size + 500)
    return lfilter([1], [1, -1.9, 0.91], noise)[500:]


def thinned(xs, share, seed=1):
    """Return a copy with this share of scattered gaps, and none at either end."""
    xs = np.array(xs, dtype=float)
    xs[1:-1][np.random.default_rng(seed).random(len(xs) - 2) < share] = np.nan
    return xs


def with_outages(xs, on, off):
    """Return a copy in which `on` slots and `off` gaps take turns."""
    return np.where(np.arange(len(xs)) % (on + off) < on, xs, np.nan)


def rough(size, seed=0):
    """Return a smooth series with scattered gaps, long runs of them, outages and short segments."""
    xs, rng = thinned(smooth(size, seed), 0.08, seed), np.random.default_rng(seed)
    for start in range(300, size - 400, 700):
        xs[start : start + rng.choice([30, 64, 65, 90, 200])] = np.nan
        xs[start + 203 : start + 203 + rng.choice([0, 80])] = np.nan
    return xs


def daily(n, period=24, seed=0):
    """A sine that has two thirds of the variance, in white noise."""
    noise = np.random.default_rng(seed).normal(size=n)
    return 2 * np.sin(2 * np.pi * np.arange(n) / period) + noise
