"""Pictures of several channels: one pair, and the matrix of all."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stream_acf._util import checks, frames
from stream_acf._util.text import printable
from stream_acf.channels.correlogram import CrossCorrelogram
from stream_acf.channels.snapshot import CrossSnapshot
from stream_acf.plot._canvas import AS_WRITTEN, ROW, axes, finish, headline, lag_ticks, with_fonts
from stream_acf.plot._stems import COLOURS, band_and_stems

if TYPE_CHECKING:
    from numpy.typing import NDArray

_COLOURS = {"ccf": COLOURS["acf"], "pacf": COLOURS["pacf"], "iacf": COLOURS["iacf"]}
_MOST_CHANNELS = 16
_CELL = (1.9, 1.35)  # A panel of the matrix, in inches.


def cross_correlogram(
    snapshot: CrossSnapshot | Any,
    input: str,
    output: str,
    *,
    ax: Iterable[Axes] | None = None,
    alpha: float = 0.05,
    title: str | None = None,
) -> Figure:
    """Draw a pair's CCF at lags of both signs, and beside it the prewhitened response.

    Parameters
    ----------
    snapshot
        Or a frame of series. What is undefined in it is left out, and its panel says why.
    input, output
        Two channels. At positive lags the input is the earlier.
    ax
        Two Axes.
    alpha
        Of the bands: for each lag of the CCF, and for all lags of the response together.
    title
        Text above the picture, shown as written.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the axes, as from `correlogram`.
    """
    snapshot = _snapshot_of(snapshot)
    response = snapshot.response(input, output, alpha=alpha)
    j, i = (snapshot.channels.index(name) for name in (response.input, response.output))
    panels = axes(ax, 2, (ROW[0], 1.15 * ROW[1]))
    if len(panels) != 2:
        raise ValueError("ax must be two Axes, got 1")
    left, right = panels
    values, band = (
        np.append(each[:0:-1, j, i], each[:, i, j])
        for each in (snapshot.ccf(), snapshot.band(alpha=alpha))
    )
    _draw(left, -snapshot.nlags, values, band, _COLOURS["ccf"], response.reason)
    _draw(right, 0, response.ccf, response.band, _COLOURS["pacf"], response.reason)
    left.axvline(0, color="0.45", lw=0.8)
    label, families = with_fonts(
        printable(f"slots by which {response.input} is before {response.output}")
    )
    for panel, name in ((left, "CCF"), (right, "prewhitened CCF")):
        panel.set_xlabel(textwrap.fill(label, 60), family=families, **AS_WRITTEN)
        panel.set_ylabel(name)
    if response.delay is not None:
        right.axvline(response.delay, color="0.3", ls=":", label=f"delay {response.delay}")
        right.legend(fontsize="small", frameon=False)
    if ax is None and title is not None:
        headline(left.figure, str(title))
    return finish(left, None if ax is None else title)


def cross_matrix(
    snapshot: CrossSnapshot | Any,
    *,
    ax: Iterable[Axes] | None = None,
    of: str = "ccf",
    channels: Sequence[str] | None = None,
    alpha: float = 0.05,
    title: str | None = None,
) -> Figure:
    """Draw a panel for each pair of channels: its row is the one now, its column the earlier one.

    Parameters
    ----------
    snapshot
        Or a frame of series. The panels of a channel that is undefined are empty, and the diagonal
        one says why.
    ax
        A grid of d by d Axes.
    of
        "ccf", "pacf" or "iacf". The IACF shows the direct links.
    channels
        Those to draw, at most 16; by default all. The others still count in the PACF and IACF.
    alpha
        Of the band, for each lag.
    title
        Text above the picture, shown as written.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the axes, as from `correlogram`.
    """
    colour = _COLOURS[checks.choice("of", of, _COLOURS)]
    snapshot = _snapshot_of(snapshot)
    known = snapshot.channels
    names = known if channels is None else [channels] if isinstance(channels, str) else channels
    places = [known.index(checks.choice("a channel", name, known)) for name in names]
    if not 1 <= (count := len(places)) <= _MOST_CHANNELS:
        raise ValueError(f"choose 1 to {_MOST_CHANNELS} channels with channels=, not {count}")
    values, band = (
        each[:, places][:, :, places]
        for each in (getattr(snapshot, of)(), snapshot.band(of, alpha=alpha))
    )
    diagonal = np.eye(count, dtype=bool)
    values[0, diagonal] = np.nan  # Always 1.
    panels = axes(ax, count**2, (1.5 + _CELL[0] * count, 1.2 + _CELL[1] * count), rows=count)
    if len(panels) != count**2:
        raise ValueError(f"ax must be {count} by {count} Axes, got 1")
    reasons = snapshot.reasons
    between = np.nan_to_num(np.fmax(abs(values), band)[:, ~diagonal]).max(initial=0.05)
    for panel, (i, j) in zip(panels, np.ndindex(count, count), strict=True):
        reason = reasons.get(names[i], "") if i == j else ""
        _draw(panel, 0, values[:, i, j], band[:, i, j], "0.45" if i == j else colour, reason)
        top = 1.05 if i == j else min(1.1 * between, 1.05)
        panel.set_ylim(-top, top)
        panel.tick_params(labelsize="x-small", labelbottom=i == count - 1)
        if j == 0:
            panel.set_ylabel(**_label(names[i], "now", "ylabel"))
        if i == count - 1:
            panel.set_xlabel(**_label(names[j], "slots earlier", "xlabel"))
    if ax is None:
        headline(panels[0].figure, of.upper() if title is None else f"{title}: {of.upper()}")
    return finish(panels[0], None if ax is None else title)


def _snapshot_of(data: Any) -> CrossSnapshot:
    if isinstance(data, CrossSnapshot):
        return data
    if not frames.is_frame(data):
        raise TypeError(
            f"expected a frame or a CrossSnapshot, such as .get() returns, got {data!r:.80}"
        )
    correlogram = CrossCorrelogram([str(name) for name in frames.value_columns(data)])
    correlogram.update_many(data)
    return correlogram.get()


def _label(name: str, when: str, key: str) -> dict[str, Any]:
    name, families = with_fonts(printable(name))
    words = f"{textwrap.fill(name, 20, max_lines=2, placeholder='...')}\n{when}"
    return {key: words, "fontsize": "small", "family": families, **AS_WRITTEN}


def _draw(
    panel: Axes,
    first: int,
    values: NDArray[np.float64],
    band: NDArray[np.float64],
    colour: str,
    reason: str,
) -> None:
    band_and_stems(panel, first, values, band, colour)
    panel.axhline(0, color="0.45", lw=0.8)
    panel.set_xlim(first - 1, first + len(values))
    panel.xaxis.set_major_locator(lag_ticks())
    panel.spines[["top", "right"]].set_visible(False)
    if reason and np.isnan(values).all():
        panel.set_ylim(-1, 1)
        words = textwrap.fill(printable(reason), 26, max_lines=4, placeholder="...")
        place = {"transform": panel.transAxes, "ha": "center", "va": "center", **AS_WRITTEN}
        panel.text(0.5, 0.75, words, fontsize="x-small", color="0.25", in_layout=False, **place)
