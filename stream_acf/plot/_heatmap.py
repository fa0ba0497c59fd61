"""One function over time, as a heat map."""

from __future__ import annotations

import math
import textwrap
import warnings
from collections.abc import Iterable
from datetime import date
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from matplotlib import colormaps, dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from stream_acf._functions import METHODS, Functions
from stream_acf._util import checks, frames
from stream_acf.batch import rolling
from stream_acf.correlogram import series_slots
from stream_acf.feed.analysis import rolling_frame
from stream_acf.monitors import Alarm
from stream_acf.plot._canvas import ROW, axes, finish, lag_ticks
from stream_acf.snapshot import Snapshot

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

_UNDEFINED = "0.72"
# For a series. The window is five times the lags at least, and a row is about two pixels wide.
_LAGS, _WINDOWS_APART, _SHORTEST_WINDOW, _MOST_WINDOWS = 20, 10, 100, 400


def heatmap(
    history: Iterable[Snapshot] | ArrayLike,
    *,
    of: str = "acf",
    times: ArrayLike | None = None,
    slots: ArrayLike | None = None,
    alarms: Iterable[object] = (),
    ax: Axes | None = None,
    limit: float | None = None,
    title: str | None = None,
    estimator: str = "auto",
) -> Figure:
    """Draw one function over time, with the lags from 1 upwards.

    Undefined cells are grey, and for snapshots the legend gives the reason. A row reaches halfway
    to its neighbours, so add a row of NaN to show an outage.

    Parameters
    ----------
    history
        Snapshots, oldest first; or a 2-D array with a row for each, from lag 0, as `rolling` gives.
        Or a series, which is drawn at 20 lags in windows of a tenth of its length.
    of
        The function to draw: "acf", "pacf" or "iacf". For a 2-D array it is only the label.
    times
        The time of each row, rising: dates or numbers. By default `slots`, or 0, 1, 2 and so on.
    slots
        The index of the last sample in each row, which places an `Alarm` among the `times`.
    alarms
        Each is an `Alarm` or a time on the axis, drawn as a dashed line; a dot marks an `Alarm`'s
        lag. Without `slots` its index is read as a number on the axis, and a date axis refuses it.
        Alarms outside the picture are left out.
    ax
        The Axes to draw on. The colour bar takes a strip of it.
    limit
        The correlation with the deepest colour; by default the largest in size.
    title
        Text above the picture, as in `correlogram`.
    estimator
        For snapshots, as in `correlogram`. The legend counts those that have `doubts`.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the axes. Without `ax` it is a new pyplot figure, so ``pyplot.show()``
        works. With `ax`, pyplot is left alone. No `rcParams` change.

    Examples
    --------
    >>> from stream_acf import rolling
    >>> rows = rolling(np.sin(np.arange(300.0)), nlags=10, window_size=100, step=50)
    >>> figure = heatmap(rows, slots=range(99, 300, 50), alarms=[180], ax=Figure().subplots())
    >>> figure.axes[0].get_xlabel()
    'slot'
    """
    of = checks.choice("of", of, checks.FUNCTIONS)
    estimator = checks.choice("estimator", estimator, METHODS)
    if isinstance(history, Iterable) and not hasattr(history, "__array__"):
        history = cast("Any", list(history))
    if _is_series(history):
        history, times, slots = _windows(history, of, estimator)
    rows, shown = _rows(history, of, estimator)
    across = TimeAxis(len(rows), times, slots)
    marks = [across.mark(alarm) for alarm in alarms]
    largest = np.fmax.reduce(np.abs(rows), axis=None)
    limit = (largest if largest > 0 else 1) if limit is None else checks.real("limit", limit, 0)
    (panel,) = axes(ax, 1, (ROW[0], 3.6))
    colours = colormaps["RdBu_r"].with_extremes(bad=_UNDEFINED)
    lags = np.arange(rows.shape[1] + 1) + 0.5
    image = panel.pcolorfast(across.edges(), lags, rows.T, cmap=colours, vmin=-limit, vmax=limit)
    panel.figure.colorbar(image, ax=panel, label=of.upper(), pad=0.015, fraction=0.04)
    panel.set(ylabel="lag", xlim=across.edges()[[0, -1]], ylim=lags[[0, -1]])
    panel.yaxis.set_major_locator(lag_ticks())
    panel.grid(visible=False)
    across.label(panel)
    keys = _draw_alarms(panel, marks)
    if np.isnan(rows).any():
        undefined = (each for each, row in zip(shown, rows, strict=False) if np.isnan(row).any())
        reasons = "; ".join(sorted({each.why_undefined() for each in undefined}))
        keys.append(
            Patch(color=_UNDEFINED, label=f"undefined: {reasons}" if reasons else "undefined")
        )
    if of != "acf" and (doubted := [doubts for each in shown if (doubts := each.doubts())]):
        words = f"{len(doubted)} of {len(shown)} snapshots are in doubt. {doubted[-1][0]}"
        keys.append(Patch(color="none", label=textwrap.fill(words, 90)))
    if keys:
        panel.legend(handles=keys, loc="upper left", fontsize="small", framealpha=0.9)
    return finish(panel, title)


def _is_series(history: Any) -> bool:
    if not isinstance(history, Iterable) or frames.is_frame(history):
        return False
    first = next(iter(history), ())
    return not isinstance(first, Snapshot) and np.ndim(first) == 0


