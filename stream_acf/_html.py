"""A snapshot as a table for Jupyter."""

from __future__ import annotations

import math
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._functions import Functions
from stream_acf._util.checks import FUNCTIONS

if TYPE_CHECKING:
    from stream_acf.snapshot import Snapshot

_MOST_ROWS = 40


def table(snapshot: Snapshot) -> str:
    """Return the first lags of the three functions, in bold where they leave their band."""
    functions = Functions(snapshot)
    columns = [(functions[name], snapshot.band(name)) for name in FUNCTIONS]
    shown = min(snapshot.nlags, _MOST_ROWS)
    heading = "".join(f"<th>{name.upper()}</th>" for name in FUNCTIONS)
    rows = "".join(
        f"<tr><th>{lag}</th>{''.join(_cell(row[lag], band[lag]) for row, band in columns)}</tr>"
        for lag in range(1, shown + 1)
    )
    notes = ["Bold is outside the 95% band of white noise."] * (snapshot.variance > 0)
    if any(np.isnan(row).any() for row, _ in columns):
        notes.append(f"NaN is undefined: {functions.why_undefined()}.")
    doubts = "".join(f"<p><b>Doubt</b>: {escape(doubt, False)}</p>" for doubt in functions.doubts())
    if shown < snapshot.nlags:
        notes.append(f"<code>to_frame()</code> has all {snapshot.nlags:,} lags.")
    return (
        f"<div><p><b>Snapshot</b>: {_summary(snapshot)}</p>{doubts}"
        f"<table><thead><tr><th>lag</th>{heading}</tr></thead><tbody>{rows}</tbody></table>"
        f"<p><small>{' '.join(notes)}</small></p></div>"
    )


def _summary(snapshot: Snapshot) -> str:
    return (
        f"n = {snapshot.n:,}, {snapshot.n_missing:,} missing, status {snapshot.status}, "
        f"mean {snapshot.mean:.6g}, variance {snapshot.variance:.6g}, "
        f"Ljung-Box p = {snapshot.ljung_box().pvalue:.2g}"
    )


def _cell(value: float, band: float) -> str:
    figure = "NaN" if math.isnan(value) else f"{value:z.3f}"
    return f"<td><b>{figure}</b></td>" if abs(value) > band else f"<td>{figure}</td>"
