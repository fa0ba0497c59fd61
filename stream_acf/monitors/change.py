"""An alarm for a raw sensor whose correlation structure should stay as it is."""

from __future__ import annotations

import math
from functools import partial
from typing import Literal

import numpy as np

from stream_acf._core.monitor.change import Baseline
from stream_acf.monitors._base import BaseMonitor, checked_baseline, checked_tolerance
from stream_acf.monitors._baseline import fit_baseline

__all__ = ["ChangeMonitor"]


class ChangeMonitor(BaseMonitor):
    """Raises an alarm when a stream's correlation structure leaves that of its baseline.

    It fits an AR model to the first `baseline` samples, then watches the model's residuals as
    `WhitenessMonitor` would. An alarm's `lag` and `sign` describe those residuals; its `index` and
    `onset` are slots of the raw stream.

    Parameters
    ----------
    nlags
        The largest lag to watch, from 1 to 100,000.
    baseline
        The samples to learn from, gaps not counted: more than `nlags`, from 30 to 1,000,000. A
        longer baseline finds smaller changes.
    false_alarm_every
        On a stationary stream, the mean number of samples between alarms is at least this.
    tolerance
        Residual correlations up to about this size count as no change; from 0 to below 1. None
        takes what the error of each baseline's model calls for, ``1.5 / sqrt(baseline)`` or more.
        With less, `false_alarm_every` may not hold.
    rebaseline
        Whether to learn a new baseline after an alarm, so that the end of a long fault is a change
        too. If not, the first one stays, and the monitor is silent until the stream has come back
        to it.

    Notes
    -----
    Burg's method fits the model, and AICc picks its order p, up to the least of
    ``2 * max(nlags, 20)``, ``baseline // 5`` and 256. With coefficients φ and n observed pairs, the
    default tolerance is

        max(1.5, sqrt(2 ln p)) / sqrt(n) + (p + 10 max(Σφ, 0)) / n

    or, if that is larger, the largest correlation left in the baseline less ``1 / sqrt(n)``; and at
    most 0.9. A sample costs O(nlags + p), or O(nlags + p²) within p slots of a gap. Memory is
    O(baseline + p²).

    - Slow drift, isolated spikes, scattered gaps and outages raise no alarm, and a change of scale
      rarely does. A jump in level of several standard deviations does.
    - More than 64 equal values in a row count as gaps, and the start of the run can raise one
      alarm. A coarse sensor that often does this gives false alarms or no baseline: sample it less
      often.
    - With a constant baseline, or fewer than 20 observed pairs, the monitor goes on learning.
    - If a very smooth signal's baseline is 75% gaps or more, the model can be poor, and raise a
      false alarm once the gaps stop.

    References
    ----------
    Burg, J. P. (1975). *Maximum Entropy Spectral Analysis*. PhD thesis, Stanford University.

    Hurvich, C. M. and Tsai, C.-L. (1989). Regression and time series model selection in small
    samples. *Biometrika* 76, 297-307.

    Examples
    --------
    >>> import numpy as np
    >>> xs = np.convolve(np.random.default_rng(0).normal(size=4000), [1, 0.6], "same")
    >>> xs[3000:] += 0.5 * xs[2993:-7]  # An echo at lag 7 sets in.
    >>> monitor = ChangeMonitor(baseline=1000)
    >>> monitor.update_many(xs[:3000]), monitor.status
    ([], 'watching')
    >>> [(alarm.lag, alarm.sign) for alarm in monitor.update_many(xs[3000:])], monitor.status
    ([(7, 1)], 'learning')
    """

    _KIND = "ChangeMonitor"
    _detector: Baseline

    def __init__(
        self,
        nlags: int = 20,
        *,
        baseline: int = 1000,
        false_alarm_every: float = 100_000,
        tolerance: float | None = None,
        rebaseline: bool = True,
    ) -> None:
        baseline = checked_baseline(baseline, nlags)
        if not isinstance(rebaseline, bool | np.bool_):
            raise TypeError(f"rebaseline must be True or False, got {rebaseline!r}")
        super().__init__(
            nlags,
            false_alarm_every,
            baseline=baseline,
            tolerance=None if tolerance is None else checked_tolerance(tolerance),
            rebaseline=bool(rebaseline),
        )

    @property
    def baseline(self) -> int:
        """The number of samples in a baseline."""
        return int(self._parameters["baseline"])

    @property
    def tolerance(self) -> float | None:
        """The tolerance as given; None if each baseline sets its own."""
        given: float | None = self._parameters["tolerance"]
        return given

    @property
    def rebaseline(self) -> bool:
        """Whether an alarm starts a new baseline."""
        return bool(self._parameters["rebaseline"])

    @property
    def status(self) -> Literal["learning", "watching", "changed"]:
        """What the monitor is doing.

        - "learning": collecting a baseline. `get` gives 0, and a change goes unseen.
        - "watching": the only status in which an alarm can be raised.
        - "changed": after an alarm under ``rebaseline=False``. It ends once the evidence has stayed
          under the threshold for `baseline` samples, or for ten times as long as it took to build
          up if that is longer.
        """
        if not self._detector.watching:
            return "learning"
        return "changed" if self._detector.patience else "watching"

    @property
    def effective_tolerance(self) -> float:
        """The tolerance in force; NaN while learning."""
        return self._detector.tolerance if self._detector.watching else math.nan

    def _new_detector(self) -> Baseline:
        learn = partial(fit_baseline, self.nlags, self.tolerance)
        return Baseline(self.nlags, self.baseline, self.false_alarm_every, self.rebaseline, learn)
