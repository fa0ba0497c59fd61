"""Writing a file so that a crash or a full disk leaves the old one whole."""

from __future__ import annotations

import contextlib
import os
import re
import shutil
import threading
from pathlib import Path


def write_atomically(path: str | os.PathLike[str], data: bytes) -> None:
    """Replace the file at `path` with `data`, or leave it as it was."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name}.{os.getpid()}.{threading.get_ident():x}.tmp")
    try:
        with open(draft, "wb") as file:
            with contextlib.suppress(FileNotFoundError):
                shutil.copymode(target, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        draft.unlink(missing_ok=True)
    # The new name is durable once its folder is. Not every system can sync a folder.
    with contextlib.suppress(OSError):
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def remove_drafts(path: str | os.PathLike[str]) -> None:
    """Remove what killed writers of `path` left behind. No other process may be writing it."""
    target = Path(os.path.realpath(path))
    draft = re.compile(rf"\.{re.escape(target.name)}\.\d+\.[0-9a-f]+\.tmp")
    with contextlib.suppress(OSError):
        for file in target.parent.iterdir():
            if draft.fullmatch(file.name):
                file.unlink(missing_ok=True)
