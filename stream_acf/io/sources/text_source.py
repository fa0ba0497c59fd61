"""What the live sources of text have in common."""

from __future__ import annotations

from typing import Any

from stream_acf.io.base import InputError, Readings, ReadOptions
from stream_acf.io.table.live import LineReader


class TextSource:
    """What the two sources of lines share. Each is a `LiveSource`."""

    def __init__(self, options: ReadOptions, position: dict[str, Any] | None) -> None:
        self._reader = (
            LineReader.restored(options, position["reader"]) if position else LineReader(options)
        )
        self._notes: list[str] = []

    @property
    def step(self) -> str | None:
        return self._reader.step

    @property
    def origin(self) -> float | None:
        return self._reader.origin

    def finish(self) -> list[Readings]:
        """Return the readings of the lines that wait for more input, now that it has ended."""
        return self._reader.finish()

    def break_off(self) -> list[Readings]:
        """Like `finish`, for a watch that is stopped early: input that is unclear gives nothing."""
        try:
            return self.finish()
        except InputError:
            return []

    def pop_notes(self) -> list[str]:
        notes, self._notes = self._notes, []
        return notes + self._reader.pop_notes()

    def position(self) -> dict[str, Any]:
        return {"reader": self._reader.state()}

    def saved(self) -> None:
        """Do nothing: no sender waits to hear of it."""
