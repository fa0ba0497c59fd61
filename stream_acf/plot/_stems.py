"""The correlogram of a snapshot, and the stems over a band that other pictures share."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stream_acf._functions import METHODS, Functions
from stream_acf._util import checks
from stream_acf.correlogram import snapshot_of
from stream_acf.plot._canvas import ROW, axes, finish, headline, lag_ticks
from stream_acf.snapshot import Snapshot

if TYPE_CHECKING:
    from numpy.typing import NDArray

COLOURS = {"acf": "#1f6fb4", "pacf": "#c8551b", "iacf": "#2a8a5c"}
_DOUBT = "#9c1c1c"
_DOUBT_WIDTH = 44
_MOST_DOTS = 60


def correlogram(
    snapshot: Snapshot | Iterable[object],
    *,
    nlags: int | None = None,
    ax: Axes | Iterable[Axes] | None = None,
    of: str | Sequence[str] = checks.FUNCTIONS,
    alpha: float = 0.05,
    method: str = "white",
    simultaneous: bool = False,
    title: str | None = None,
    estimator: str = "auto",
) -> Figure:
    """Draw the ACF, PACF and IACF from lag 1 on, each with its band.

    Each panel has its own scale: pass axes made with ``sharey=True`` for a common one.

    Parameters
    ----------
    snapshot
        A snapshot, or a series as `Correlogram.update_many` takes it. What is undefined is left
        out, and its panel says why. Any doubts are written under the PACF's panel, or the IACF's.
    nlags
        For a series, the last lag; by default that of a `Correlogram`.
    ax
        One Axes for each function, or a single Axes in which they stand side by side.
    of
        The functions to draw: "acf", "pacf", "iacf", or several of them; all three by default.
    alpha, method, simultaneous
        The shaded band, as in `Snapshot.band`; 95% for white noise by default.
    title
        Text above the picture. It is shown as written: never as mathtext, and with control
        characters spelled out.
    estimator
        Of the PACF and the IACF: "auto", "yule-walker" or "burg", as in `Snapshot.pacf`.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the axes. Without `ax` it is a new pyplot figure, so ``pyplot.show()``
        works. With `ax`, pyplot is left alone. No `rcParams` change.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> axes = Figure().subplots(1, 3)
    >>> figure = correlogram(Snapshot.from_acvf([4.0, 2.0, 1.0], n=100), ax=axes)
    >>> [panel.get_ylabel() for panel in figure.axes]
    ['ACF', 'PACF', 'IACF']
    """
    snapshot = snapshot_of(snapshot, nlags)
    functions = Functions.of(snapshot, checks.choice("estimator", estimator, METHODS))
    bands = {
        name: snapshot.band(name, alpha=alpha, method=method, simultaneous=simultaneous)
        for name in ([of] if isinstance(of, str) else of)
    }
    if not bands:
        raise ValueError("of must name at least one of 'acf', 'pacf' and 'iacf'")
    panels = axes(ax, len(bands), (max(ROW[0] * len(bands) / 3, 6), ROW[1]))
    draw(panels, functions, bands)
    if ax is None and title is not None:
        headline(panels[0].figure, str(title))
    return finish(panels[0], None if ax is None else title)


def draw(
    panels: Sequence[Axes], functions: Functions, bands: dict[str, NDArray[np.float64]]
) -> None:
    """Draw the function of each band on a panel of its own, or all on a single one."""
    if len(panels) == 1:
        _draw_panel(panels[0], functions, bands)
        homes = dict.fromkeys(bands, panels[0])
    else:
        homes = dict(zip(bands, panels, strict=True))
        for name, panel in homes.items():
            _draw_panel(panel, functions, {name: bands[name]})
    if (home := homes.get("pacf") or homes.get("iacf")) and (doubts := functions.doubts()):
        home.annotate(
            "\n".join(textwrap.fill(doubt, _DOUBT_WIDTH) for doubt in doubts),
            (0.5, 0),
            xytext=(0, -3),
            xycoords=home.xaxis.label,
            textcoords="offset points",
            ha="center",
            va="top",
            fontsize="small",
            color=_DOUBT,
        )


def band_and_stems(
    panel: Axes,
    first: int,
    values: NDArray[np.float64],
    band: NDArray[np.float64],
    colour: str,
    place: int = 0,
    count: int = 1,
    label: str = "",
) -> None:
    """Draw a function from the lag `first` on, at its `place` among `count` in the panel."""
    edges, steps = first - 0.5 + np.arange(len(values) + 1), np.append(band, band[-1])
    panel.fill_between(edges, -steps, steps, step="post", color=colour, alpha=0.18 / count, lw=0)
    where = first + np.arange(len(values)) + 0.25 * (place - (count - 1) / 2)
    few = len(values) * count <= _MOST_DOTS
    panel.vlines(where, 0, values, color=colour, lw=1.4 if few else 0.8, label=label)
    if few:
        panel.plot(where, values, "o", color=colour, markersize=3.5)


def _draw_panel(panel: Axes, functions: Functions, bands: dict[str, NDArray[np.float64]]) -> None:
    snapshot = functions.snapshot
    several = len(bands) > 1
    edges = np.arange(snapshot.nlags + 1) + 0.5
    undefined = np.zeros(snapshot.nlags, bool)
    for place, (name, band) in enumerate(bands.items()):
        values = functions[name][1:]
        undefined |= np.isnan(values)
        band_and_stems(panel, 1, values, band[1:], COLOURS[name], place, len(bands), name.upper())
    panel.axhline(0, color="0.45", lw=0.8)
    label = "correlation" if several else next(iter(bands)).upper()
    if list(bands) != ["acf"] and functions.method != "yule-walker":
        label += " (Burg)" if functions.method == "burg" else " (partly Burg)"
    margin = max(0.5, 0.03 * snapshot.nlags)  # Or lag 1 of 400 hides behind the axis.
    panel.set(xlabel="lag", ylabel=label, xlim=(edges[0] - margin, edges[-1] + margin))
    panel.xaxis.set_major_locator(lag_ticks())
    panel.spines[["top", "right"]].set_visible(False)
    if several:
        panel.legend(fontsize="small", frameon=False, ncols=len(bands))
    if undefined.any():
        _explain(panel, functions, undefined)


def _explain(panel: Axes, functions: Functions, undefined: NDArray[np.bool_]) -> None:
    first = int(undefined.argmax())
    extent = f" from lag {first + 1}" if undefined[first:].all() else " at some lags"
    reason = textwrap.fill(functions.why_undefined(), 24)
    if undefined.all():
        panel.set_ylim(-1, 1)
    panel.text(
        0.5,
        0.78,
        f"undefined{'' if undefined.all() else extent}:\n{reason}",
        transform=panel.transAxes,
        ha="center",
        va="center",
        fontsize="small",
        color="0.25",
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8},
        in_layout=False,
    )
