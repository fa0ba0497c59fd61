"""Standard input, a named pipe or a device as a live source."""

from __future__ import annotations

import os
import select
import sys
from pathlib import Path
from typing import Any, Self

from stream_acf.io.base import Readings, ReadOptions
from stream_acf.io.sources.rotation import BLOCK
from stream_acf.io.sources.text_source import TextSource

if sys.platform == "win32":
    _OPEN_FLAGS = os.O_RDONLY | os.O_BINARY  # Text mode would change the bytes of UTF-16.

    def _readable(descriptor: int, timeout: float) -> bool:
        return True  # Here `select` takes only sockets, so the read itself waits, without a limit.

else:
    _OPEN_FLAGS = os.O_RDONLY | os.O_NONBLOCK  # Otherwise `open` would wait for a writer.

    def _readable(descriptor: int, timeout: float) -> bool:
        return bool(select.select([descriptor], [], [], timeout)[0])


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
        else:
            self._descriptor = os.open(path, _OPEN_FLAGS)

    @classmethod
    def open(
        cls,
        location: str,
        options: ReadOptions,
        position: dict[str, Any] | None,
        *,
        follow: bool,
        durable: bool,
    ) -> Self:
        return cls(None if location == "-" else Path(location), options, position)

    def poll(self, timeout: float) -> list[Readings] | None:
        if self._ended:
            return None
        if not _readable(self._descriptor, timeout):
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
