"""Files, pipes and devices as live sources."""

from __future__ import annotations

import math
import os
import select
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from stream_acf.io.base import InputError, OutOfOrderError, Readings, ReadOptions
from stream_acf.io.formats.kinds import PARQUET, format_of_file
from stream_acf.io.sources.live import BEHIND_SECONDS, LiveSource
from stream_acf.io.sources.rotation import BLOCK, LogFile
from stream_acf.io.table.reader import FileReader, LineReader
from stream_acf.io.text.decoding import LONGEST_LINE
from stream_acf.io.text.whole_file import WholeFile
from stream_acf.notes import Note

_PAUSE = 0.05

_FULL = 2**14  # bytes: all that a pipe holds on macOS, and a quarter of it on Linux
_RELIEF = 3  # A pipe that is full for less than three quarters of the time is kept up with.
_REFILL = 0.01  # Seconds in which a writer with a backlog fills the pipe again.
_LIVE_SECONDS = 0.5  # A writer that has been waited for this long is not copying a file.
# So many pieces of so many bytes, spread over a file, show its order in about ten milliseconds.
_PROBES, _PROBE_BYTES = 64, 2**12


class TextSource(LiveSource):
    """A source whose bytes go through a `LineReader`."""

    _reader: LineReader

    def __init__(self, options: ReadOptions, position: dict[str, Any] | None) -> None:
        self._reader = (
            LineReader.restored(options, position["reader"]) if position else LineReader(options)
        )
        super().__init__()

    @property
    def held_lines(self) -> int:
        return self._reader.held_lines

    def finish(self) -> list[Readings]:
        return self._reader.finish()

    def break_off(self) -> list[Readings]:
        try:
            return self.finish()
        except InputError:
            return []

    def position(self) -> dict[str, Any]:
        return {"reader": self._reader.state()}


class FileSource(TextSource):
    """A file, up to its end or, with `follow`, for ever.

    `poll` keeps an unfinished last line in the position, since the file may yet grow.
    """

    replayable = True
    overload_risk = (
        "the file grows faster than it is read, so results are late, and lines are lost if it is "
        "rotated away unread"
    )

    def __init__(
        self,
        path: Path,
        options: ReadOptions,
        position: dict[str, Any] | None = None,
        *,
        follow: bool = False,
    ) -> None:
        super().__init__(options, position)
        self.real_time = follow
        self._file = LogFile(path, position and position["file"], self._note)
        # The fewest bytes that have been left to read, and when. A backfill keeps lowering them.
        self._least_unread, self._gained_at = math.inf, time.monotonic()
        self._live = self._behind = False  # `_live`: it has once had to wait for more.

    @classmethod
    def open(
        cls,
        location: str,
        options: ReadOptions,
        position: dict[str, Any] | None,
        *,
        follow: bool,
        durable: bool,
    ) -> LiveSource:
        named = PARQUET if location.lower().endswith(".parquet") else None
        if whole := format_of_file(Path(location)) or named:
            raise whole.refusal()
        if follow or durable:
            return cls(Path(location), options, position, follow=follow)
        if _seems_out_of_order(Path(location), probe := LineReader(options)):
            return FinishedFile(location, options)
        source = cls(Path(location), options)
        source._reader = LineReader(options, probe.opening)
        return source

    def poll(self, timeout: float) -> list[Readings] | None:
        reader = self._reader
        data = self._file.read(reader.appetite if self.real_time else reader.wanted)
        if self.real_time:
            self._keep_pace(data)
        elif data == b"":
            return None
        while data:
            reader.take(data)
            wanted = 0 if self.real_time else reader.wanted
            if not wanted or (data := self._file.read(wanted)) == b"":
                return reader.readings()
        if data is None:
            return reader.rotate()
        time.sleep(min(timeout, _PAUSE))
        return []

    def pop_behind(self) -> bool:
        return self._behind

    def break_off(self) -> list[Readings]:
        return super().break_off() if self._file.at_line_end else []

    def position(self) -> dict[str, Any]:
        return {**super().position(), "file": self._file.position()}

    def close(self) -> None:
        self._file.close()

    def _keep_pace(self, data: bytes | None) -> None:
        self._live |= data == b""
        if data is None and not self._live:
            self._least_unread = math.inf  # The backfill goes on in the next file.
        unread, now = self._file.unread(), time.monotonic()
        if unread <= max(self._least_unread, BLOCK):
            self._least_unread, self._gained_at = unread, now
        self._behind = now - self._gained_at >= BEHIND_SECONDS

    def _note(self, kind: str, text: str) -> None:
        self._notes.append(Note(kind, "info", text))


class FinishedFile(LiveSource):
    """A file whose rows are out of order. It is read whole, as a report reads it."""

    replayable = judged = True
    real_time = False

    def __init__(self, path: str, options: ReadOptions) -> None:
        super().__init__()
        with ExitStack() as stack:
            self._reader = reader = FileReader(WholeFile(path, stack), options)
            self._resources = stack.pop_all()
        self._batches = filter(None, reader.batches())

    def poll(self, timeout: float) -> list[Readings] | None:
        return next(self._batches, None)

    def position(self) -> dict[str, Any]:
        """Return nothing: it is never watched with a checkpoint."""
        return {}

    def close(self) -> None:
        self._resources.close()


