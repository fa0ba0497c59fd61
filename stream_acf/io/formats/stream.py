"""What the readers of formats that come line by line have in common."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar

from stream_acf.io.base import ReadOptions
from stream_acf.io.formats.block import Block
from stream_acf.io.notes import Notes
from stream_acf.io.text.decoding import text_of


class Stream(ABC):
    """Turns whole lines into blocks. The rows do not depend on how the lines are grouped."""

    long: ClassVar[bool] = True  # as in `Contents`

    def __init__(
        self, options: ReadOptions, notes: Notes, state: dict[str, Any] | None = None
    ) -> None:
        self._options, self._notes = options, notes
        self._line = 1 if state is None else int(state["line"])
        if not 0 < self._line < 2**40:
            raise ValueError("the stored line number is out of range")

    @staticmethod
    @abstractmethod
    def matches(lines: list[str]) -> bool:
        """Tell whether input whose first lines are these, less the blank ones, has this format."""

    def read(self, text: bytes, *, final: bool = False) -> Iterator[Block]:
        """Yield the rows of these whole lines, and if they are `final`, any that were held."""
        if text.isascii():
            lines = text.decode().split("\n")[:-1]
        else:
            lines = list(map(text_of, text.split(b"\n")[:-1]))
        first, self._line = self._line, self._line + len(lines)
        return self._blocks(lines, first, final)

    def check(self) -> None:  # noqa: B027
        """Raise `UnsettledError` if a flag names what the lines so far have not had."""

    def restart(self) -> None:
        """Begin a new file."""
        self._line = 1

    def state(self) -> dict[str, Any]:
        """Return the plain values that the constructor takes."""
        return {"line": self._line, **copy.deepcopy(self._memory())}

    @abstractmethod
    def _blocks(self, lines: list[str], first: int, final: bool) -> Iterator[Block]:
        """Yield the rows of lines, which are numbered from `first`."""

    @abstractmethod
    def _memory(self) -> dict[str, Any]:
        """Return what the subclass adds to the state."""
