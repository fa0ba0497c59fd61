"""The test for an irregular cycle, such as that of a sticking valve or a thermostat.

Its phase wanders, so its spectrum has no lines. But it swings between the same two levels, at
intervals that are more even than those of noise, and its ACF swings with it.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from stream_acf.results import Cycle

if TYPE_CHECKING:
    from numpy.typing import NDArray

# These were set on simulations, and on two sticking valves; benchmarks/cycles.py gives the rates.
_FEWEST_SWINGS = 9
_HYSTERESIS = 0.5  # In standard deviations: how far past the mean a swing must go.
_USUAL_OF_LENGTHS, _USUAL_OF_HEIGHTS = 0.5, 0.3  # The scatter of their logarithms in smooth noise.
_LEAST_EVENNESS = 7.0
_LEAST_TROUGH = 0.35
_LEAST_WAVE = 1.5  # The ACF's amplitude over three periods, in standard errors of one lag.


def irregular_cycle(values: NDArray[np.float64], size: int) -> Cycle | None:
    """Return the cycle of a series without gaps, whose blocks have `size` slots."""
    values = (values - values.mean()) / (values.max() - values.min())
    count = len(values)
    power = np.abs(np.fft.rfft(values, 2 * count)) ** 2
    acf = np.fft.irfft(power)[: count // 2]
    acf /= acf[0]
    if (zero := int(np.argmax(acf <= 0))) < 2:
        return None
    lengths, heights = _swings(values, max(zero // 3, 1))
    if len(lengths) + 2 < _FEWEST_SWINGS:
        return None
    ratio = np.log(lengths).std() * np.log(heights).std() / _USUAL_OF_LENGTHS / _USUAL_OF_HEIGHTS
    if -len(lengths) / 2 * math.log(max(ratio, 1e-9)) < _LEAST_EVENNESS:
        return None
    usual = float(np.median(lengths))
    lags, periods = np.arange(zero, min(int(3.25 * usual), len(acf))), np.linspace(0.8, 1.2, 41)
    waves = np.cos(math.tau * lags / (usual * periods[:, np.newaxis]))
    amplitudes = waves @ acf[lags] / np.maximum((waves**2).sum(axis=1), 1)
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


def _swings(values: NDArray[np.float64], span: int) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """Return the length and the height of each cycle of a moving mean, twice a cycle."""
    smooth = np.convolve(values, np.ones(span) / span, "valid")
    far = np.flatnonzero(np.abs(smooth) > _HYSTERESIS * smooth.std())
    turns = far[1:][np.diff(smooth[far] > 0)]
    if not len(turns):
        return turns, np.empty(0)
    extremes = np.maximum.reduceat(np.abs(smooth), turns)[:-1]
    return turns[2:] - turns[:-2], extremes[1:] + extremes[:-1]
