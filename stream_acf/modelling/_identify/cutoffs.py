"""Where a correlation function stops, as a reader of its chart would say."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from stream_acf._derived.statistics import gap_widening
from stream_acf.modelling._identify.search import TIE

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf._functions import Functions
    from stream_acf.modelling._identify.scoring import Trial

# So many lags in a row outside the chart's band, after the last that leaves the simultaneous
# band, mean that the function tails off.
_TAIL = 3


def outside(functions: Functions, of: str) -> NDArray[np.bool_]:
    """Return which lags leave the 95% band of white noise, and so are marked in a chart."""
    return np.append(False, np.abs(functions[of][1:]) > functions.snapshot.band(of)[1:])


def cutoff(functions: Functions, of: str, trials: list[Trial]) -> int | None:
    """Return the last lag outside the simultaneous band, or the end of its marked run.

    That is 0 if chance explains every lag, and None if the function tails off or does not stop.
    """
    snapshot, values = functions.snapshot, np.abs(functions[of])
    band = snapshot.band(of, method="bartlett", simultaneous=True)
    if of != "acf":
        if snapshot.status == "indefinite":
            return None
        band *= gap_widening(snapshot, functions.method)
    known = np.flatnonzero(np.isfinite(values + band)[1:]) + 1
    if not len(known):
        return None
    certain = int(known[values[known] > band[known]].max(initial=0))
    if not certain:
        return 0
    last = certain + int(np.append(outside(functions, of)[certain + 1 :], False).argmin())
    if last >= known[-1] or last - certain >= _TAIL:
        return None
    return None if _leaves_a_tail("ar" if of == "acf" else "ma", last, trials) else last


def _leaves_a_tail(side: str, last: int, trials: list[Trial]) -> bool:
    """Tell whether the best models need terms on this side, which make the function tail off."""
    rivals = [trial.score for trial in trials if not getattr(trial.form, side)]
    return min(rivals) > trials[0].score + TIE and last > trials[0].form.reach
