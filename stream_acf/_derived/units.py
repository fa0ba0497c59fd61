"""What turns a forecast of logarithms or differences into one of readings, with their times."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._time import timeline
from stream_acf._time.timed import slots_and_end
from stream_acf._time.timestamps import written_offsets
from stream_acf._time.zones import NAIVE, Zone
from stream_acf._util import checks, frames

if TYPE_CHECKING:
    from datetime import datetime

    from numpy.typing import NDArray

    from stream_acf.results import Forecast


@dataclass(frozen=True, eq=False)
class Units:
    """How a series was made from readings. `levels` are its latest slots before the differences."""

    levels: NDArray[np.float64]
    diff: tuple[int, ...] = ()
    log: bool = False
    end: timeline.Timeline | None = None  # Where the times ended.
    zone: Zone = NAIVE

    @classmethod
    def of(cls, series: Any, diff: tuple[int, ...], log: bool) -> Units:
        """Return the units of a whole series of readings. With `log`, 0 or less is a gap."""
        levels, end = slots_and_end(series)
        if log:
            levels = np.log(np.where(levels > 0, levels, np.nan))
        written = end and written_offsets(frames.times_of(series))
        return cls(levels, diff, log, end, NAIVE.after(*written) if written else NAIVE)

    def finish(self, forecast: Forecast) -> Forecast:
        """Undo the logarithms of a forecast of levels, and give it its times."""
        if self.log:
            with np.errstate(over="ignore"):
                mean, lower, upper = np.exp([forecast.mean, forecast.lower, forecast.upper])
            forecast = replace(forecast, mean=mean, lower=lower, upper=upper)
        return replace(forecast, times=self._times(len(forecast.mean)))

    def state(self) -> dict[str, Any]:
        """Return the plain values that `restored` takes."""
        return vars(self) | {"zone": self.zone.state()}

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Units:
        """Rebuild the units, or raise if they make no sense."""
        return cls(
            state["levels"].astype(float),
            tuple(checks.integer("diff", lag, 1, checks.MOST_LAGS) for lag in state["diff"]),
            checks.flag("log", state["log"]),
            state["end"] and timeline.checked(state["end"]),
            Zone.restored(state["zone"]),
        )

    def _times(self, horizon: int) -> tuple[datetime, ...] | None:
        if not self.end or self.end["step"] is None or math.isnan(self.end["last"]):
            return None
        times = []
        for seconds in timeline.times_after(self.end, horizon):
            if (moment := self.zone.moment(seconds)) is None:
                return None
            times.append(moment if self.zone.changes else moment.replace(tzinfo=None))
        return tuple(times)
