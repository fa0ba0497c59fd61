"""Single lines of output: notes and errors on stderr, and JSON on stdout."""

from __future__ import annotations

import json
import sys
from typing import Any

import click

from stream_acf._util.text import printable


def note(message: str) -> None:
    """Write one line to stderr. It may quote the user's text."""
    if sys.stderr is not None:  # If it is closed, print would write among the results.
        print(f"stream-acf: {printable(message)}", file=sys.stderr, flush=True)


def describe(error: BaseException) -> str:
    """Say what went wrong, without Python's words for it."""
    if isinstance(error, click.ClickException):
        return error.format_message()
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return "out of memory"
    return str(error)


def json_line(fields: dict[str, Any]) -> str:
    """Return one line of JSON. It is ASCII, so no name can drive a terminal."""
    return json.dumps(fields, allow_nan=False)
