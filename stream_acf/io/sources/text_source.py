"""What the live sources of text have in common."""

from __future__ import annotations

from typing import Any

from stream_acf.io.base import InputError, Readings, ReadOptions
from stream_acf.io.sources.live import LiveSource
from stream_acf.io.table.live import LineReader


class TextSource(LiveSource):
    """A source whose bytes go through a `LineReader`."""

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
        return self._reader.finish()

    def break_off(self) -> list[Readings]:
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
