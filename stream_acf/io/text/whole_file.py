"""The bytes of a file or of standard input, unpacked, with a way to read ahead."""

from __future__ import annotations

import io
import os
import stat
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import IO, Any

from stream_acf._util.logins import refuse_login
from stream_acf.io.base import InputError

_BLOCK = 2**18
_MOST_COPIED = 2**32


class _Counted(io.RawIOBase):
    """Counts the bytes read from a stream, whose first few have been taken to look at."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self.start = stream.read(6)
        self.done = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self.start[self.done :][: len(buffer)] or self._stream.read(len(buffer))
        buffer[: len(data)] = data
        self.done += len(data)
        return len(data)


class WholeFile:
    """The bytes of a plain or compressed file; none of a `folder`. `stack` closes what it opens."""

    def __init__(self, path: str | os.PathLike[str], stack: ExitStack) -> None:
        refuse_login(path, is_source=True)
        self._stack = stack
        self._spool: IO[bytes] | None = None
        self.folder = Path(path) if path != "-" and os.path.isdir(path) else None
        self._packed = False
        try:
            if path == "-" and sys.stdin is None:
                raise InputError("standard input is closed")
            stream: IO[bytes] = sys.stdin.buffer if path == "-" else io.BytesIO()
            if path != "-" and not self.folder:
                stream = stack.enter_context(open(path, "rb"))  # noqa: SIM115
            self._total = _size(stream)
            self._counted = _Counted(stream)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        self._stream, self._blocks = stream, self._unpacked()

    @property
    def progress(self) -> tuple[int, int | None]:
        """The bytes read, and the size of the file if it has one."""
        return self._counted.done, self._total

    def blocks(self) -> Iterator[bytes]:
        """Yield the text, once."""
        if self._spool:
            self._spool.seek(0)
            yield from iter(partial(self._spool.read, _BLOCK), b"")
        yield from self._blocks

    def ahead(self) -> Iterator[bytes]:
        """Yield the text from its start, keeping it for `blocks` in a temporary file."""
        self._spool = spool = self._spool or self._temporary()
        spool.seek(0)
        yield from iter(partial(spool.read, _BLOCK), b"")
        for block in self._blocks:
            try:
                spool.write(block)
            except OSError as error:
                raise InputError(
                    f"cannot read ahead ({error.strerror}): give --date-order and --decimal"
                ) from None
            yield block

    def _temporary(self) -> IO[bytes]:
        import tempfile

        return self._stack.enter_context(tempfile.SpooledTemporaryFile(16 * _BLOCK))

    def _unpacked(self) -> Iterator[bytes]:
        stream: Any = io.BufferedReader(self._counted)
        faults: tuple[type[Exception], ...] = (OSError, EOFError, zlib.error)
        start = self._counted.start
        if start.startswith(b"\x1f\x8b"):
            import gzip

            stream = gzip.GzipFile(fileobj=stream)
        elif start.startswith(b"BZh") and start[4:] == b"1A":
            import bz2

            stream = bz2.BZ2File(stream)
        elif start == b"\xfd7zXZ\0":
            import lzma

            stream, faults = lzma.LZMAFile(stream), (*faults, lzma.LZMAError)  # noqa: SIM115
        self._packed = not isinstance(stream, io.BufferedReader)
        try:
            yield from iter(partial(stream.read, _BLOCK), b"")
        except faults as error:
            raise InputError(f"the input is damaged or cut short: {error}") from None

    def seekable(self) -> IO[bytes]:
        """Return the unpacked bytes as a file, for a format whose index is at its end."""
        if self._total is not None and not self._packed:
            stream = self._stream
        else:
            stream, size = self._temporary(), 0
            for block in self.blocks():
                if (size := size + len(block)) > _MOST_COPIED:
                    raise InputError(
                        f"the input unpacks to more than {_MOST_COPIED >> 30} GiB, the limit for "
                        "a temporary copy: give the name of the unpacked file"
                    )
                stream.write(block)
        stream.seek(0)
        return stream


def _size(stream: IO[bytes]) -> int | None:
    try:
        status = os.fstat(stream.fileno())
    except io.UnsupportedOperation:
        return None
    return status.st_size if stat.S_ISREG(status.st_mode) else None
