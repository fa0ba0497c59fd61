"""Text that is no table of readings, and what it is instead."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

from stream_acf.io.base import InputError
from stream_acf.io.notes import quote

_HEAD = 4096  # bytes that show the kind of a file
_LINES = 50  # lines that show the kind of its rows
MOSTLY = 0.8  # leaves room for headings
_BINARY_SHARE = 0.1  # of control bytes; random bytes have 0.11, and a serial line's noise far fewer
_SUSPECT_SHARE = 0.02  # the same, once the input has proved unreadable

_CONTROLS = set(range(32)) - set(b"\t\n\r")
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
    rb"\x1f\x8b": "compressed with gzip: pipe it through zcat",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd: pipe it through zstdcat",
    rb"\x89HDF": "an HDF5 file: export it as CSV or Parquet",
    rb"%PDF": "a PDF file, not a table",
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
    # Zero bytes are valid in UTF-8, so the codec alone would let these pass.
    rb"\xff\xfe|\xfe\xff|\0\0\xfe\xff|\0{0,3}([\t-~]\0{1,3}){4}": (
        "not UTF-8 text, from line 1 on: name its encoding with --encoding, such as utf-16, or "
        "utf-16-le if it has no byte-order mark"
    ),
}
_LOG_LINE = re.compile(
    r"(^|[\s\[])(TRACE|DEBUG|INFO|NOTICE|WARN(ING)?|ERROR|CRITICAL|FATAL)[\]:\s]+\S+ \S"
    r"|^[A-Z][a-z]{2} [ \d]\d \d\d:\d\d:\d\d \S+ \S+: "  # syslog
    r'|\] "[A-Z]+ \S+ HTTP/'  # a web server's
)


def refuse_by_opening(start: bytes) -> None:
    """Refuse the formats that are known by their first bytes, and have no reader."""
    for opening, what in _OPENINGS.items():
        if re.match(opening, start[:_HEAD]):
            raise InputError(f"the input is {what}")


def refuse_foreign(sample: bytes) -> None:
    """Refuse markup and binary data, in which some numbers could always be found."""
    refuse_by_opening(sample)
    packed = sample[:_HEAD].strip(b"\0")  # A power cut leaves a run of zeros in a log.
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
    if sum(byte in _CONTROLS for byte in head) > _SUSPECT_SHARE * len(head):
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
    return [line[: _HEAD // 8].decode(errors="ignore") for line in lines if line.strip()]
