"""The stored format of everything stateful.

All numbers are little-endian.

======  =====  ==========================================================
offset  bytes  content
======  =====  ==========================================================
0       4      ``SACF``
4       2      format version
6       4      length of the header
10      8      length of the payload
18             header: ASCII JSON, ``{"kind": class name, "state": ...}``
               payload: the arrays and byte strings, end to end
-4      4      CRC-32 of all that comes before
======  =====  ==========================================================

In the header ``{"$f8": [offset, size]}``, ``{"$i8": ...}`` and ``{"$bytes": ...}`` stand for a
float64 array, an int64 array and a byte string in the payload, and ``{"$float": "nan"}`` for a
number that JSON cannot write.
"""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

MAGIC = b"SACF"
VERSION = 3
_PREFIX = struct.Struct("<4sHIQ")
_CHECKSUM = struct.Struct("<I")
_AS_IS = frozenset((int, str, bool, type(None)))  # Sparing these a call makes saving quick.


class StateError(ValueError):
    """Stored bytes are truncated, altered, of another kind or from a newer release."""


@contextmanager
def refusing(kind: str) -> Iterator[None]:
    """Turn whatever a malformed state raises into a StateError."""
    try:
        yield
    except StateError:
        raise
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise StateError(f"the stored {kind} is not valid: {cause}") from error


def encode(kind: str, state: dict[str, Any], version: int = VERSION) -> bytes:
    """Return the bytes of a state, which is in this version."""
    import json  # Loaded on first use, to keep `import stream_acf` quick.

    blobs: list[bytes | memoryview] = []
    size = 0

    def plain(value: Any) -> Any:
        nonlocal size
        if isinstance(value, float):
            return value if math.isfinite(value) else {"$float": str(value)}
        if isinstance(value, dict):
            return {name: it if type(it) in _AS_IS else plain(it) for name, it in value.items()}
        if isinstance(value, (list, tuple)):
            return [it if type(it) in _AS_IS else plain(it) for it in value]
        if isinstance(value, np.ndarray):
            tag = "f8" if value.dtype.kind == "f" else "i8"
            blobs.append(np.ascontiguousarray(value, f"<{tag}").data)
            length = 8 * value.size
        elif isinstance(value, bytes):
            tag, length = "bytes", len(value)
            blobs.append(value)
        else:
            return plain(value.item()) if isinstance(value, np.generic) else value
        size += length
        return {f"${tag}": [size - length, length]}

    document = {"kind": kind, "state": plain(state)}
    header = json.dumps(document, separators=(",", ":"), check_circular=False).encode()
    parts: list[bytes | memoryview] = [
        _PREFIX.pack(MAGIC, version, len(header), size),
        header,
        *blobs,
    ]
    blobs.clear()  # `plain` refers to itself, and would keep the arrays until a collection.
    checksum = 0
    for part in parts:
        checksum = zlib.crc32(part, checksum)
    return b"".join([*parts, _CHECKSUM.pack(checksum)])


def _split(data: bytes) -> tuple[int, memoryview, memoryview]:
    """Check the envelope, and return the version, the header and the payload."""
    if not isinstance(data, bytes | bytearray | memoryview):
        raise TypeError(f"expected the bytes that to_bytes returned, got {type(data).__name__}")
    view = memoryview(bytes(data))
    if view[:4] != MAGIC[: len(view)]:
        raise StateError(f"not stream_acf state: it starts with {bytes(view[:4])!r}")
    if len(view) < _PREFIX.size + _CHECKSUM.size:
        raise StateError(f"the state is truncated: it has only {len(view)} bytes")
    _, version, header_size, payload_size = _PREFIX.unpack_from(view)
    if not 1 <= version <= VERSION:
        advice = "; a newer release wrote it, so upgrade" if version > VERSION else ""
        raise StateError(f"the state has format version {version}, not 1 to {VERSION}{advice}")
    border = _PREFIX.size + header_size
    end = border + payload_size
    if len(view) != end + _CHECKSUM.size:
        raise StateError(
            f"the state is truncated or padded: {len(view)} bytes, not {end + _CHECKSUM.size}"
        )
    if _CHECKSUM.unpack_from(view, end)[0] != zlib.crc32(view[:end]):
        raise StateError("the state is damaged: its checksum does not match")
    return version, view[_PREFIX.size : border], view[border:end]


def decode(data: bytes) -> tuple[int, str, dict[str, Any]]:
    """Return the version, the kind and the state that some bytes hold."""
    import json

    version, header, payload = _split(data)
    used = 0

    def value_of(fields: dict[str, Any]) -> Any:
        nonlocal used
        match [*fields.items()] if len(fields) == 1 else None:
            case [("$float", "nan" | "inf" | "-inf" as text)]:
                return float(text)
            case [("$f8" | "$i8" | "$bytes" as tag, [int(start), int(size)])]:
                # Blobs lie end to end, so a short header cannot ask for the payload many times.
                if start != used or not 0 <= size <= len(payload) - start:
                    raise ValueError("an array lies outside the payload")
                used += size
                blob = payload[start:used]
                if tag == "$bytes":
                    return bytes(blob)
                return np.frombuffer(blob, f"<{tag[1:]}").astype(tag[1:])
        return fields

    with refusing("state"):
        document = json.loads(bytes(header), object_hook=value_of)
        if not isinstance(kind := document["kind"], str):
            raise ValueError("its kind is not a name")
        return version, kind, dict(document["state"])
