"""An alarm for a stream that should be white noise."""

from __future__ import annotations

from stream_acf._core.monitor.whiteness import Evidence
from stream_acf.monitors._base import BaseMonitor, checked_tolerance

__all__ = ["WhitenessMonitor"]


class WhitenessMonitor(BaseMonitor):
    """Raises an alarm when a stream, such as a model's residuals, stops being white noise.

    It can be read after every sample for ever. The noise may have any level, scale and
    distribution, a changing variance, and gaps. While a correlation lasts, the alarms repeat.

    Parameters
    ----------
    nlags
        The largest lag to watch, from 1 to 100,000. Time per sample and memory are O(nlags).
    false_alarm_every
        On white noise, the mean number of samples between alarms, gaps not counted, is at least
        this; above 1. That is measured, up to 1,000,000, and single intervals vary widely.
    tolerance
        Correlations up to about this size count as white; from 0 to below 1.

    Notes
    -----
    Each sample is centred and scaled by running estimates and clipped at ±2, which gives a score
    ``a[t]``. Each alternative to white noise keeps a Shiryaev-Roberts statistic

        R[t] = (R[t-1] + 1) (1 + s[t] a[t])

    where ``s[t]`` depends on the past alone and is clipped at ±0.43. Half the weight is on
    ``s[t] = θ a[t-k]``, for each lag k and θ = ±0.1, ±0.2, ±0.4, and half on a learnt combination
    of all lags. An alarm comes when the weighted mean of the R reaches ``1.5 * false_alarm_every``,
    and sets them to 0.

    - The first 100 samples only set the level and the scale, or more until the value has changed 8
      times.
    - A gap neither adds to nor takes from the evidence of its pairs. After an outage of 1,000 slots
      or more, 16 samples are held back, and the warm-up is repeated if the level has moved.
    - A stuck sensor, with a run of equal values 30 times the usual length, may raise an alarm as it
      freezes. The monitor is then silent, and warms up again when the value moves.
    - A jump in level raises an alarm. After a large one the monitor takes the new level within 100
      changes of value. A change of scale raises none.

    References
    ----------
    Shiryaev, A. N. (1963). On optimum methods in quickest detection problems. *Theory of
    Probability and Its Applications* 8, 22-46.

    Roberts, S. W. (1966). A comparison of some control chart procedures. *Technometrics* 8,
    411-430.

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
