"""The page as one HTML file, which loads nothing from anywhere else."""

from __future__ import annotations

import base64
import gzip
import hashlib
import html
import json
from collections.abc import Iterable, Sequence
from importlib.resources import files
from itertools import islice
from string import Template
from typing import Any

from stream_acf._util.extras import missing_extra
from stream_acf._util.text import printable

try:
    from plotly.offline import get_plotlyjs
except ImportError:
    raise ImportError(missing_extra("making a page", "web")) from None

# In the order in which they run.
_SCRIPTS = (
    "dom",
    "address",
    "source",
    "plots",
    "trace",
    "timeline",
    "expected",
    "correlograms",
    "leads",
    "incidents",
    "overview",
    "sensor",
    "app",
)
_COMPILE_EARLY = "//# allFunctionsCalledOnLoad\n"  # Chromium then does so off the page's thread.
_SENSORS_PER_PART = 32  # Neighbours share most of their words, so they compress well together.


def saved(
    head: dict[str, Any], rows: Sequence[dict[str, Any]], details: Iterable[dict[str, Any]]
) -> bytes:
    """Return the page with its values: the `head`, and a row and a detail for each sensor."""
    numbered = [row | {"id": number} for number, row in enumerate(rows)]
    per_part = min(len(rows) // _SENSORS_PER_PART + 1, _SENSORS_PER_PART)  # Few are large.
    overview = {"head": head, "rows": numbered, "perPart": per_part}
    parts, coming = [_packed("data-overview", encoded(overview))], iter(details)
    while some := list(islice(coming, per_part)):
        parts.append(_packed(f"data-{len(parts) - 1}", encoded(some)))
    return _page(head["title"], "\n".join(parts), connect="'none'")


def live(title: str) -> bytes:
    """Return the page that asks its server for the values."""
    return _page(title, "", connect="'self'")


def encoded(values: object) -> bytes:
    """Return plain values as JSON, in ASCII."""
    return json.dumps(values, allow_nan=False, separators=(",", ":")).encode()


def _packed(name: str, data: bytes) -> str:
    """Return an element that holds data. In base 64, no name can end it early."""
    text = base64.b64encode(gzip.compress(data, 6, mtime=0)).decode()
    return f'<script type="application/gzip" id="{name}">{text}</script>'


def _page(title: str, data: str, connect: str) -> bytes:
    scripts = [_asset(f"{name}.js") for name in _SCRIPTS]
    hashes = (base64.b64encode(hashlib.sha256(each.encode()).digest()) for each in scripts)
    allowed = " ".join(f"'sha256-{each.decode()}'" for each in hashes)
    page = Template(_asset("page.html")).substitute(
        policy=f"default-src 'none'; script-src {allowed} blob:; style-src 'unsafe-inline';"
        f" img-src data: blob:; connect-src {connect}; base-uri 'none'; form-action 'none'",
        title=html.escape(printable(title)),
        style=_asset("page.css"),
        data=data,
        plotly=_packed("plotly", (_COMPILE_EARLY + get_plotlyjs()).encode()),
        scripts="\n".join(f"<script>{script}</script>" for script in scripts),
    )
    return page.encode()


def _asset(name: str) -> str:
    return (files("stream_acf.web") / "assets" / name).read_text(encoding="utf-8")
