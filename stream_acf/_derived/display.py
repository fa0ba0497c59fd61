"""A snapshot as a dictionary, as a line of text, and as HTML for Jupyter."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._core.acf.coverage import Coverage
from stream_acf._derived.doubts import doubts, is_indefinite, why_undefined
from stream_acf._derived.statistics import band, function, portmanteau
from stream_acf._util import checks, notebook
from stream_acf._util.json_values import finite_or_none, plain

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf._core.acf.snapshot_base import Estimate


_MOST_ROWS = 40
_SCROLLING = (
    "display:block;width:fit-content;max-height:14em;overflow-y:auto;margin:0;"
    "color:inherit;text-align:right;border-spacing:0.8em 0"
)
# Doubts take time in proportion to nlags²: about 10 ms here, and a second at 20,000 lags.
_MOST_LAGS_WITH_DOUBTS = 2000

# The stem plot, in pixels.
_WIDTH, _HEIGHT = 260, 140
_LEFT, _RIGHT, _ZERO, _REACH = 36, 254, 72, 50  # The plot's sides, its axis, and half its height.
_MOST_STEMS = 200
_LIMITS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)


def as_dict(snapshot: Estimate, method: str, doubted: tuple[str, ...]) -> dict[str, Any]:
    """Return what `Snapshot.to_dict` does, given the doubts."""
    test = portmanteau(snapshot, snapshot.nlags)
    status = snapshot.status
    if status in ("ok", "indefinite"):
        status = "indefinite" if is_indefinite(snapshot, method) else "ok"
    return {
        "n": snapshot.n,
        "n_missing": snapshot.n_missing,
        "n_effective": finite_or_none(snapshot.n_effective),
        "status": status,
        "mean": finite_or_none(snapshot.mean),
        "variance": finite_or_none(snapshot.variance),
        **{of: plain(function(snapshot, of, method)) for of in checks.FUNCTIONS},
        "ljung_box": {
            "statistic": finite_or_none(test.statistic),
            "pvalue": finite_or_none(test.pvalue),
            "df": test.df,
        },
        "method": Coverage(snapshot).method_used(method),
        "doubts": list(doubted),
    }


def one_line(snapshot: Estimate) -> str:
    """Return the `repr` of a snapshot."""
    shown = ", ".join([f"{value:.3f}" for value in snapshot.acf()[:6].tolist()])
    if snapshot.nlags > _MOST_LAGS_WITH_DOUBTS:
        doubted = ", doubts=<not computed>"
    else:
        doubted = f", doubts={found!r}" if (found := doubts(snapshot)) else ""
    return (
        f"Snapshot(n={snapshot.n}, n_missing={snapshot.n_missing}, status={snapshot.status!r}, "
        f"mean={snapshot.mean:.6g}, variance={snapshot.variance:.6g}, "
        f"acf=[{shown}{', ...' if snapshot.nlags > 5 else ''}]{doubted})"
    )


def html(snapshot: Estimate) -> str:
    """Return a test, a plot of each function, and a table of the first lags."""
    if not snapshot.variance > 0:
        reason = f"Its correlations are undefined: {why_undefined(snapshot)}."
        return notebook.block("Snapshot", _summary(snapshot), notebook.paragraphs([reason]))
    # The recursions take time in proportion to nlags², and a notebook shows a result unasked.
    is_quick = snapshot.nlags <= _MOST_LAGS_WITH_DOUBTS
    names = checks.FUNCTIONS if is_quick else ("acf",)
    columns = {name.upper(): (function(snapshot, name), band(snapshot, name)) for name in names}
    notes = ["The shade is the 95% band of white noise; values outside it are bold."]
    if any(np.isnan(row).any() for row, _ in columns.values()):
        notes.append(f"NaN is undefined: {why_undefined(snapshot)}.")
    if snapshot.nlags > _MOST_ROWS:
        notes.append(f"<code>to_frame()</code> has all {snapshot.nlags:,} lags.")
    plots = "".join(_stem_plot(name, *column) for name, column in columns.items())
    rows = [
        [
            str(lag),
            *(notebook.figure(row[lag], "z.3f", width[lag]) for row, width in columns.values()),
        ]
        for lag in range(1, min(snapshot.nlags, _MOST_ROWS) + 1)
    ]
    return notebook.block(
        "Snapshot",
        _summary(snapshot),
        notebook.paragraphs([_ljung_box(snapshot)]),
        notebook.paragraphs(doubts(snapshot) if is_quick else (), "Doubt"),
        f"<div>{plots}</div>",
        notebook.table(["lag", *columns], rows, " ".join(notes), _SCROLLING),
    )


def _summary(snapshot: Estimate) -> str:
    counts = f"n = {snapshot.n:,}, {snapshot.n_missing:,} missing"
    if math.isnan(snapshot.variance):
        return counts
    mean = "" if math.isnan(snapshot.mean) else f", mean {snapshot.mean:.6g}"
    return f"{counts}{mean}, variance {snapshot.variance:.6g}"


def _ljung_box(snapshot: Estimate) -> str:
    pvalue = portmanteau(snapshot, snapshot.nlags).pvalue
    if math.isnan(pvalue):
        return "No lag has a pair of samples to test."
    figure = "< 0.001" if pvalue < 0.001 else f"= {pvalue:.2g}"
    return f"Ljung-Box p {figure}, up to lag {snapshot.nlags:,}."


def _stem_plot(name: str, values: NDArray[np.float64], band: NDArray[np.float64]) -> str:
    """Draw lags 1 and up. Where lags must share a stem, it shows the one farthest from zero."""
    nlags = len(values) - 1
    size = np.nan_to_num(np.abs(values))
    groups = np.array_split(np.arange(1, nlags + 1), min(nlags, _MOST_STEMS))
    lags = [int(group[size[group].argmax()]) for group in groups]
    band = np.minimum(np.nan_to_num(band), 1.0)
    largest = max(size[1:].max(), band[1:].max())
    limit = next((each for each in _LIMITS if each >= largest), 1.0)
    step, scale = (_RIGHT - _LEFT) / len(lags), _REACH / limit

    shade, stems = "", {False: "", True: ""}
    for place, lag in enumerate(lags):
        x, half = _LEFT + step * (place + 0.5), band[lag] * scale
        shade += (
            f"M{x - step / 2:.2f} {_ZERO - half:.1f}v{2 * half:.1f}h{step:.2f}v{-2 * half:.1f}z"
        )
        if size[lag]:
            stems[bool(size[lag] > band[lag])] += f"M{x:.1f} {_ZERO}v{-values[lag] * scale:.1f}"
    stroke = f'stroke="currentColor" stroke-width="{min(0.6 * step, 5):.1f}"'
    labels = [
        (_LEFT, 13, "start", name),
        (_LEFT - 4, _ZERO - _REACH + 4, "end", f"{limit:g}"),
        (_LEFT - 4, _ZERO + 4, "end", "0"),
        (_LEFT - 4, _ZERO + _REACH + 4, "end", f"{-limit:g}"),
        (_LEFT, _HEIGHT - 3, "start", "lag 1"),
        (_RIGHT, _HEIGHT - 3, "end", f"{nlags:,}"),
    ]
    return (
        f'<svg width="{_WIDTH}" height="{_HEIGHT}" role="img" aria-label="{name} by lag" '
        f'fill="currentColor" font-size="11"><path d="{shade}" fill="#4c8fd6" opacity="0.3"/>'
        f'<path d="M{_LEFT} {_ZERO}H{_RIGHT}" stroke="currentColor" stroke-width="0.5"/>'
        f'<path d="{stems[False]}" {stroke} opacity="0.5"/><path d="{stems[True]}" {stroke}/>'
        + "".join(
            f'<text x="{x}" y="{y}" text-anchor="{at}">{text}</text>' for x, y, at, text in labels
        )
        + "</svg>"
    )
