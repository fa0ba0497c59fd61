"""Five sensors on which the outputs must agree, read every ten minutes."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

ROWS, STEP = 3000, "10min"


def garch(rng, size=ROWS):
    """Uncorrelated noise whose variance comes in bursts."""
    xs, variance = rng.normal(size=size), 1.0
    for at in range(size):
        xs[at] *= variance**0.5
        variance = 0.02 + 0.25 * xs[at] ** 2 + 0.74 * variance
    return xs


def readings():
    rng, slots = np.random.default_rng(0), np.arange(ROWS)
    columns = {
        "garch": garch(rng),
        "flat": np.where(slots < 600, np.sin(slots**2), 0.5),
        "daily": 3 * (slots % 144 < 60) + rng.normal(size=ROWS),
        "ar": lfilter([1], [1, -0.5, -0.3], rng.normal(size=ROWS)),
        "fault": rng.normal(size=ROWS) + 6 * (slots > ROWS - 100),
    }
    return pd.DataFrame(columns, pd.date_range("2024-03-01", periods=ROWS, freq=STEP, name="time"))


def verdict(found):
    """Return the state, the whiteness, the model and the periods of a Diagnosis."""
    periods = [round(cycle.period, 3) for cycle in found.cycles]
    return found.health.state, found.whiteness.is_white, found.model.summary, periods
