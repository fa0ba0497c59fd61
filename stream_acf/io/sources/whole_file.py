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
from typing import IO, Any

from stream_acf.io.base import InputError

_BLOCK = 2**18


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
    """Blocks of text from a plain, compressed or Parquet file. `stack` closes what it opens."""

    def __init__(self, path: str | os.PathLike[str], stack: ExitStack) -> None:
        self._stack = stack
        self._spool: IO[bytes] | None = None
        self._parquet_done: int | None = None
        try:
            if path == "-" and sys.stdin is None:
                raise InputError("standard input is closed")
            stream = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))  # noqa: SIM115
            self._total = _size(stream)
            self._counted = _Counted(stream)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        self.is_parquet = self._counted.start.startswith(b"PAR1\x15")
        self._blocks = self._parquet(stream) if self.is_parquet else self._unpacked()

    @property
    def progress(self) -> tuple[int, int | None]:
        """The bytes read, and the size of the file if it has one."""
        return self._parquet_done or self._counted.done, self._total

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
        try:
            yield from iter(partial(stream.read, _BLOCK), b"")
        except faults as error:
            raise InputError(f"the input is damaged or cut short: {error}") from None

    def _parquet(self, stream: IO[bytes]) -> Iterator[bytes]:
        from stream_acf.io.formats.parquet import as_text

        if self._total is None:  # The index of a Parquet file is at its end.
            stream = self._temporary()
            stream.writelines(self._unpacked())
        for block, share in as_text(stream):
            self._parquet_done = round(share * (self._total or self._counted.done))
            yield block


def _size(stream: IO[bytes]) -> int | None:
    try:
        status = os.fstat(stream.fileno())
    except io.UnsupportedOperation:
        return None
    return status.st_size if stat.S_ISREG(status.st_mode) else None
