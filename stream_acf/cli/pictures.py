"""--plot: every sensor's correlograms in the one file that the user named."""

from __future__ import annotations

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import click

from stream_acf._util.files import write_atomically
from stream_acf.cli.messages import note

if TYPE_CHECKING:
    from stream_acf._functions import Functions

# How many sensors each format takes: an image grows taller, a PDF gains pages.
_MOST_SENSORS = {".png": 24, ".jpg": 24, ".jpeg": 24, ".svg": 24, ".pdf": 200}


def check(path: str) -> None:
    """Refuse a picture that cannot be made, before any input is read."""
    target = Path(path)
    if target.suffix.lower() not in _MOST_SENSORS:
        raise click.UsageError(f"--plot must end in .png, .jpg, .svg or .pdf, got {path!r}")
    if not target.parent.is_dir():
        raise click.UsageError(f"--plot {path}: there is no folder {target.parent}")
    import_module("stream_acf.plot")


def save(path: str, sensors: Sequence[tuple[str, Functions]]) -> None:
    """Draw a row of panels for each name and its functions."""
    from stream_acf._drawing.sheet import sheet

    suffix = Path(path).suffix.lower()
    most = _MOST_SENSORS[suffix]
    write_atomically(path, sheet(sensors[:most], suffix[1:]))
    if len(sensors) > most:
        note(f"{path} shows the first {most} of {len(sensors):,} sensors")