def _windows(series: Any, of: str, method: str) -> tuple[NDArray[np.float64], Any, Any]:
    """Return the function in each window of a series, and the time and the slot of its end."""
    count = len(values := series_slots(series))
    if count < _SHORTEST_WINDOW:
        raise ValueError(f"a heat map needs at least {_SHORTEST_WINDOW} slots, got {count}")
    window, step = max(count // _WINDOWS_APART, _SHORTEST_WINDOW), math.ceil(count / _MOST_WINDOWS)
    if frames.backend_of(series) and frames.times_of(series) is not None:
        frame = rolling_frame(series, _LAGS, window, step=step, of=of, method=method)
        rows = np.column_stack(list(frames.float_columns(frame).values()))
        times = frames.times_of(frame)
    else:
        rows, times = rolling(values, _LAGS, window, step=step, of=of, method=method), None
    return rows, times, window - 1 + step * np.arange(len(rows))


def _rows(history: Any, of: str, estimator: str) -> tuple[NDArray[np.float64], list[Functions]]:
    """Return the values from lag 1 on and, for snapshots, the functions that they are from."""
    if not isinstance(history, Iterable):
        raise TypeError(f"history must be a series, snapshots or a 2-D array, got {history!r:.80}")
    shown: list[Functions] = []
    given: Any = history
    if len(given) and all(isinstance(each, Snapshot) for each in given):
        shown = [Functions.of(each, estimator) for each in given]
        given = [each[of] for each in shown]
        if len(lengths := {len(row) - 1 for row in given}) > 1:
            raise ValueError(f"the snapshots differ in nlags: {sorted(lengths)}")
    rows: NDArray[np.float64] = np.ma.masked_invalid(np.ma.asarray(given, float)).filled(np.nan)
    if rows.ndim != 2 or not len(rows) or rows.shape[1] < 2:
        raise ValueError(
            f"history needs at least one row with lags 0 and 1, got shape {rows.shape}"
        )
    return rows[:, 1:], shown


def _draw_alarms(panel: Axes, marks: list[tuple[float, float]]) -> list[Any]:
    """Draw the alarms that are in view, and return the entry for the legend."""
    start, end = panel.get_xlim()
    top = panel.get_ylim()[1]
    marks = [(at, lag if lag < top else np.nan) for at, lag in marks if start <= at <= end]
    lines = [
        panel.axvline(place, color="black", lw=1.2, ls="--", label="alarm") for place, _ in marks
    ]
    if marks:
        panel.plot(
            *np.transpose(marks),
            "o",
            mfc="white",
            mec="black",
            scalex=False,
            scaley=False,
            clip_on=False,
        )
    return lines[:1]


class TimeAxis:
    """Where each row of a heat map lies, in matplotlib's units."""

    def __init__(self, count: int, times: ArrayLike | None, slots: ArrayLike | None) -> None:
        self._name = "time" if times is not None else "slot" if slots is not None else "row"
        self._slots = None if slots is None else _rising("slots", np.asarray(slots), count)
        moments = np.asarray(next(x for x in (times, slots, range(count)) if x is not None))
        self._dated = _are_dates(moments)
        self._zone = getattr(moments.flat[0], "tzinfo", None) if moments.size else None
        self._centres = _rising("times", _numbers(moments), count)

    def edges(self) -> NDArray[np.float64]:
        """Return the borders of the rows, halfway between their times."""
        places = _with_ends(self._centres)
        return np.hstack([places[0], (places[1:-2] + places[2:-1]) / 2, places[-1]])

    def mark(self, alarm: object) -> tuple[float, float]:
        """Return an alarm's place on the axis, and its lag or NaN."""
        if not isinstance(alarm, Alarm):
            moment = np.asarray([alarm])
            if not (_are_dates(moment) if self._dated else moment.dtype.kind in "fiu"):
                kind = "date" if self._dated else "number"
                raise TypeError(f"an alarm must be an Alarm or a {kind}, got {alarm!r:.80}")
            return float(_numbers(moment)[0]), np.nan
        if self._slots is not None:
            slots, places = _with_ends(self._slots), _with_ends(self._centres)
            place = np.interp(alarm.index, slots, places, left=np.nan, right=np.nan)
            return float(place), alarm.lag
        if self._dated:
            raise ValueError("to place an Alarm among dates, give the slot of each row as slots=")
        if self._name == "row" and alarm.index >= len(self._centres):
            message = "an Alarm is beyond the last row: give the slot of each row as slots="
            warnings.warn(message, stacklevel=4)
        return alarm.index, alarm.lag

    def label(self, panel: Axes) -> None:
        """Name the axis, or give it dates for ticks."""
        if self._dated:
            locator = dates.AutoDateLocator(self._zone)  # type: ignore[no-untyped-call]
            formatter = dates.ConciseDateFormatter(locator, self._zone)  # type: ignore[no-untyped-call]
            panel.xaxis_date(self._zone)
            panel.xaxis.set(major_locator=locator, major_formatter=formatter)
        else:
            panel.set_xlabel(self._name)


def _with_ends(centres: NDArray[np.float64]) -> NDArray[np.float64]:
    """Add the outer borders of the first and the last row."""
    halves = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.5])
    return np.hstack([centres[0] - halves[0], centres, centres[-1] + halves[-1]])


def _are_dates(moments: NDArray[Any]) -> bool:
    return moments.dtype.kind == "M" or (moments.size > 0 and isinstance(moments.flat[0], date))


def _numbers(moments: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(dates.date2num(moments)) if _are_dates(moments) else moments  # type: ignore[no-untyped-call]


def _rising(name: str, values: NDArray[Any], count: int) -> NDArray[np.float64]:
    if values.shape != (count,):
        raise ValueError(f"{name} must have one value for each of {count} rows, got {values.shape}")
    if values.dtype.kind not in "fiu":
        raise TypeError(f"{name} must be numbers or dates, got {values[0]!r:.80}")
    numbers = values.astype(float)
    if not (np.isfinite(numbers).all() and (np.diff(numbers) > 0).all()):
        raise ValueError(f"{name} must rise from each row to the next")
    return numbers
