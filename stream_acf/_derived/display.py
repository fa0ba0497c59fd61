"""A snapshot as a dictionary, as a line of text, and as a table for Jupyter."""

from __future__ import annotations

import math
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._derived.doubts import doubts, is_indefinite, why_undefined
from stream_acf._derived.statistics import band, function, portmanteau
from stream_acf._util import checks
from stream_acf._util.json_values import finite_or_none

if TYPE_CHECKING:
    from stream_acf._core.acf.snapshot_base import Estimate


_MOST_ROWS = 40
# Doubts take time in proportion to nlags²: about 10 ms here, and a second at 20,000 lags.
_MOST_LAGS_WITH_DOUBTS = 2000


def as_dict(snapshot: Estimate, method: str, doubted: tuple[str, ...]) -> dict[str, Any]:
    """Return what `Snapshot.to_dict` does, given the resolved method and the doubts."""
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
        **{
            of: [finite_or_none(value) for value in function(snapshot, of, method).tolist()]
            for of in checks.FUNCTIONS
        },
        "ljung_box": {
            "statistic": finite_or_none(test.statistic),
            "pvalue": finite_or_none(test.pvalue),
            "df": test.df,
        },
        "method": method,
        "doubts": list(doubted),
    }


def one_line(snapshot: Estimate) -> str:
    """Return the `repr` of a snapshot."""
    shown = ", ".join(f"{value:.3f}" for value in snapshot.acf()[:6])
    if snapshot.nlags > _MOST_LAGS_WITH_DOUBTS:
        doubted = ", doubts=<not computed>"
    else:
        doubted = f", doubts={found!r}" if (found := doubts(snapshot)) else ""
    return (
        f"Snapshot(n={snapshot.n}, n_missing={snapshot.n_missing}, status={snapshot.status!r}, "
        f"mean={snapshot.mean:.6g}, variance={snapshot.variance:.6g}, "
        f"acf=[{shown}{', ...' if snapshot.nlags > 5 else ''}]{doubted})"
    )


def html_table(snapshot: Estimate) -> str:
    """Return the first lags of the three functions, in bold where they leave their band."""
    columns = [(function(snapshot, name), band(snapshot, name)) for name in checks.FUNCTIONS]
    shown = min(snapshot.nlags, _MOST_ROWS)
    heading = "".join(f"<th>{name.upper()}</th>" for name in checks.FUNCTIONS)
    rows = "".join(
        f"<tr><th>{lag}</th>{''.join(_cell(row[lag], width[lag]) for row, width in columns)}</tr>"
        for lag in range(1, shown + 1)
    )
    notes = ["Bold is outside the 95% band of white noise."] * (snapshot.variance > 0)
    if any(np.isnan(row).any() for row, _ in columns):
        notes.append(f"NaN is undefined: {why_undefined(snapshot)}.")
    doubted = "".join(f"<p><b>Doubt</b>: {escape(doubt, False)}</p>" for doubt in doubts(snapshot))
    if shown < snapshot.nlags:
        notes.append(f"<code>to_frame()</code> has all {snapshot.nlags:,} lags.")
    return (
        f"<div><p><b>Snapshot</b>: {_summary(snapshot)}</p>{doubted}"
        f"<table><thead><tr><th>lag</th>{heading}</tr></thead><tbody>{rows}</tbody></table>"
        f"<p><small>{' '.join(notes)}</small></p></div>"
    )


def _summary(snapshot: Estimate) -> str:
    return (
        f"n = {snapshot.n:,}, {snapshot.n_missing:,} missing, status {snapshot.status}, "
        f"mean {snapshot.mean:.6g}, variance {snapshot.variance:.6g}, "
        f"Ljung-Box p = {portmanteau(snapshot, snapshot.nlags).pvalue:.2g}"
    )


def _cell(value: float, width: float) -> str:
    figure = "NaN" if math.isnan(value) else f"{value:z.3f}"
    return f"<td><b>{figure}</b></td>" if abs(value) > width else f"<td>{figure}</td>"
