"""Live readings from a file or a pipe."""

from __future__ import annotations

import os
import select
import sys
import time
from pathlib import Path
from typing import Any

from stream_acf.io.base import InputError, Readings, ReadOptions
from stream_acf.io.sources.rotation import BLOCK, LogFile
from stream_acf.io.table.live import LineReader

_PAUSE = 0.05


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
        """Do the same before the end, when half a line is no reading and a doubt no error."""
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


class FileSource(TextSource):
    """A file, up to its end or, with `follow`, for ever.

    `poll` keeps an unfinished last line in the position, since the file may yet grow.
    """

    def __init__(
        self,
        path: Path,
        options: ReadOptions,
        position: dict[str, Any] | None = None,
        *,
        follow: bool = False,
    ) -> None:
        super().__init__(options, position)
        self.follow = follow
        self._file = LogFile(path, position and position["file"], self._note)

    def poll(self, timeout: float) -> list[Readings] | None:
        data = self._file.read()
        if data is None:
            return self._reader.rotate()
        if data:
            return self._reader.feed(data)
        if not self.follow:
            return None
        time.sleep(min(timeout, _PAUSE))
        return []

    def break_off(self) -> list[Readings]:
        return super().break_off() if self._file.at_line_end else []

    def position(self) -> dict[str, Any]:
        return {**super().position(), "file": self._file.position()}

    def close(self) -> None:
        self._file.close()

    def _note(self, message: str) -> None:
        self._notes.append(message)


class PipeSource(TextSource):
    """Standard input if `path` is None; else a named pipe or a device.

    The rest of an unfinished line never comes to a later run, so the reader is not shown it.
    """

    def __init__(
        self, path: Path | None, options: ReadOptions, position: dict[str, Any] | None = None
    ) -> None:
        super().__init__(options, position)
        if position:  # The earlier run finished the reader, or was killed and lost more than this.
            self._reader.rotate()
        self._unfinished = b""
        self._ended = False
        if path is None:
            self._descriptor = os.dup(0)
        else:  # A plain open would wait for a writer, deaf to signals.
            self._descriptor = os.open(path, os.O_RDONLY | getattr(os, "O_NONBLOCK", 0))

    def poll(self, timeout: float) -> list[Readings] | None:
        if self._ended:
            return None
        # Windows cannot wait on a pipe for a limited time.
        if sys.platform != "win32" and not select.select([self._descriptor], [], [], timeout)[0]:
            return []
        data = os.read(self._descriptor, BLOCK)
        self._ended = not data
        data = self._unfinished + data
        end = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
        end += data[end : end + 1] == b"\0"  # The other half of a UTF-16 line end.
        if self._ended or len(data) - end > BLOCK:  # The reader enforces the longest line.
            end = len(data)
        self._unfinished = data[end:]
        return self._reader.feed(data[:end])

    def close(self) -> None:
        os.close(self._descriptor)
