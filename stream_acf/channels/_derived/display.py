"""A snapshot of several channels as a line of text, and as a table for Jupyter."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from html import escape

from stream_acf._util.text import printable
from stream_acf.channels._derived.regression import Array
from stream_acf.channels.results import Lead

_MOST_CHANNELS = 16
_MOST_LEADS = 20


def names_in_brief(channels: Sequence[str]) -> str:
    """Return the first names, as a tuple shows them."""
    if len(channels) <= _MOST_CHANNELS:
        return repr(tuple(channels))
    return f"{repr(tuple(channels[:_MOST_CHANNELS]))[:-1]}, ... {len(channels)} in all)"


def _text(words: object) -> str:
    return escape(printable(str(words)))


def html(
    summary: str,
    channels: Sequence[str],
    correlations: tuple[Array, Array],
    leads: Sequence[Lead],
    reasons: Mapping[str, str],
) -> str:
    """Return the leads, the reasons, and the correlations at lag 0, bold outside their band."""
    values, band = correlations
    shown = [_text(name) for name in channels[:_MOST_CHANNELS]]
    items = [_text(lead) for lead in leads[:_MOST_LEADS]] or ["No lead was found."]
    if len(leads) > _MOST_LEADS:
        items.append(f"<code>leads()</code> has all {len(leads)}.")
    items += [f"{_text(name)} {_text(reason)}" for name, reason in reasons.items()]
    rows = "".join(
        f"<tr><th>{name}</th>"
        + "".join(_cell(values[i, j], i != j, band[i, j]) for j in range(len(shown)))
        + "</tr>"
        for i, name in enumerate(shown)
    )
    part = f" of the first {len(shown)} channels" if len(shown) < len(channels) else ""
    return (
        f"<div><p><b>CrossSnapshot</b>: {summary}</p>"
        f"<ul>{''.join(f'<li>{item}</li>' for item in items)}</ul>"
        f"<table><thead><tr><th></th>{''.join(f'<th>{name}</th>' for name in shown)}</tr></thead>"
        f"<tbody>{rows}</tbody></table><p><small>Correlations at lag 0{part}. "
        "Bold is outside the 95% band of independent channels.</small></p></div>"
    )


def _cell(value: float, tested: bool, width: float) -> str:
    figure = "NaN" if math.isnan(value) else f"{value:z.2f}"
    return f"<td><b>{figure}</b></td>" if tested and abs(value) > width else f"<td>{figure}</td>"
