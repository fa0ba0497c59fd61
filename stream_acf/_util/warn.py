"""Warnings that point at the caller's line."""

from __future__ import annotations

import warnings


def warn_user(message: str) -> None:
    """Warn at the line that called into the library."""
    import inspect  # Slow to import, and only a warning needs it.

    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("stream_acf."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
