"""Holding much input in bounded memory."""

from __future__ import annotations

import pickle
import weakref
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

_Item = TypeVar("_Item")
_IN_MEMORY = 2**24  # bytes that are held before they move to a temporary file


class Spool:
    """Objects that can be read back any number of times, until it is closed or dropped."""

    def __init__(self) -> None:
        import tempfile  # It would slow the start of every command.

        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self.close = weakref.finalize(self, self._file.close)

    def write(self, item: object) -> int:
        """Keep an object, and return its place."""
        place = self._file.seek(0, 2)
        pickle.dump(item, self._file, pickle.HIGHEST_PROTOCOL)
        return place

    def read(self, place: int) -> Any:
        """Return a copy of the object at a place."""
        self._file.seek(place)
        return pickle.load(self._file)


def gathered(items: Iterable[_Item], share: Callable[[_Item], float]) -> Iterator[list[_Item]]:
    """Group items in order. A group is full when their shares add up to 1."""
    group, total = [], 0.0
    for item in items:
        group.append(item)
        if (total := total + share(item)) >= 1:
            yield group
            group, total = [], 0.0
    if group:
        yield group
