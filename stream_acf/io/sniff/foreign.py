"""Text that is no table of readings, and what it is instead."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

from stream_acf.io.base import InputError
from stream_acf.io.notes import quote
from stream_acf.io.text.decoding import text_of

_HEAD = 4096  # bytes that show the kind of a file
_LINES = 50  # lines that show the kind of its rows
MOSTLY = 0.8  # leaves room for headings
_BINARY_SHARE = 0.1  # of control bytes; random bytes have 0.11, and a serial line's noise far fewer
_SUSPECT_SHARE = 0.02  # the same, once the input has proved unreadable

_CONTROLS = set(range(32)) - set(b"\t\n")
_EXPORT = "export its readings as CSV"
_BINARY = (
    f"the input is not text, but binary data of an unknown format: {_EXPORT}, "
    "or give --encoding if it is text after all"
)
_OPENINGS = {
    rb"(?is)\s*(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)?<(!doctype html|html|head|body|table|div)\b": (
        "an HTML page, not a table of readings: if it was downloaded, fetch the raw file instead"
    ),
    rb"(?s)\s*<(\?xml|!DOCTYPE|([A-Za-z][\w:.-]*)[\s>].*(</[A-Za-z]|/>))": f"XML: {_EXPORT}",
    rb"BZh[1-9]1AY&SY": "compressed with bzip2: pipe it through bzcat",
    rb"\xfd7zXZ\0": "compressed with xz: pipe it through xzcat",
    rb"SQLite format 3\0": f"an SQLite database: {_EXPORT}",
    rb"CDF[\1\2\5]": f"a NetCDF file: {_EXPORT}",
    rb"MATLAB \d\.\d MAT-file": f"a MATLAB file: {_EXPORT}",
    rb"\x93NUMPY": f"a NumPy array: {_EXPORT}",
    rb"ARROW1\0": "an Arrow file: export it as CSV or Parquet",
    rb"TDSm": f"a TDMS file: {_EXPORT}",
    rb"(?s)RIFF.{3,4}WAVE": f"a WAV file: {_EXPORT}",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "a picture, not a table",
    rb"version https://git-lfs": "a Git LFS pointer: `git lfs pull` fetches the file itself",
}
_LOG_LINE = re.compile(
    r"(^|[\s\[])(TRACE|DEBUG|INFO|NOTICE|WARN(ING)?|ERROR|CRITICAL|FATAL)[\]:\s]+\S+ \S"
    r"|^[A-Z][a-z]{2} [ \d]\d \d\d:\d\d:\d\d \S+ \S+: "  # syslog
    r'|\] "[A-Z]+ \S+ HTTP/'  # a web server's
)


def refuse_foreign(sample: bytes) -> None:
    """Refuse markup and binary data, in which some numbers could always be found."""
    head = sample[:_HEAD]
    for opening, what in _OPENINGS.items():
        if re.match(opening, head):
            raise InputError(f"the input is {what}")
    packed = head.strip(b"\0")  # A power cut leaves a run of zeros in a log.
    controls = [byte for byte in packed if byte in _CONTROLS]
    kinds = len(set(controls))
    if kinds > len(_CONTROLS) / 2 or (kinds > 3 and len(controls) > _BINARY_SHARE * _HEAD):
        raise InputError(_BINARY)


@contextmanager
def naming_the_cause(sample: bytes) -> Iterator[None]:
    """Replace advice about flags, if the text that could not be read is no table at all."""
    try:
        yield
    except InputError as error:
        if cause := _cause(sample):
            raise type(error)(cause) from None
        raise


def _cause(sample: bytes) -> str | None:
    head, lines = sample[:_HEAD], last_lines(sample)
    # Small binary integers pass for UTF-16, and come out as letters beyond ASCII on one line.
    letters = len(lines) == 1 and sum(byte > 127 for byte in head) > MOSTLY * len(head)
    if letters or sum(byte in _CONTROLS for byte in head) > _SUSPECT_SHARE * len(head):
        return _BINARY
    if len(lines) > 1 and not re.search(rb"\d", sample):
        return f"found no numbers: the input holds only text, such as {quote(lines[1])}"
    if sum(line.startswith(("$G", "!AI")) for line in lines) > MOSTLY * len(lines):
        return "the input holds NMEA sentences of several kinds: keep one kind, as with grep GGA"
    return log_message(sample)


def log_message(sample: bytes) -> str | None:
    """Say that the lines are a program's log, if most are."""
    lines = last_lines(sample)
    found = [line for line in lines if _LOG_LINE.search(line)]
    if not found or len(found) < MOSTLY * len(lines):
        return None
    return (
        f"the input is a log of messages, such as {quote(found[0])}, not a table: "
        "extract a time and the numbers from each line first"
    )


def last_lines(sample: bytes) -> list[str]:
    """Return the starts of a sample's last lines, which lie well below any heading."""
    lines = sample.rsplit(b"\n", _LINES)[-_LINES:]
    return [text_of(line[: _HEAD // 8]) for line in lines if line.strip()]
