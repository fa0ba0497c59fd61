"""Prometheus' text format, written quickly. A sensor is given by its label, sensor="..."."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Iterator, Mapping
from functools import cache

import orjson

_BLOCK = 2**18  # characters sent at once
_NOT_FINITE = {"nan": "NaN", "inf": "+Inf", "-inf": "-Inf"}
_ESCAPES = str.maketrans({"\\": r"\\", "\n": r"\n", '"': r"\""})


def sensor_label(name: str) -> str:
    """Return the label of a sensor."""
    text = name.encode(errors="backslashreplace").decode()  # UTF-8 has no lone surrogates.
    return f'sensor="{text.translate(_ESCAPES)}"'


def single(name: str, values: dict[str, float]) -> str:
    """Return a line for each sensor's value."""
    pairs = zip(values, numerals(list(map(float, values.values()))).split(), strict=True)
    return "".join([f"{name}{{{own}}} {value}\n" for own, value in pairs])


def series(name: str, label: str, keys: tuple[str, ...], rows: Mapping[str, Iterable[int]]) -> str:
    """Return each sensor's counts, one for each of a second label's `keys`."""
    template = _template(name, label, keys, "%d.0")
    return "".join([(template % tuple(row)).replace("\0", own) for own, row in rows.items()])


def numbered(name: str, label: str, texts: dict[str, str]) -> str:
    """Return each sensor's values, which a second label numbers from 1."""
    lines = []
    for own, text in texts.items():
        values = tuple(text.split())
        template = _template(name, label, range(1, len(values) + 1), "%s")
        lines.append((template % values).replace("\0", own))
    return "".join(lines)


@cache
def _template(name: str, label: str, keys: tuple[str, ...] | range, value: str) -> str:
    """Return lines with NUL in place of the sensor's label. Labels are in alphabetical order."""
    pairs = (f'{label}="{key}",\0' if label < "sensor" else f'\0,{label}="{key}"' for key in keys)
    return "".join(f"{name}{{{pair}}} {value}\n" for pair in pairs)


def numerals(values: list[float]) -> str:
    """Return the values with spaces between them, as Prometheus spells them."""
    text = orjson.dumps(values)[1:-1].decode()
    if "null" not in text:
        return text.replace(",", " ")
    pairs = zip(text.split(","), values, strict=True)  # JSON has no NaN and no infinity.
    return " ".join([_NOT_FINITE[str(x)] if word == "null" else word for word, x in pairs])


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
