"""The accumulator of log-spaced lags."""

from __future__ import annotations

import math

from stream_acf._accumulator import Mergeable, memory, memory_suffix
from stream_acf._core.scales.accumulator import LogAccumulator
from stream_acf._core.scales.level import LAGS_PER_LEVEL
from stream_acf._util import checks
from stream_acf.scales.snapshot import LONGEST_LAG, LogSnapshot, of_reading

__all__ = ["LogCorrelogram"]


class LogCorrelogram(LogAccumulator, Mergeable):
    """Keeps the ACF at log-spaced lags, and all that finding cycles needs, in tens of kilobytes.

    It has the verbs of a `Correlogram`, and its rules for gaps, bad input and threads. A gap keeps
    its slot, and each lag is taken over the pairs that remain.

    Parameters
    ----------
    max_lag
        The largest lag, and about the longest period that can be found: from 1 to 2**40.
    window_size
        Look at the last `window_size` slots, from 2 to 10**8. Above 16,384 the oldest sixteenth of
        the window leaves at once, so the view may be that much shorter, and is never longer.
    half_life
        Halve the weight of a sample every `half_life` slots. Lags then stop at 16 half-lives.
    start
        The number of the first slot, up to 2**61. Blocks are aligned on slot 0, so a part that is
        to be merged must start where the earlier part stops.

    Attributes
    ----------
    max_lag, window_size, half_life, start
        The parameters, read-only.

    Notes
    -----
    Level l holds lag sums of the means of blocks of 2^l slots. It gives the lags ``j 2^l`` for j
    from 9 to 16, and level 0 those from 0. Only whole blocks count.

    References
    ----------
    Schätzel, K., Drewel, M. and Stimac, S. (1988). Photon correlation measurements at large lag
    times: improving statistical accuracy. *Journal of Modern Optics*, 35(4).

    Examples
    --------
    >>> import numpy as np
    >>> hours = np.arange(2000)
    >>> noise = np.random.default_rng(0).normal(size=2000)
    >>> correlogram = LogCorrelogram()
    >>> correlogram.update_many(2 * np.sin(2 * np.pi * hours / 24) + noise)
    >>> [cycle] = correlogram.get().cycles()
    >>> round(cycle.period), round(cycle.share, 1), cycle.steady
    (24, 0.7, True)
    """

    _KIND = "LogCorrelogram"
    _POSITION = ("start",)

    def __init__(
        self,
        max_lag: int = 2**20,
        *,
        window_size: int | None = None,
        half_life: float | None = None,
        start: int = 0,
    ) -> None:
        max_lag = checks.integer("max_lag", max_lag, 1, LONGEST_LAG)
        window_size, half_life = memory(window_size, half_life, 1)
        depth = ((max_lag - 1) // LAGS_PER_LEVEL).bit_length() + 1
        if half_life is not None:  # A longer block would hold samples that have faded.
            depth = min(depth, max(math.floor(math.log2(half_life)), 0) + 1)
        super().__init__(
            max_lag, depth, window_size, half_life, checks.integer("start", start, 0, 2**61)
        )

    @property
    def name(self) -> str:
        """A short label, such as ``log_correlogram_1024_window_5000``."""
        return f"log_correlogram_{self.max_lag}{memory_suffix(self.window_size, self.half_life)}"

    def get(self) -> LogSnapshot:
        """Return the results for the samples in view.

        Returns
        -------
        LogSnapshot
            Immutable: later updates do not change it.
        """
        return of_reading(self.max_lag, self._read())
