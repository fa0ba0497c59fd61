"""Prometheus' text format, written quickly. A sensor is given by its label, sensor="..."."""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Mapping, Sequence
from functools import cache

import orjson

Row = Sequence[float]  # A sensor's values of one metric. With none, it has no series.

_BLOCK = 2**18  # characters sent at once
_NOT_FINITE = {"nan": "NaN", "inf": "+Inf", "-inf": "-Inf"}
_ESCAPES = str.maketrans({"\\": r"\\", "\n": r"\n", '"': r"\""})


def sensor_label(name: str) -> str:
    """Return the label of a sensor."""
    text = name.encode(errors="backslashreplace").decode()  # UTF-8 has no lone surrogates.
    return f'sensor="{text.translate(_ESCAPES)}"'


def lines(name: str, label: str, keys: tuple[str, ...], rows: Mapping[str, Row]) -> str:
    """Return a line for each of the sensors' values. A second `label` gives each its key."""
    template = "".join(
        [
            _template(name, label, keys, len(row)).replace("\0", own.replace("%", "%%"))
            for own, row in rows.items()
        ]
    )
    return template % tuple(numerals([float(value) for row in rows.values() for value in row]))


@cache
def _template(name: str, label: str, keys: tuple[str, ...], count: int) -> str:
    """Return lines with NUL in place of the sensor's label. Labels are in alphabetical order."""
    pairs = [f'{label}="{key}",\0' if label < "sensor" else f'\0,{label}="{key}"' for key in keys]
    return "".join(f"{name}{{{pair}}} %s\n" for pair in (pairs or ["\0"])[:count])


def numerals(values: list[float]) -> list[str]:
    """Return the values as Prometheus spells them."""
    words = orjson.dumps(values)[1:-1].decode().split(",") if values else []
    if "null" not in words:
        return words
    pairs = zip(words, values, strict=True)  # JSON has no NaN and no infinity.
    return [_NOT_FINITE[str(x)] if word == "null" else word for word, x in pairs]


def blocks(pieces: Iterator[str]) -> Iterator[bytes]:
    """Yield the text as UTF-8, in blocks that are worth sending."""
    block, size = [], 0
    for piece in pieces:
        block.append(piece)
        if (size := size + len(piece)) >= _BLOCK:
            yield "".join(block).encode()
            block, size = [], 0
    yield "".join(block).encode()


def gzip(blocks: Iterator[bytes], *, local: bool) -> Iterator[bytes]:
    """Yield a gzip stream. For a `local` client it is only wrapped, since that is quicker."""
    packer = zlib.compressobj(
        zlib.Z_NO_COMPRESSION if local else zlib.Z_BEST_SPEED, wbits=16 + zlib.MAX_WBITS
    )
    yield from map(packer.compress, blocks)
    yield packer.flush()
