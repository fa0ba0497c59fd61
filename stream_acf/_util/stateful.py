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
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import numpy as np

from stream_acf.state import StateError

if TYPE_CHECKING:
    from stream_acf._util.timeline import Timeline

MAGIC = b"SACF"
_VERSION = 1
_PREFIX = struct.Struct("<4sHIQ")
_CHECKSUM = struct.Struct("<I")

_Part = TypeVar("_Part", bound="Stateful")


class Stateful:
    """Gives a class bytes, pickling and copying, from its `_export` and `_restore`.

    A state is a dict of None, bools, numbers, strings, bytes, 1-D float64 or int64 arrays, and
    lists and dicts of those. Dict keys are field names: put users' text in values.
    """

    __slots__ = ()
    _KIND: ClassVar[str]
    _timeline: Timeline | None = None  # Where the last batch with times ended, if there was one.

    def _export(self) -> dict[str, Any]:
        raise NotImplementedError

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        raise NotImplementedError

    def to_bytes(self) -> bytes:
        """Save the parameters and the data.

        Returns
        -------
        bytes
            Versioned and checksummed. `from_bytes` opens them in this and every later release.
        """
        return _dump(self._KIND, export(self))

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Rebuild a saved object.

        Parameters
        ----------
        data
            What `to_bytes` of the same class returned.

        Returns
        -------
        Self
            An object that goes on where the saved one stopped.

        Raises
        ------
        StateError
            If the bytes are truncated, altered, of another class or from a newer release.
        """
        header, payload = _split(data)
        try:
            return restore(cls, _parse(cls._KIND, header, payload))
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
            raise StateError(f"the stored {cls._KIND} is not valid: {cause}") from error

    def __reduce__(self) -> tuple[Callable[[bytes], Self], tuple[bytes]]:
        return type(self).from_bytes, (self.to_bytes(),)


def export(part: Stateful) -> dict[str, Any]:
    """Return the state of a part, for its owner to nest in its own."""
    state = part._export()
    return state if part._timeline is None else state | {"timeline": part._timeline}


def restore(cls: type[_Part], state: dict[str, Any]) -> _Part:
    """Rebuild a part from `export`. The owner's `from_bytes` turns any error into a StateError."""
    part = cls._restore(state)
    if "timeline" in state:
        from stream_acf._util.timeline import checked  # Only times need it, and it is slow to load.

        part._timeline = checked(state["timeline"])
    return part


def own_class(cls: type[Stateful]) -> type[Stateful]:
    """Return this library's class from which a class, perhaps a user's, has its stored kind."""
    return next(parent for parent in cls.__mro__ if "_KIND" in vars(parent))


def kind_of(cls: type[Stateful]) -> str:
    """Return the name under which a class, and any subclass of it, is stored."""
    return cls._KIND


def _dump(kind: str, state: dict[str, Any]) -> bytes:
    import json  # Loaded on first use, to keep `import stream_acf` quick.

    blobs: list[bytes | memoryview] = []
    size = 0

    def encode(value: Any) -> Any:
        nonlocal size
        if isinstance(value, dict):
            return {name: encode(item) for name, item in value.items()}
        if isinstance(value, list | tuple):
            return [encode(item) for item in value]
        if isinstance(value, np.generic):
            return encode(value.item())
        if isinstance(value, float) and not math.isfinite(value):
            return {"$float": str(value)}
        if isinstance(value, np.ndarray):
            tag = "f8" if value.dtype.kind == "f" else "i8"
            blobs.append(np.ascontiguousarray(value, f"<{tag}").ravel().view("u1").data)
        elif isinstance(value, bytes):
            tag = "bytes"
            blobs.append(value)
        else:
            return value
        start, size = size, size + len(blobs[-1])
        return {f"${tag}": [start, size - start]}

    header = json.dumps({"kind": kind, "state": encode(state)}, separators=(",", ":")).encode()
    parts: list[bytes | memoryview] = [
        _PREFIX.pack(MAGIC, _VERSION, len(header), size),
        header,
        *blobs,
    ]
    checksum = 0
    for part in parts:
        checksum = zlib.crc32(part, checksum)
    return b"".join([*parts, _CHECKSUM.pack(checksum)])


def _split(data: bytes) -> tuple[memoryview, memoryview]:
    """Check the envelope, and return the header and the payload."""
    if not isinstance(data, bytes | bytearray | memoryview):
        raise TypeError(f"expected the bytes that to_bytes returned, got {type(data).__name__}")
    view = memoryview(bytes(data))
    if view[:4] != MAGIC[: len(view)]:
        raise StateError(f"not stream_acf state: it starts with {bytes(view[:4])!r}")
    if len(view) < _PREFIX.size + _CHECKSUM.size:
        raise StateError(f"the state is truncated: it has only {len(view)} bytes")
    _, version, header_size, payload_size = _PREFIX.unpack_from(view)
    if version != _VERSION:
        advice = "; a newer release wrote it, so upgrade" if version > _VERSION else ""
        raise StateError(f"the state has format version {version}, not {_VERSION}{advice}")
    border = _PREFIX.size + header_size
    end = border + payload_size
    if len(view) != end + _CHECKSUM.size:
        raise StateError(
            f"the state is truncated or padded: {len(view)} bytes, not {end + _CHECKSUM.size}"
        )
    if _CHECKSUM.unpack_from(view, end)[0] != zlib.crc32(view[:end]):
        raise StateError("the state is damaged: its checksum does not match")
    return view[_PREFIX.size : border], view[border:end]


def _parse(kind: str, header: memoryview, payload: memoryview) -> dict[str, Any]:
    import json

    used = 0

    def decode(fields: dict[str, Any]) -> Any:
        nonlocal used
        match list(fields.items()):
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

    document = json.loads(bytes(header), object_hook=decode)
    if document["kind"] != kind:
        raise StateError(f"the bytes hold a {document['kind']!r:.60}, not a {kind!r}")
    return dict(document["state"])
