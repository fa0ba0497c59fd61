"""From bytes in any encoding, cut anywhere, to whole lines that end in a line feed."""

from __future__ import annotations

import codecs
from collections.abc import Iterable, Iterator
from typing import Any

from stream_acf.io.base import InputError

LONGEST_LINE = 2**20

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_NOT_TEXT = {
    b"\x28\xb5\x2f\xfd": "compressed with zstd: pipe it through zstdcat",
    b"\x1f\x8b": "compressed with gzip: pipe it through zcat",
    b"\x89HDF": "an HDF5 file: export it as CSV or Parquet",
    b"%PDF": "a PDF file, not a table",
}


def text_of(cell: bytes) -> str:
    """Decode UTF-8 or, failing that, Windows-1252.

    Digits and separators are the same in both, so only names need this, each by itself.
    """
    try:
        return cell.decode()
    except UnicodeDecodeError:
        return cell.decode("cp1252", "replace")


def _encoding_of(start: bytes) -> str:
    """Name the encoding that four bytes show; "" for any that extends ASCII."""
    for magic, what in _NOT_TEXT.items():
        if start.startswith(magic):
            raise InputError(f"the input is {what}")
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in start[:4]]
    if zeros == [False, True] * 2:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False] * 2 else ""


def _decoder_for(encoding: str) -> codecs.IncrementalDecoder:
    try:
        b"\n\n\n\n".decode(encoding, "replace")  # refuses codecs that do not give text
        return codecs.getincrementaldecoder(encoding)("replace")
    except (LookupError, ValueError):
        raise InputError(f"--encoding {encoding!r} is not a known text encoding") from None


def transcoded(blocks: Iterable[bytes], encoding: str | None) -> Iterator[bytes]:
    """Yield text as a `Decoder` does, but not by lines, which may be of any length."""
    decoder = None
    for at, data in enumerate(blocks):
        if not at and (encoding := encoding or _encoding_of(data)):
            decoder = _decoder_for(encoding)
        try:
            data = decoder.decode(data).encode(errors="replace") if decoder else data
        except UnicodeError as error:
            raise InputError(f"the input is not in {encoding}: {error}") from None
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        yield data if at else data.removeprefix(codecs.BOM_UTF8)


class Decoder:
    """Holds half characters and half lines until the rest comes."""

    def __init__(self, encoding: str | None, state: dict[str, Any] | None = None) -> None:
        self._encoding = encoding  # None until the first bytes have shown it
        self._held = b""
        self._after_return = False
        self._lines = 0
        if state:
            self._encoding, self._held = state["encoding"], b"" + state["held"]
            self._after_return, self._lines = bool(state["after_return"]), int(state["lines"])
        self._decoder = _decoder_for(self._encoding) if self._encoding else None
        if state and self._decoder:
            self._decoder.setstate((b"" + state["undecoded"], int(state["flags"])))

    def feed(self, data: bytes, *, final: bool = False) -> bytes:
        """Return the lines that these bytes complete."""
        if self._encoding is None:
            data, self._held = self._held + data, b""
            if len(data) < 4 and not final:
                self._held = data
                return b""
            self._encoding = _encoding_of(data)
            self._decoder = _decoder_for(self._encoding) if self._encoding else None
        if self._decoder:
            try:
                data = self._decoder.decode(data, final).encode(errors="replace")
            except UnicodeError as error:
                raise InputError(f"the input is not in {self._encoding}: {error}") from None
        text = self._held + self._with_line_feeds(data)
        self._check_lengths(text)
        if final and text and not text.endswith(b"\n"):
            text += b"\n"
        end = text.rfind(b"\n") + 1
        text, self._held = text[:end], text[end:]
        self._lines += text.count(b"\n")
        if text.isascii():
            return text.replace(b"\x1a\n", b"\n") if final else text  # the end mark of DOS
        return text.replace(codecs.BOM_UTF8, b"")  # Joined files have one each.

    def state(self) -> dict[str, Any]:
        """Return the plain values that the constructor takes."""
        undecoded, flags = self._decoder.getstate() if self._decoder else (b"", 0)
        return {
            "encoding": self._encoding,
            "held": self._held,
            "after_return": self._after_return,
            "lines": self._lines,
            "undecoded": undecoded,
            "flags": flags,
        }

    def _with_line_feeds(self, data: bytes) -> bytes:
        if not data:
            return data
        start = self._after_return and data.startswith(b"\n")
        self._after_return = data.endswith(b"\r")
        data = data[start:]
        return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data

    def _check_lengths(self, text: bytes) -> None:
        start = 0
        while len(text) - start > LONGEST_LINE:
            end = text.rfind(b"\n", start, start + LONGEST_LINE + 1)
            if end < 0:
                line = self._lines + text.count(b"\n", 0, start) + 1
                raise InputError(f"line {line} is longer than the limit of {LONGEST_LINE:,} bytes")
            start = end + 1


def first_lines(text: bytes, count: int) -> bytes:
    """Return at most this many of the whole lines of a text."""
    return text[: len(text) - len(text.split(b"\n", count)[-1])]
