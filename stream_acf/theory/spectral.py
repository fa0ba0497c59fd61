"""Spectra of sequences that end, lag windows, and the IACF of a smoothed spectrum."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._util import checks

if TYPE_CHECKING:
    from numpy.typing import NDArray

_LARGEST_GRID = 2**24


def grid_size(least: int) -> int:
    """Return the first power of two from `least`, and from 1024."""
    return max(1024, 1 << (least - 1).bit_length())


def transform(values: NDArray[np.float64], size: int) -> NDArray[np.complex128]:
    """Return ``Σ values[k] exp(-2πi k j / size)`` for j from 0 to size / 2, for any length."""
    return np.fft.rfft(np.pad(values, (0, -len(values) % size)).reshape(-1, size).sum(axis=0))


def cosine_sum(acf: NDArray[np.float64], size: int) -> NDArray[np.float64]:
    """Return ``acf[0] + 2 Σ acf[k] cos(2π k f)`` at ``f = j / size``, from 0 to 0.5."""
    return np.asarray(2 * transform(acf, size).real - acf[0])


def lowest_density(acf: NDArray[np.float64]) -> float:
    """Return the minimum of `cosine_sum` over all frequencies, between those of the grid too."""
    size = grid_size(16 * len(acf))
    angles = 2 * np.pi * np.arange(len(acf)) / size
    density = cosine_sum(acf, size)
    # The curvature limits how far the density can dip between two grid points.
    near = np.flatnonzero(density <= density.min() + abs(acf) @ angles**2 / 4)
    # With angles below 0.4, twelve terms of the Taylor series about a grid point are exact.
    taylor = [density[near]] + [
        2 * ((-1j) ** power * transform(acf * angles**power, size)[near]).real
        / math.factorial(power)
        for power in range(1, 12)
    ]  # fmt: skip
    low, high = np.full(len(near), -0.5), np.full(len(near), 0.5)
    for _ in range(40):
        left, right = 0.6 * low + 0.4 * high, 0.4 * low + 0.6 * high
        at_left, at_right = (
            np.polynomial.polynomial.polyval(offset, taylor, tensor=False)
            for offset in (left, right)
        )
        low, high = np.where(at_left < at_right, (low, right), (left, high))
    return float(min(density.min(), at_left.min()))


def windowed(
    acf: NDArray[np.float64], n: int, window: str | None, bandwidth: int | None
) -> NDArray[np.float64]:
    """Return the ACF of `n` slots times a lag window, up to the last lag that has any weight."""
    window = "parzen" if window is None else window
    checks.choice("window", window, ("parzen", "bartlett", "daniell"))
    nlags, n = len(acf) - 1, max(n, 2)
    usual = min(nlags, n // 2)
    if window == "daniell":
        half = n // (2 * usual) if bandwidth is None else checks.integer("bandwidth", bandwidth, 0)
        cycles = np.arange(min(nlags + 1, n)) / n
        weights = np.sinc(min(2 * half + 1, n) * cycles) / np.sinc(cycles)
    else:
        end = max(usual, 2) if bandwidth is None else bandwidth
        end = checks.integer("bandwidth", end, 1, nlags + 1)
        share = np.arange(min(end, n)) / end
        parzen = np.where(share <= 0.5, 1 - 6 * share**2 * (1 - share), 2 * (1 - share) ** 3)
        weights = parzen if window == "parzen" else 1 - share
    tapered = acf[: len(weights)] * weights
    return np.where(np.isnan(tapered).any(), np.nan, tapered)


def spectral_iacf(acf: NDArray[np.float64], nlags: int) -> NDArray[np.float64]:
    """Return the ACF of the reciprocal of `cosine_sum`; NaN unless that is positive throughout.

    The grid grows until the result has died out at half its length, so that no lag is aliased.
    """
    size = grid_size(8 * (nlags + 1))
    while size <= _LARGEST_GRID and (density := cosine_sum(acf, size)).min() > 0:
        inverse = np.fft.irfft(1 / density)
        if abs(inverse[3 * size // 8 : size // 2]).max() < 1e-7 * inverse[0]:
            return np.asarray(inverse[: nlags + 1] / inverse[0])
        size *= 2
    return np.full(nlags + 1, np.nan)
