"""Lines that are not data whatever the columns: comments and totals."""

from __future__ import annotations

import re

from stream_acf.io.text.words import is_missing

_SUMMARY = re.compile(
    r"\W*((grand |sub)?totals?|sum|summe|gesamt|average|avg|mean|mittelwert|median|min(imum)?"
    r"|max(imum)?|count|std|end( of \w+)?)[\s:\"]*([,;|\t]|\s\W?\d|$)|\(\d+ rows?\b",
    re.IGNORECASE,
)


def is_comment(line: str) -> bool:
    """Tell whether a line is a comment or a code fence, rather than a cell such as # or #N/A."""
    if line.startswith("#"):
        first, *rest = re.split(r"[,;\t|]", line, maxsplit=1)
        return not (is_missing(first) or (first == "#" and rest))
    return line.startswith(("//", "```"))


def is_summary(line: str) -> bool:
    """Tell whether a line is a total or the like."""
    return bool(_SUMMARY.match(line))
