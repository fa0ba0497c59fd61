"""One call for a whole series that is in memory, with its times if it has any."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._core.inlet import as_floats
from stream_acf._core.samples import as_samples
from stream_acf._core.time_grid import QUORUM
from stream_acf._derived.units import Units
from stream_acf._time.durations import duration, in_slots
from stream_acf._time.spacing import choose_origin, infer_step, uneven
from stream_acf._time.time_axis import TimeAxis, count_weekends
from stream_acf._time.timeline import (
    MOST_SLOTS,
    SHORTEST_DAY,
    TimedRows,
    Timeline,
    goes_by_date,
)
from stream_acf._time.timestamps import like_times, written_offsets
from stream_acf._time.zones import NAIVE, Zone
from stream_acf._util import frames
from stream_acf._util.warn import warn_user
from stream_acf.batch import rolling
from stream_acf.feed import Feed
from stream_acf.snapshot import with_units
from stream_acf.stages import TimeGrid

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf._time.durations import DurationLike
    from stream_acf.snapshot import Snapshot

__all__ = ["analyse", "rolling_frame"]

_PIECE = 2**15  # values, which stay in the cache


def analyse(series: Any, nlags: int | DurationLike = 20, **feed_options: Any) -> Snapshot:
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
        The largest lag: a number of steps or, with times, text such as "1d" or a timedelta.
    **feed_options
        As in `Feed`, such as ``step="5min"``, ``window_size="4d"`` or ``diff=1``. `missing` is
        "impute" by default, as on the command line.

    Returns
    -------
    Snapshot
        Of all slots, or of the last window. Its `forecast` is in the units of `series`, with times.

    Raises
    ------
    ValueError
        If the times show no step and none is given, an index of numbers is uneven, or the rows
        hold more than one series.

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
    feed = Feed(nlags, step=step, **feed_options)
    parameters = feed._arguments()
    diff, needed = tuple(parameters["diff"]), parameters["nlags"] + sum(parameters["diff"])
    levels = np.empty(0)

    def keep(gap: int, values: NDArray[np.float64]) -> None:
        nonlocal levels
        gaps = np.full(min(gap, 2 * needed), np.nan)
        levels = np.concatenate([levels, gaps, values[-2 * needed :]])[-2 * needed :]

    if diff:
        feed.on_slots(keep, raw=True)
    values = readings.values
    # A reversed view is copied, which is quickest in pieces. A refusal must count from the start.
    size = _PIECE if values.strides[0] < 0 and feed.missing != "raise" else len(values) + 1
    for start in range(0, len(values) or 1, size):
        piece = slice(start, start + size)
        feed.learn_many(values[piece], readings.seconds[piece] if step else None)
    feed.flush()
    return with_units(feed.get(), Units(levels, diff, feed.log, *readings.end(feed)))


def rolling_frame(
    series: Any,
    nlags: int | DurationLike,
    window_size: int | DurationLike,
    *,
    step: int | DurationLike = 1,
    of: str = "acf",
    missing: str = "impute",
    method: str = "auto",
    time_step: DurationLike | TimeGrid | None = None,
) -> Any:
    """Return `rolling`'s result as a frame, with each window labelled by its last slot.

    Parameters
    ----------
    series
        As in `analyse`. Its times may span at most 10**8 slots.
    of, missing, method
        As in `rolling`.
    nlags, window_size, step
        The largest lag, the length of a window, and the distance from one to the next: a number of
        slots or, with times, text such as "4d" or a timedelta.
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
    lags = readings.slots("nlags", nlags)
    rows = rolling(
        readings.evenly_spaced(), lags, window, step=stride, of=of, missing=missing, method=method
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
        column = frames.only_column(series)
        # Floats are not copied yet, since they may be a reversed view that is to be turned back.
        is_plain = hasattr(column, "iloc") and column.dtype == np.float64
        self.values = column.to_numpy() if is_plain else as_floats(column)
        self._times = frames.times_of(series)
        self.own_grid = not isinstance(step, TimeGrid)
        self.grid: TimeGrid | None = None
        if self._times is None:
            _expect_no_times(series, step, name)
            return
        rows = TimedRows(self._times, self._goes_by_date(step, name))
        cure = f"give a step, such as {name}='5min'"
        if step is None:
            rows.expect_one_series(map(as_samples, [self.values]), cure)
            step = infer_step([rows.seconds], cure)
        rows.warn_of_lost()
        self._aware = rows.aware
        self._order, self._utc = rows.order, rows.utc
        self.values, self.seconds = self.values[rows.order], rows.seconds
        if self.own_grid:
            step = str(duration(name, step))
            origin = choose_origin([self.seconds], step) if len(self.seconds) else None
            self.grid = TimeGrid(step, origin=origin)
        else:
            self.grid = step.clone()
        assert self.grid is not None
        self._axis = TimeAxis(self.grid.step, self.grid.parameters["origin"])
        if weekend := count_weekends(self._axis, self.seconds):
            warn_user(f"{weekend:,} readings lie on weekends, and were left out")

    def slots(self, name: str, value: Any) -> Any:
        """Return a length of time in slots, and anything else as it is."""
        return in_slots(name, value, self.grid.step if self.grid else None, whole=True)

    def end(self, feed: Feed) -> tuple[Timeline | None, Zone]:
        """Return where the times of a feed that has taken the readings end, and their zone."""
        if self.grid is None or not len(self.seconds) or (end := feed._timing.end()) is None:
            return None, NAIVE
        written = None
        if self._aware:  # A forecast needs only the last offset, which a few strays may follow.
            tail = frames.reordered(
                frames.reordered(self._times, self._order), slice(-QUORUM, None)
            )
            written = written_offsets([*tail], self._utc[-QUORUM:])
        offset = float(self.seconds[-1] - self._utc[-1])  # Dates go by the wall clock.
        end = {**end, "last": end["last"] - offset, "offset": offset}
        return end, NAIVE.after(*written) if written else NAIVE

    def evenly_spaced(self) -> NDArray[np.float64]:
        """Pass the readings through the grid, and return every slot."""
        if self.grid is None:
            return self.values
        parts = [self.grid.push_many(self.values, self.seconds), self.grid.flush()]
        if (count := sum(map(len, parts))) > MOST_SLOTS:
            raise ValueError(
                f"the times span {count:,} slots of {self.grid.step}, more than {MOST_SLOTS:,}: "
                "remove any faulty time, or give a longer time_step"
            )
        return np.concatenate([np.asarray(part) for part in parts])

    def times_of(self, slots: NDArray[Any]) -> Any:
        """Return the times of slots that `evenly_spaced` gave, in the zone of the series."""
        assert self.grid is not None
        step = self._axis.step
        if not len(slots) or (step.seconds < SHORTEST_DAY and not self.grid.clock_changes):
            return like_times(self.grid.time_of(0) + slots * step.size, self._times)
        seconds = np.array([self.grid.time_of(slot) for slot in slots.tolist()])
        if step.seconds < SHORTEST_DAY:
            return like_times(seconds, self._times)
        # A date is labelled by its own reading if it has one, so that a month's end stays one.
        dated = ~self._axis.on_weekend(self.seconds)
        own, utc, first = self.seconds[dated], self._utc[dated], self.grid.time_of(0)
        taken = self._axis.slots_of(own, first) - self._axis.slots_of(np.array([first]), first)
        at = np.minimum(np.searchsorted(taken, slots), len(own) - 1)
        labels = np.where(taken[at] == slots, utc[at], seconds + (utc - own)[at])
        return like_times(labels, self._times)

    def _goes_by_date(self, step: Any, name: str) -> bool | None:
        """Whether slots follow the wall clock of the times' zone; None lets the times decide."""
        if step is None:
            return None
        if self.own_grid:
            return goes_by_date(str(duration(name, step)))
        return step.parameters["origin"] is None and goes_by_date(step.step)


def _expect_no_times(series: Any, step: Any, name: str) -> None:
    if step is not None:
        raise ValueError(f"{name}={step!r} needs a series with a time index, or a time column")
    expect_even_index(series)


def expect_even_index(series: Any) -> None:
    """Refuse a pandas index of numbers that shows that rows may have been left out."""
    if not hasattr(series, "iloc") or len(series) < 3 or series.index.dtype.kind not in "iuf":
        return
    # Such numbers may be years, or the labels that another sensor's rows have left behind.
    ticks = series.index.to_numpy(float)
    usual = np.quantile(np.diff(ticks), 0.5, method="lower")
    if (odd := uneven(ticks / usual) if usual > 0 else np.diff(ticks) <= 0).any():
        raise ValueError(
            f"the index skips, repeats or goes back after {series.index[odd.argmax()]}, and "
            "numbers do not say whether rows are missing: convert them to times, put the rows "
            "back with .reindex(), or ignore the index with .to_numpy()"
        )
