"""Frozen dataclasses, made quickly."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

_Fields = ParamSpec("_Fields")
_Record = TypeVar("_Record")


def assembled(
    kind: Callable[_Fields, _Record], /, *unused: _Fields.args, **fields: _Fields.kwargs
) -> _Record:
    """Do as ``kind(**fields)``, which takes four times as long to set each field of a frozen one.

    The class must have no slots or `__post_init__`, and a field that is left out a plain default.
    """
    record: Any = object.__new__(kind)  # type: ignore[arg-type]
    object.__setattr__(record, "__dict__", fields)
    made: _Record = record
    return made
