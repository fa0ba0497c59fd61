"""The ACF at every time scale, on a logarithmic axis of lags."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stream_acf._time.durations import duration, figures, in_words, unit_for
from stream_acf.correlogram import series_slots
from stream_acf.plot._canvas import ROW, axes, finish
from stream_acf.plot._stems import COLOURS
from stream_acf.scales import LogCorrelogram, LogSnapshot

if TYPE_CHECKING:
    from stream_acf._time.durations import DurationLike

_ROUGH_BEYOND = 0.1  # Of the samples, as `LogSnapshot.acf` says.
_MARKS = ("#c8551b", "#2a8a5c", "#7a4fa3", "#8c6d1f")


def log_correlogram(
    snapshot: LogSnapshot | Iterable[object],
    *,
    ax: Axes | None = None,
    step: DurationLike | None = None,
    title: str | None = None,
) -> Figure:
    """Draw the ACF from lag 1 on against the logarithm of the lag, with a line at each cycle.

    Parameters
    ----------
    snapshot
        Or a series. The lags beyond a tenth of the samples are rough, and are drawn faintly.
    ax
        The Axes to draw in.
    step
        The time between slots, such as "5min", to give lags and periods in units of time.
    title
        Text above the picture, shown as written.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the axes, as from `correlogram`.

    Examples
    --------
    >>> from stream_acf import LogCorrelogram
    >>> scales = LogCorrelogram()
    >>> scales.update_many([0, 1, 0, -1] * 50)
    >>> figure = log_correlogram(scales.get(), ax=Figure().subplots(), step="1h")
    >>> figure.axes[0].get_xlabel()
    'lag (h)'
    """
    if not isinstance(snapshot, LogSnapshot):
        scales = LogCorrelogram()
        scales.update_many(series_slots(snapshot, "LogSnapshot"))
        snapshot = scales.get()
    length = None if step is None else duration("step", step)
    [panel] = axes(ax, 1, (8.0, 1.25 * ROW[1]))
    lags, acf, cycles = snapshot.lags[1:], snapshot.acf()[1:], snapshot.cycles()
    last = int(lags.max(initial=2))
    unit = unit_for(cycles[0].period if cycles else last**0.5, length)
    panel.set(xscale="log", xlabel=f"lag ({unit.name})", ylabel="ACF", ylim=(-1.05, 1.05))
    panel.set_xlim(0.9 / unit.slots, 1.1 * last / unit.slots)
    panel.xaxis.set_major_formatter(lambda lag, _: figures(lag, 3))
    panel.axhline(0, color="0.3", lw=0.6)
    if snapshot.status != "ok":
        words = snapshot.status.replace("_", " ")
        panel.text(0.5, 0.6, words, ha="center", color="0.4", transform=panel.transAxes)
        return finish(panel, title)
    firm = lags <= _ROUGH_BEYOND * snapshot.n
    panel.plot(lags / unit.slots, acf, color=COLOURS["acf"], lw=1, alpha=0.3)
    panel.plot(lags[firm] / unit.slots, acf[firm], ".-", color=COLOURS["acf"], lw=1, ms=4)
    for cycle, colour in zip(cycles, itertools.cycle(_MARKS)):
        kind, dashes = ("steady", "--") if cycle.steady else ("rings", ":")
        label = f"{in_words(cycle.period, length)}, {kind}"
        panel.axvline(cycle.period / unit.slots, color=colour, ls=dashes, lw=1.2, label=label)
    if cycles:
        panel.legend(loc="lower left", fontsize="small")
    return finish(panel, title)