def _seems_out_of_order(path: Path, reader: LineReader) -> bool:
    """Tell whether a key's times step back in a file's start, or in lines from further on.

    The reader is a watch's, whose layout may miss keys that only vary further on.
    """
    try:
        with ExitStack() as stack:
            blocks = WholeFile(path, stack).blocks()
            reader.take(start := next(blocks, b""))
            while not reader.opening and (more := next(blocks, b"")):
                reader.take(more)
                start += more
            size = os.path.getsize(path)
            with path.open("rb") as file:
                if file.read(len(start)) != start or size <= 2 * len(start):
                    reader.take(next(blocks, b""))  # It is small, or packed.
                else:
                    reader.take(b"".join(_some_lines(file, size)))
        return reader.finds_disorder()
    except OutOfOrderError:
        return True
    except (InputError, OSError):
        return False  # The watch will meet it too, and say so.


def _some_lines(file: BinaryIO, size: int) -> Iterator[bytes]:
    """Yield the rest of the present line, and then runs of lines that are spread over the file."""
    piece = file.readline(LONGEST_LINE)
    for place in np.linspace(file.tell(), size - _PROBE_BYTES, _PROBES):
        if not piece.endswith(b"\n"):
            return
        yield piece
        file.seek(max(int(place), file.tell()))
        file.readline(LONGEST_LINE)
        piece = file.read(_PROBE_BYTES // 2) + file.readline(LONGEST_LINE)
    yield piece


if sys.platform == "win32":
    _OPEN_FLAGS = os.O_RDONLY | os.O_BINARY  # Text mode would change the bytes of UTF-16.

    def _readable(descriptor: int, timeout: float) -> bool:
        return True  # Here `select` takes only sockets, so the read itself waits, without a limit.

else:
    _OPEN_FLAGS = os.O_RDONLY | os.O_NONBLOCK  # Otherwise `open` would wait for a writer.

    def _readable(descriptor: int, timeout: float) -> bool:
        return bool(select.select([descriptor], [], [], timeout)[0])


class PipeSource(TextSource):
    """Standard input if `path` is "-"; else a named pipe or a device.

    The rest of an unfinished line never comes to a later run, so the reader is not shown it.

    A copy of a file keeps a pipe full too. So a full pipe counts as an overload only with `follow`,
    or once the writer has been the slower of the two.
    """

    overload_risk = "the pipe is full, so its writer has to wait, or to drop readings"

    def __init__(
        self,
        path: Path | str,
        options: ReadOptions,
        position: dict[str, Any] | None = None,
        *,
        follow: bool = False,
        durable: bool = False,
    ) -> None:
        super().__init__(options, position)
        if position:  # The earlier run finished the reader, or was killed and lost more than this.
            self._reader.rotate()
        self._unfinished = b""
        self._ended = self._begun = False
        self._waited = _LIVE_SECONDS if follow else 0.0  # for the writer, since its first bytes
        self._full_seconds, self._polled_at = 0.0, time.monotonic()
        self._descriptor = os.dup(0) if path == "-" else os.open(path, _OPEN_FLAGS)

    def poll(self, timeout: float) -> list[Readings] | None:
        if self._ended:
            return None
        start, waiting = time.monotonic(), _readable(self._descriptor, 0)
        ready = waiting or _readable(self._descriptor, timeout)
        if self._begun and not waiting:
            self._waited += time.monotonic() - start
        parts, ran_dry = self._gather(timeout) if ready else ([], True)
        self._keep_pace(full=waiting and not ran_dry and len(parts[0]) >= _FULL)
        if not ready:
            return []
        self._begun = True
        data = b"".join([self._unfinished, *parts])
        end = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
        end += data[end : end + 1] == b"\0"  # The other half of a UTF-16 line end.
        if self._ended or len(data) - end > BLOCK:  # The reader enforces the longest line.
            end = len(data)
        self._unfinished = data[end:]
        return self._reader.feed(data[:end])

    def pop_behind(self) -> bool:
        return self._full_seconds >= BEHIND_SECONDS

    def close(self) -> None:
        os.close(self._descriptor)

    def _gather(self, timeout: float) -> tuple[list[bytes], bool]:
        """Read on while the reader wants more, and also return whether the writer ran out."""
        parts, wanted, end = [], self._reader.appetite, time.monotonic() + timeout
        while True:
            parts.append(os.read(self._descriptor, BLOCK))
            self._ended, wanted = not parts[-1], wanted - len(parts[-1])
            if self._ended or wanted <= 0 or sys.platform == "win32" or time.monotonic() > end:
                return parts, self._ended
            if not _readable(self._descriptor, _REFILL):
                return parts, True

    def _keep_pace(self, *, full: bool) -> None:
        before, self._polled_at = self._polled_at, time.monotonic()
        weight = 1 if full and self._waited >= _LIVE_SECONDS else -_RELIEF
        seconds = self._full_seconds + weight * (self._polled_at - before)
        self._full_seconds = min(max(seconds, 0.0), 2 * BEHIND_SECONDS)
