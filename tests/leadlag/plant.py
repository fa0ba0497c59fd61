"""Simulated sensors, as readings and as files."""

import numpy as np
from scipy.signal import lfilter

from stream_acf.io.base import Readings
from stream_acf.leadlag.comparison import Comparison
from stream_acf.settings import Settings

START = 1_700_000_000


def smooth(count, seed=0, phi=0.9):
    return lfilter([1], [1, -phi], np.random.default_rng(seed).normal(size=count))


def delayed(count, delay, seed=0):
    """A signal, and a noisy copy that comes `delay` slots later."""
    signal = smooth(count + delay, seed)
    return signal[delay:], signal[:count] + 0.5 * smooth(count, seed + 1000, 0.5)


def readings(name, values, slots):
    return Readings(name, np.asarray(values, float), START + 10 * np.asarray(slots, float))


def comparison(**flags):
    settings = Settings(**flags)
    return Comparison(settings.template("10s", None), None)


def findings(*sensors, **flags):
    compared = comparison(**flags)
    compared.learn([readings(*sensor) for sensor in sensors])
    compared.flush()
    return compared.findings()


def delays(found):
    return {(lead.leader, lead.follower): slots for lead, slots in found.leads}


def wide(columns, start=0):
    """A table with a row every 10 s; with a header if it starts at row 0."""
    rows = enumerate(zip(*columns.values(), strict=True), start)
    lines = [f"{START + 10 * at},{','.join(f'{x:.4f}' for x in row)}\n" for at, row in rows]
    return f"timestamp,{','.join(columns)}\n" * (start == 0) + "".join(lines)
