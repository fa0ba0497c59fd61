"""An alarm for a stream that should be white noise."""

from __future__ import annotations

from stream_acf._core.monitor.whiteness import Evidence
from stream_acf.monitors._base import BaseMonitor, checked_tolerance

__all__ = ["WhitenessMonitor"]


class WhitenessMonitor(BaseMonitor):
    """Raises an alarm when a stream, such as a model's residuals, stops being white noise.

    It can be read after every sample for ever. The noise may have any level, scale and
    distribution, a changing variance, and gaps. The first 100 samples only set the level and the
    scale. While a correlation lasts, the alarms repeat.

    Parameters
    ----------
    nlags
        The largest lag to watch, from 1 to 100,000.
    false_alarm_every
        On white noise, the mean number of samples between alarms is at least this.
    tolerance
        Correlations up to about this size count as white; from 0 to below 1.

    Examples
    --------
    >>> import numpy as np
    >>> xs = np.random.default_rng(0).normal(size=5400)
    >>> xs[5000:] += 0.5 * xs[4988:-12]  # An echo at lag 12 sets in.
    >>> monitor = WhitenessMonitor(nlags=20, false_alarm_every=100_000)
    >>> monitor.update_many(xs[:5000])
    []
    >>> alarm = monitor.update_many(xs[5000:])[0]
    >>> alarm.lag, alarm.sign
    (12, 1)
    """

    _KIND = "WhitenessMonitor"

    def __init__(
        self, nlags: int = 20, *, false_alarm_every: float = 100_000, tolerance: float = 0.0
    ) -> None:
        super().__init__(nlags, false_alarm_every, tolerance=checked_tolerance(tolerance))

    @property
    def tolerance(self) -> float:
        """The size of correlation that still counts as white."""
        return float(self._parameters["tolerance"])

    def _new_detector(self) -> Evidence:
        return Evidence(self.nlags, self.false_alarm_every, self.tolerance)
