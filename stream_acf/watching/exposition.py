"""Prometheus' text format, written quickly. A sensor is given by its label, sensor="..."."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

_BLOCK = 2**18  # characters sent at once
_ESCAPES = str.maketrans({"\\": r"\\", "\n": r"\n", '"': r"\""})
_DIGITS = 17  # So many significant ones give any double back.
_DECADES = np.array([1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1])  # Up to 1e22, powers of ten are exact.
_SCALES = np.array([float(10**places) for places in range(_DIGITS + len(_DECADES))])
_PLACES = 24  # in groups of four; it is also the length of the longest `repr`
_GROUPS = np.array([b"%04d" % group for group in range(10_000)])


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
    text = " ".join(map(repr, values))
    if "n" in text:
        return text.replace("nan", "NaN").replace("-inf", "-Inf").replace("inf", "+Inf")
    return text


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


def correlations(rows: list[NDArray[np.float64]]) -> list[str]:
    """Return numerals that read back as each row, several times as fast as `numerals` would."""
    values = np.concatenate(rows)
    usual = (np.abs(values) >= _DECADES[0]) & (np.abs(values) < 1)
    sizes = np.where(usual, np.abs(values), _DECADES[0])
    places = len(_SCALES) - np.searchsorted(_DECADES, sizes, side="right")
    left = _rounded_product(sizes, _SCALES[places])
    groups = np.empty((len(values), _PLACES // 4), _GROUPS.dtype)
    for column in reversed(range(groups.shape[1])):
        rest = left // len(_GROUPS)
        groups[:, column], left = _GROUPS[left - rest * len(_GROUPS)], rest
    # A sign, "0.", the digits and a space. Zero bytes are left out at the end.
    text = np.empty((len(values), _PLACES + 4), np.uint8)
    text[:, 0], text[:, 1], text[:, 2], text[:, -1] = (values < 0) * ord("-"), *b"0. "
    text[:, 3:-1] = groups.view(np.uint8)
    for column in range(_PLACES - _DIGITS):
        text[:, 3 + column] *= places >= _PLACES - column
    others = np.array(numerals(values[~usual].tolist()).split(), f"S{_PLACES + 3}")
    text[~usual, :-1] = others.view(np.uint8).reshape(-1, _PLACES + 3)
    ends = np.cumsum([len(row) * text.shape[1] for row in rows]).tolist()
    data = text.tobytes()
    return [
        data[a:b].translate(None, b"\0").decode() for a, b in zip([0, *ends], ends, strict=False)
    ]


def _rounded_product(a: NDArray[np.float64], b: NDArray[np.float64]) -> NDArray[np.int64]:
    """Return the integer nearest to a product above 2^53, by Dekker's exact multiplication."""
    a_high, b_high = ((big := x * (2**27 + 1)) - (big - x) for x in (a, b))
    a_low, b_low, product = a - a_high, b - b_high, a * b
    error = a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low
    return product.astype(np.int64) + np.rint(error).astype(np.int64)
