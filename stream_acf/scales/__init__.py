"""Every time scale at once: log-spaced lags, cycles, and the error of a mean."""

from stream_acf.scales.correlogram import LogCorrelogram
from stream_acf.scales.snapshot import LogSnapshot

__all__ = ["LogCorrelogram", "LogSnapshot"]
