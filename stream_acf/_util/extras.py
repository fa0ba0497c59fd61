"""What to tell a user who lacks an optional dependency."""

from __future__ import annotations


def missing_extra(feature: str, extra: str) -> str:
    """Say that `feature` needs `extra`, with a command that installs it.

    The command names the extra's own packages, so it works from any folder, whether stream_acf
    came from a clone, a wheel or a git URL. Its double quotes suit POSIX shells and Windows alike.
    """
    packages = " ".join(f'"{requirement}"' for requirement in _requirements(extra))
    command = f"pip install {packages}" if packages else f'in a clone, pip install ".[{extra}]"'
    return f"{feature} needs the {extra} extra: {command}"


def _requirements(extra: str) -> list[str]:
    """The extra's requirements in the installed metadata; none if there is no metadata."""
    from importlib import metadata  # Slow to import, and only a failure needs it.

    try:
        declared = metadata.requires("stream-acf") or []
    except metadata.PackageNotFoundError:
        return []
    parts = (line.replace("'", '"').partition(";") for line in declared)
    return [name.strip() for name, _, marker in parts if marker.strip() == f'extra == "{extra}"']
