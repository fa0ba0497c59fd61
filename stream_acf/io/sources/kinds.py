"""The table of live sources, and which of them a path or URL names."""

from __future__ import annotations

import os
import pkgutil
import re
import stat
from typing import TYPE_CHECKING, NamedTuple

from stream_acf.io.base import InputError

if TYPE_CHECKING:
    from stream_acf.io.sources.live import LiveSource


class SourceKind(NamedTuple):
    """One kind of live source."""

    name: str  # Checkpoints store it, so it must not change.
    description: str  # What a message calls it.
    schemes: tuple[str, ...]
    class_path: str  # Within this package. It is imported only when it is used.

    def load(self) -> type[LiveSource]:
        """Import and return the class."""
        source: type[LiveSource] = pkgutil.resolve_name(f"{__package__}.{self.class_path}")
        return source


KINDS = {
    kind.name: kind
    for kind in (
        SourceKind("file", "a file", (), "followed_file:FileSource"),
        SourceKind("pipe", "a pipe", (), "pipe:PipeSource"),
        SourceKind("mqtt", "MQTT", ("mqtt", "mqtts"), "mqtt.subscription:Subscription"),
    )
}


def kind_of(location: str) -> SourceKind:
    """Return the kind of source for a URL, a path, or "-" for standard input."""
    if url := re.match(r"([A-Za-z][\w+]*)://", location):
        by_scheme = {scheme: kind for kind in KINDS.values() for scheme in kind.schemes}
        if kind := by_scheme.get(url[1].lower()):
            return kind
        *others, last = ("a file", "-", *(f"{scheme}://" for scheme in by_scheme))
        # Only the scheme is quoted, since the rest may hold a password.
        raise InputError(f"cannot watch {url[0]}; give {', '.join(others)} or {last}")
    return KINDS["pipe" if location == "-" or _is_pipe_or_device(location) else "file"]


def _is_pipe_or_device(path: str) -> bool:
    try:
        mode = os.stat(path).st_mode
    except FileNotFoundError:  # With a checkpoint, it may be a file in mid-rotation.
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))
