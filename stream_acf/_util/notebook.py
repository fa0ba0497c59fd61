"""Models and identifications as HTML, for a notebook. Every piece of text is escaped here."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from html import escape


def block(title: str, summary: str, *parts: str) -> str:
    """Return a heading line over parts that are already HTML."""
    return f"<div><p><b>{escape(title)}</b>: {escape(summary)}</p>{''.join(parts)}</div>"


def paragraphs(lines: Iterable[str], label: str = "") -> str:
    """Return a paragraph for each line that is not empty, after a bold label if there is one."""
    start = f"<b>{escape(label)}</b>: " if label else ""
    return "".join(f"<p>{start}{escape(line)}</p>" for line in lines if line)


def table(headings: Sequence[str], rows: Sequence[Sequence[str]], note: str) -> str:
    """Return a table whose first column names its rows, over a note; nothing without rows."""
    if not rows:
        return ""
    head = "".join(f"<th>{escape(heading)}</th>" for heading in headings)
    body = "".join(
        f"<tr><th>{escape(name)}</th>{''.join(f'<td>{escape(cell)}</td>' for cell in cells)}</tr>"
        for name, *cells in rows
    )
    return (
        f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        f"<p><small>{escape(note)}</small></p>"
    )


def figure(value: float, form: str) -> str:
    """Return a number in this format, or "NaN"."""
    return "NaN" if math.isnan(value) else format(value, form)
