"""What a checkpoint keeps of a reader: the fields of its dataclasses, as plain values.

The annotations say what a stored value must be, so a class only checks how its fields fit
together, in `__post_init__`. A damaged state raises ValueError, TypeError or LookupError.
"""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import cache, partial
from types import UnionType
from typing import (
    Any,
    ClassVar,
    Literal,
    Self,
    Union,
    get_args,
    get_origin,
    get_type_hints,
)

import numpy as np

from stream_acf._util import checks

_GIVEN = ("options", "notes")  # Fields with these names belong to the run, and are not stored.
_LARGEST = 2**40  # Counts stay so far below 64 bits that their sums cannot overflow.
_SCALARS = {str, int, float, bool, bytes, type(None)}


class Buffer(array):  # type: ignore[type-arg]
    """Floats that are added a few at a time, which a NumPy array makes slow."""

    __slots__ = ()

    def __new__(cls, data: bytes = b"") -> Self:
        return array.__new__(cls, "d", data)  # type: ignore[return-value]


# `Buffer()` takes three times as long, and each sensor has several.
empty_buffer: Callable[[], Buffer] = partial(array.__new__, Buffer, "d")  # type: ignore[assignment]


def state_of(value: Any) -> Any:
    """Return plain values that share nothing with the original.

    A dict becomes a list of rows: a key, and then its value or the items of that.
    """
    if type(value) in _SCALARS:
        return value
    if isinstance(value, Buffer):
        return np.array(value)
    if isinstance(value, dict):
        pairs = (map(state_of, pair) for pair in value.items())
        return [[key, *own] if type(own) is list else [key, own] for key, own in pairs]
    if isinstance(value, list | tuple | set):
        return [*map(state_of, sorted(value) if isinstance(value, set) else value)]
    if is_dataclass(value):
        kinds = _fields(value.__class__)
        return {key: state_of(getattr(value, name)) for name, key, _ in kinds if key not in _GIVEN}
    return value.item() if isinstance(value, np.generic) else value.state()


def restored(kind: Any, state: Any, **given: Any) -> Any:
    """Rebuild what `state_of` took apart, with the `options` and the `notes` of this run."""
    if kind is int:
        return checks.integer("a stored count", state, -_LARGEST, _LARGEST)
    if kind is float:
        return math.nan if state is None else float(state)
    if kind in _SCALARS:
        if not isinstance(state, kind):
            raise TypeError(f"expected {kind.__name__}, got {type(state).__name__}")
        return state
    if kind is Buffer:
        return Buffer(np.asarray(state, float).tobytes())
    origin, parts = get_origin(kind), get_args(kind)
    if origin in (UnionType, Union):  # Only None is ever the alternative.
        return None if state is None else restored(parts[0], state, **given)
    if origin is Literal:
        return checks.choice("a stored word", state, parts)
    if origin is dict:
        is_flat = issubclass(get_origin(parts[1]) or parts[1], list | tuple | set)
        rows = [(key, rest) for key, *rest in state] if is_flat else state
        return {restored(parts[0], k, **given): restored(parts[1], v, **given) for k, v in rows}
    if origin is tuple:
        return tuple(restored(*pair, **given) for pair in zip(parts, state, strict=True))
    if origin:
        return origin(restored(parts[0], each, **given) for each in state)
    if hasattr(kind, "__dataclass_fields__"):
        values = {
            name: given[key] if key in _GIVEN else restored(own, state[key], **given)
            for name, key, own in _fields(kind)
        }
        return kind(**values)
    if issubclass(kind, tuple):
        pairs = zip(_fields(kind), state, strict=True)
        return kind(*(restored(own, each, **given) for (_, _, own), each in pairs))
    return kind(state)  # A compiled class has its own `state`.


@cache
def _fields(kind: Any) -> list[tuple[str, str, Any]]:
    """Return the name of each field, its name in a state, and its type."""
    hints = get_type_hints(kind).items()
    return [(name, name.lstrip("_"), own) for name, own in hints if get_origin(own) is not ClassVar]
