"""--plot: every sensor's correlograms in the one file that the user named."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from stream_acf._time.durations import in_words
from stream_acf._util.files import write_atomically
from stream_acf.notes import Note

if TYPE_CHECKING:
    from stream_acf.diagnosis import Diagnosis
    from stream_acf.leadlag.results import LeadLag
    from stream_acf.plot.sheet import Matrix

# How many sensors each format takes: an image grows taller, a PDF gains pages.
_MOST_SENSORS = {".png": 24, ".jpg": 24, ".jpeg": 24, ".svg": 24, ".pdf": 200}
_MATRIX_SIZE = 6


def check(path: str) -> None:
    """Refuse a picture that cannot be made, before any input is read."""
    target = Path(path)
    if target.suffix.lower() not in _MOST_SENSORS:
        raise ValueError(f"--plot must end in .png, .jpg, .svg or .pdf, got {path!r}")
    if not target.parent.is_dir():
        raise ValueError(f"--plot {path}: there is no folder {target.parent}")
    import_module("stream_acf.plot")


def save(path: str, inputs: Mapping[str, tuple[Iterable[Diagnosis], LeadLag | None]]) -> list[Note]:
    """Draw a row of panels for each sensor, below the matrices of --cross.

    The sensors and the leads of each input stand under the prefix of its names.
    """
    from stream_acf.plot.sheet import sheet

    sensors = [
        (prefix + it.name, it.functions) for prefix, (own, _) in inputs.items() for it in own
    ]
    suffix = Path(path).suffix.lower()
    most = _MOST_SENSORS[suffix]
    matrices = [_matrix(prefix, it) for prefix, (_, it) in inputs.items() if it and it.scopes]
    write_atomically(path, sheet(sensors[:most], suffix[1:], matrices[: most // _MATRIX_SIZE]))
    if len(sensors) <= most:
        return []
    return [Note("plot", "info", f"{path} shows the first {most} of {len(sensors):,} sensors")]


def _matrix(prefix: str, found: LeadLag) -> Matrix:
    """Choose the sensors of the strongest leads, at a step that has the very strongest."""
    from stream_acf.plot import cross_matrix

    ranked = [name for lead, _ in found.leads for name in (lead.leader, lead.follower)]
    suitable = (each for each in found.scopes if set(ranked[:2]) <= set(each.snapshot.channels))
    scope = next(suitable, found.scopes[0])
    known = scope.snapshot.channels
    ranked = [name for name in (*ranked, *known) if name in known and name not in found.left_out]
    names = list(dict.fromkeys(ranked))[:_MATRIX_SIZE]
    title = f"{prefix}Cross-correlations"
    if len(names) < len(known):
        title += f" of {len(names)} of the {len(known)} sensors"
    if found.step:
        title += f", in slots of {in_words(scope.factor, found.step)}"
    return title, len(names), lambda panels: cross_matrix(scope.snapshot, ax=panels, channels=names)
