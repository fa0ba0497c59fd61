"""The test for an irregular cycle, such as that of a sticking valve or a thermostat.

Its phase wanders, so its spectrum has no lines. But it swings between the same two levels, at
intervals that are more even than those of noise, and its ACF swings with it.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._core.rhythm.fourier import cosine_fits
from stream_acf._core.rhythm.swings import even_swings
from stream_acf.results import Cycle

if TYPE_CHECKING:
    from numpy.typing import NDArray

# These were set on simulations, and on two sticking valves; benchmarks/cycles.py gives the rates.
_LEAST_TROUGH = 0.35
_LEAST_WAVE = 1.5  # The ACF's amplitude over three periods, in standard errors of one lag.


def irregular_cycle(values: NDArray[np.float64], size: int) -> Cycle | None:
    """Return the cycle of a series without gaps, whose blocks have `size` slots."""
    values = (values - values.sum() / len(values)) / (values.max() - values.min())
    if (swings := even_swings(values)) is None:
        return None
    (zero, lengths), count = swings, len(values)
    power = np.abs(np.fft.rfft(values, 2 * count)) ** 2
    acf = np.fft.irfft(power)[: count // 2]
    acf /= acf[0]
    usual, periods = float(np.median(lengths)), np.linspace(0.8, 1.2, 41)
    products, squares = cosine_fits(acf[: int(3.25 * usual)], zero, usual * periods)
    amplitudes = products / np.maximum(squares, 1)
    # Each of the two measures of the period is rough, so take their geometric mean.
    period = usual * math.sqrt(periods[amplitudes.argmax()])
    trough = -float(acf[zero : zero + round(period)].min())
    error = math.sqrt((2 * acf[:zero] @ acf[:zero] - 1) / count)  # Bartlett's, without a cycle.
    if trough < _LEAST_TROUGH or amplitudes.max() < _LEAST_WAVE * error:
        return None
    share = float(
        power[round(2 * count / period / 2) : round(2 * count / period * 4)].sum() / power.sum()
    )
    left = min(float(amplitudes.max()) / share, 0.9)  # Of the correlation, after about two periods.
    return Cycle(period * size, share, -2 / math.log(left), steady=False)
