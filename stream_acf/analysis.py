"""One call for a whole series that is in memory, with its times if it has any."""

from __future__ import annotations

import re
from datetime import timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._core.samples import as_samples
from stream_acf._core.time_index import uneven_rows, warn_user
from stream_acf._util import frames
from stream_acf._util.durations import DAY, duration
from stream_acf._util.spacing.choice import choose_origin, choose_step
from stream_acf._util.spacing.steps import NoStepError, empty_share, intervals
from stream_acf._util.time_axis import TimeAxis
from stream_acf._util.timestamps import as_times, like_times
from stream_acf.batch import rolling
from stream_acf.feed import Feed
from stream_acf.stages import TimeGrid

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf._util.durations import DurationLike
    from stream_acf.snapshot import Snapshot

__all__ = ["analyse", "rolling_frame"]

_SHORTEST_DAY = DAY - 7200  # Daylight saving takes no more than two hours off a day.
_MOST_SLOTS = 10**8  # As for a window; rolling_frame holds every slot in memory.
_ROUNDING_ERRORS = 4  # The shortest step, in roundings of a time in seconds: 1 µs today.
_DATE = re.compile(r"\d{4}[-/]\d\d\b|\d\d?[-/.]\d\d?[-/.]\d{2,4}")


def analyse(series: Any, nlags: int = 20, **feed_options: Any) -> Snapshot:
    """Return the results for a whole series, following its times if it has any.

    The readings are sorted by time and put into slots, so that a missing row is a gap and readings
    in one slot are averaged. The step is inferred by the rule of ``stream-acf report``.

    Parameters
    ----------
    series
        A pandas Series with a time index; a pandas, Polars or Arrow frame with one column of values
        and a time index or one time column; or, for evenly spaced samples, anything that
        `Correlogram.update_many` takes.
    nlags
        The largest lag, in steps.
    **feed_options
        As in `Feed`, such as ``step="5min"``, ``window_size="4d"`` or ``diff=1``. `missing` is
        "impute" by default, as on the command line.

    Returns
    -------
    Snapshot
        Of all slots, or of the last window.

    Raises
    ------
    ValueError
        If the times show no step and none is given, or a frame has several columns of values.

    Examples
    --------
    >>> import pandas as pd
    >>> days = pd.to_datetime(["2025-01-01", "2025-01-02", "2025-01-03", "2025-01-05"])
    >>> snapshot = analyse(pd.Series([1.0, 3.0, 2.0, 5.0], days), nlags=1)
    >>> snapshot.n, snapshot.n_missing
    (4, 1)
    """
    readings = _Readings(series, feed_options.pop("step", None), "step")
    step: Any = readings.grid
    if step and readings.own_grid and (lateness := feed_options.pop("lateness", None)):
        step = TimeGrid(**step.parameters | {"lateness": lateness})
    feed = Feed(nlags, step=step, **{"missing": "impute", **feed_options})
    feed.learn_many(readings.values, readings.seconds if step else None)
    feed.flush()
    return feed.get()


def rolling_frame(
    series: Any,
    nlags: int,
    window_size: int | DurationLike,
    *,
    step: int | DurationLike = 1,
    of: str = "acf",
    missing: str = "impute",
    method: str = "yule-walker",
    time_step: DurationLike | TimeGrid | None = None,
) -> Any:
    """Return `rolling`'s result as a frame, with each window labelled by its last slot.

    Parameters
    ----------
    series
        As in `analyse`. Its times may span at most 10**8 slots.
    nlags, of, missing, method
        As in `rolling`.
    window_size, step
        The length of a window, and the distance from one to the next: a number of slots or, with
        times, text such as "4d" or a timedelta.
    time_step
        The time between slots, or a `TimeGrid` to copy; inferred by default.

    Returns
    -------
    DataFrame
        In the library of `series`, with a row for each full window and the columns "acf_0",
        "acf_1", ... (or "pacf_0", ...). The label is "time" or, without times, "slot". In pandas it
        is the index, and an index without times keeps its own labels.

    Examples
    --------
    >>> import pandas as pd
    >>> series = pd.Series([1, 2, 3, 4, 1, 4, 1, 4], pd.date_range("2025-01-01", periods=8))
    >>> rolling_frame(series, 1, "4d", step="4d")
                acf_0  acf_1
    time
    2025-01-04    1.0   0.25
    2025-01-08    1.0  -0.75
    """
    backend = frames.choose_backend("rolling_frame", frames.backend_of(series))
    readings = _Readings(series, time_step, "time_step")
    window, stride = readings.slots("window_size", window_size), readings.slots("step", step)
    rows = rolling(
        readings.evenly_spaced(), nlags, window, step=stride, of=of, missing=missing, method=method
    )
    ends = window - 1 + stride * np.arange(len(rows))
    label = "time" if readings.grid else "slot"
    table = {label: readings.times_of(ends) if readings.grid else ends}
    table |= {f"{of}_{lag}": rows[:, lag] for lag in range(rows.shape[1])}
    frame = frames.build(table, backend, index=label)
    if not readings.grid and backend == "pandas" and hasattr(series, "iloc"):
        frame.index = series.index[ends]
    return frame


