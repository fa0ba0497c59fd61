"""The pieces of HTML in which results show in a notebook."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from html import escape

from stream_acf._util.text import printable


def text(words: object) -> str:
    """Return the words as HTML that shows them as written."""
    return escape(printable(str(words)), quote=False)


def block(title: str, summary: str, *parts: str) -> str:
    """Return a heading line over parts that are already HTML."""
    return f"<div><p><b>{text(title)}</b>: {text(summary)}</p>{''.join(parts)}</div>"


def paragraphs(lines: Iterable[str], label: str = "") -> str:
    """Return a paragraph for each line that is not empty, after a bold label if there is one."""
    start = f"<b>{text(label)}</b>: " if label else ""
    return "".join(f"<p>{start}{text(line)}</p>" for line in lines if line)


def table(
    headings: Sequence[str], rows: Sequence[Sequence[str]], note: str, style: str = ""
) -> str:
    """Return a table over a note; nothing without rows.

    A row is its name and then its figures. The figures and the note are already HTML.
    """
    if not rows:
        return ""
    head = "".join(f"<th>{text(heading)}</th>" for heading in headings)
    body = "".join(
        f"<tr><th>{text(name)}</th>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"
        for name, *cells in rows
    )
    opening = f'<table style="{style}">' if style else "<table>"
    return (
        f"{opening}<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        f"<p><small>{note}</small></p>"
    )


def figure(value: float, form: str, band: float = math.inf) -> str:
    """Return a number in this format, or "NaN". One outside the band about zero is bold."""
    shown = "NaN" if math.isnan(value) else format(value, form)
    return f"<b>{shown}</b>" if abs(value) > band else shown
