"""From bytes in a known encoding, cut anywhere, to whole lines of UTF-8 that end in a line feed."""

from __future__ import annotations

import codecs
import re
from typing import Any

import numpy as np

from stream_acf.io.base import InputError
from stream_acf.io.notes import Notes

LONGEST_LINE = 2**20
GARBLED = '"?"'  # A quote that closes in mid-cell makes the tokenizer take its line for garbled.

# A codec raises on the first bytes that do not decode, and says neither on which line they are nor
# how to go on. This handler leaves a lone surrogate in their place, which no valid text holds.
_MARKING = "stream_acf.mark"
codecs.register_error(_MARKING, lambda error: ("\udcff", getattr(error, "end", 0)))
_SURROGATE = re.compile(rb"\xed[\xa0-\xbf]")


def codec_name(encoding: str) -> str:
    """Return the one name of an encoding that has several, such as "cp1252" for "Windows-1252"."""
    try:
        b"\n\n\n\n".decode(encoding, _MARKING)  # refuses codecs that do not give text
    except (LookupError, ValueError):
        raise InputError(f"--encoding {encoding!r} is not a known text encoding") from None
    return codecs.lookup(encoding).name


class Decoder:
    """Decodes UTF-8 or the given encoding, and holds half characters and half lines.

    A line that does not decode is an error. A live source gives `notes`, and then such a line is
    noted, and replaced by one that every format takes for garbled.
    """

    def __init__(
        self, encoding: str | None, notes: Notes | None = None, state: dict[str, Any] | None = None
    ) -> None:
        self._encoding, self._notes = codec_name(encoding or "utf-8"), notes
        self._codec = codecs.getincrementaldecoder(self._encoding)(_MARKING)
        self.restart()
        if state:
            self._held, self._lines = b"" + state["held"], int(state["lines"])
            self._after_return = bool(state["after_return"])
            self._codec.setstate((b"" + state["undecoded"], int(state["flags"])))

    def restart(self) -> None:
        """Begin a new file."""
        self._codec.reset()
        self._held, self._lines, self._after_return = b"", 0, False

    def decode(self, data: bytes, *, final: bool = False) -> bytes:
        """Return the whole characters, for a document, whose lines may be of any length."""
        return self._checked(self._transcoded(data, final))

    def feed(self, data: bytes, *, final: bool = False) -> bytes:
        """Return the lines that these bytes complete."""
        text = self._held + self._transcoded(data, final)
        self._check_lengths(text)
        if final and text and not text.endswith(b"\n"):
            text = text.removesuffix(b"\x1a") + b"\n"  # DOS marks the end of a file so.
        end = text.rfind(b"\n") + 1
        self._held = text[end:]
        return self._checked(text[:end])

    def state(self) -> dict[str, Any]:
        """Return the plain values that the constructor takes."""
        undecoded, flags = self._codec.getstate()
        return {
            "encoding": self._encoding,
            "held": self._held,
            "after_return": self._after_return,
            "lines": self._lines,
            "undecoded": undecoded,
            "flags": flags,
        }

    def _transcoded(self, data: bytes, final: bool) -> bytes:
        try:
            text = self._codec.decode(data, final)
        except UnicodeError as error:  # UTF-16 without its mark does not say which byte is first.
            raise InputError(
                f"the input is not in {self._encoding}: {error}; see --encoding"
            ) from None
        if text:
            joined = self._after_return and text.startswith("\n")
            text, self._after_return = text[joined:], text.endswith("\r")
        # Files that were joined have a byte-order mark each.
        data = text.replace("\ufeff", "").encode(errors="surrogatepass")
        return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data

    def _checked(self, text: bytes) -> bytes:
        first = self._lines + 1
        self._lines += count_lines(text)
        if text.isascii() or not _SURROGATE.search(text):
            return text
        lines = text.split(b"\n")
        faulty = [at for at, line in enumerate(lines) if _SURROGATE.search(line)]
        if self._notes is None:
            raise InputError(
                f"line {first + faulty[0]} is not {self._encoding.upper()} text: name the file's "
                "encoding with --encoding, such as cp1252 (Western Windows), utf-16 or shift_jis"
            )
        self._notes.tally("undecodable_lines", [first + at for at in faulty])
        for at in faulty:
            lines[at] = f"{GARBLED}\ufffd".encode()
        return b"\n".join(lines)

    def _check_lengths(self, text: bytes) -> None:
        start = 0
        while len(text) - start > LONGEST_LINE:
            end = text.rfind(b"\n", start, start + LONGEST_LINE + 1)
            if end < 0:
                line = self._lines + text.count(b"\n", 0, start) + 1
                raise InputError(f"line {line} is longer than the limit of {LONGEST_LINE:,} bytes")
            start = end + 1


def count_lines(text: bytes) -> int:
    """Count the line feeds. In a long text, NumPy is several times as quick as `bytes.count`."""
    if len(text) < 2**13:
        return text.count(b"\n")
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))


def first_lines(text: bytes, count: int) -> bytes:
    """Return at most this many of the whole lines of a text."""
    return text[: len(text) - len(text.split(b"\n", count)[-1])]