class _Readings:
    """A series' values and, if it has times, their seconds in rising order and an empty grid."""

    def __init__(self, series: Any, step: Any, name: str) -> None:
        self.values = as_samples(frames.only_column(series))
        self._times = frames.times_of(series)
        self.own_grid = not isinstance(step, TimeGrid)
        self.grid: TimeGrid | None = None
        if self._times is None:
            _expect_no_times(series, step, name)
            return
        utc = as_times(self._times)[0]
        order = np.argsort(utc, kind="stable")[: np.count_nonzero(~np.isnan(utc))]
        if lost := len(utc) - len(order):
            warn_user(f"{lost:,} of {len(utc):,} rows have no time, and were left out")
        self.values, self.seconds = self.values[order], utc[order]
        self._utc = self.seconds
        if self._goes_by_date(step, name):
            self.seconds = as_times(self._times, local=True)[0][order]
        self.grid = self._grid_for(step, name) if self.own_grid else step.clone()
        self._axis = TimeAxis(self.grid.step, self.grid.parameters["origin"])
        if weekend := np.count_nonzero(self._axis.on_weekend(self.seconds)):
            warn_user(f"{weekend:,} readings lie on weekends, and were left out")

    def slots(self, name: str, value: Any) -> Any:
        """Return a length of time in slots, and anything else as it is."""
        if not isinstance(value, str | timedelta | np.timedelta64):
            return value
        if self.grid is None:
            raise ValueError(f"{name}={value!r} is a length of time, but the series has no times")
        return int(np.ceil(duration(name, value).in_steps(self._axis.step)))

    def evenly_spaced(self) -> NDArray[np.float64]:
        """Pass the readings through the grid, and return every slot."""
        if self.grid is None:
            return self.values
        parts = [self.grid.push_many(self.values, self.seconds), self.grid.flush()]
        if (count := sum(map(len, parts))) > _MOST_SLOTS:
            raise ValueError(
                f"the times span {count:,} slots of {self.grid.step}, more than {_MOST_SLOTS:,}: "
                "remove any faulty time, or give a longer time_step"
            )
        return np.concatenate([np.asarray(part) for part in parts])

    def times_of(self, slots: NDArray[Any]) -> Any:
        """Return the times of slots that `evenly_spaced` gave, in the zone of the series."""
        assert self.grid is not None
        step = self._axis.step
        if step.seconds < _SHORTEST_DAY or not len(slots):
            return like_times(self.grid.time_of(0) + slots * step.size, self._times)
        # A date is labelled by its own reading if it has one, so that a month's end stays one.
        seconds = np.array([self.grid.time_of(slot) for slot in slots.tolist()])
        dated = ~self._axis.on_weekend(self.seconds)
        own, utc, first = self.seconds[dated], self._utc[dated], self.grid.time_of(0)
        taken = self._axis.slots_of(own, first) - self._axis.slots_of(np.array([first]), first)
        at = np.minimum(np.searchsorted(taken, slots), len(own) - 1)
        labels = np.where(taken[at] == slots, utc[at], seconds + (utc - own)[at])
        return like_times(labels, self._times)

    def _goes_by_date(self, step: Any, name: str) -> bool:
        """Whether slots are days or longer, and so follow the wall clock of the times' zone."""
        if not self.own_grid and step.parameters["origin"] is not None:
            return False
        if step is not None:
            return duration(name, step if self.own_grid else step.step).seconds >= _SHORTEST_DAY
        gaps = intervals([self.seconds])
        return bool(len(gaps) and np.quantile(gaps, 0.1) >= _SHORTEST_DAY)

    def _grid_for(self, step: Any, name: str) -> TimeGrid:
        times = self.seconds
        if step is None:
            try:
                step = choose_step([times])
            except NoStepError as error:
                cause = error if len(intervals([times])) else "fewer than two times show no step"
                raise ValueError(f"{cause}: give one, such as {name}='5min'") from None
            self._doubt(step, name)
        step = str(duration(name, step))
        return TimeGrid(step, origin=choose_origin([times], step) if len(times) else None)

    def _doubt(self, step: str, name: str) -> None:
        """Refuse an inferred step that is only rounding, and warn of one that may surprise."""
        length = duration(name, step)
        if length.seconds < _ROUNDING_ERRORS * np.spacing(abs(np.median(self.seconds))):
            raise ValueError(
                "the step is too fine for times so far from 1970: subtract the first time from "
                "all, or use .to_numpy() if the rows are evenly spaced"
            )
        axis = TimeAxis(step, choose_origin([self.seconds], step))
        steps = intervals([axis.scale.positions(self.seconds)])
        if share := empty_share(steps * length.seconds, step):
            warn_user(
                f"the times are irregular: a step of {step} leaves about {share:.0%} of the slots "
                f"empty; give a longer {name} to average the readings, or {name}=TimeGrid(..., "
                "fill='hold') if a value is only written when it changes"
            )
        if np.mean(np.diff(self.seconds) == 0) > 0.25:
            warn_user("many rows share their time, and are averaged: are they different sensors?")


def _expect_no_times(series: Any, step: Any, name: str) -> None:
    if step is not None:
        raise ValueError(f"{name}={step!r} needs a series with a time index, or a time column")
    if not hasattr(series, "iloc") or not len(series):
        return
    index = series.index
    if index.nlevels > 1 and any(map(frames.holds_times, index.levels)):
        warn_user(
            "the times are one level of the index, so the rows are taken as evenly spaced: "
            "select one series, and drop the other levels to follow the times"
        )
    elif index.dtype.kind in "iuf" and (uneven := uneven_rows(index.to_numpy(float))).any():
        warn_user(
            f"the index skips, repeats or goes back after {index[uneven.argmax()]}, but numbers "
            "are not taken for times, so the rows count as evenly spaced: use .reindex() to put "
            "the missing rows back, or .to_numpy() to ignore the index"
        )
    elif isinstance(first := index[0], str) and _DATE.match(first):
        warn_user(
            f"the index is text, such as {first!r:.40}, so the rows are taken as evenly spaced: "
            "convert it with pandas.to_datetime to follow the times"
        )
