"""The correlogram: a stem for each lag, over a band."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stream_acf._drawing.canvas import ROW, axes, finish, headline
from stream_acf._drawing.stems import draw
from stream_acf._functions import METHODS, Functions
from stream_acf._util import checks
from stream_acf.snapshot import Snapshot


def correlogram(
    snapshot: Snapshot,
    *,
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
        What is undefined in it is left out, and its panel says why. Its `doubts` are written under
        the PACF's panel, or else the IACF's.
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
    if not isinstance(snapshot, Snapshot):
        raise TypeError(f"expected a Snapshot, such as .get() returns, got {snapshot!r:.80}")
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
