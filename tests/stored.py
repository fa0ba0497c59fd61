"""The stored format taken apart and put together again, independently of the package."""

import json
import struct
import zlib

PREFIX = struct.Struct("<4sHIQ")


def sealed(body):
    """Append the checksum."""
    return bytes(body) + struct.pack("<I", zlib.crc32(body))


def unpack(data):
    """Return the parsed header and the payload."""
    _, _, header_size, _ = PREFIX.unpack_from(data)
    end = PREFIX.size + header_size
    return json.loads(data[PREFIX.size : end]), data[end:-4]


def pack(header, payload, version=3):
    """Return well-formed stored bytes; ``header`` is raw bytes or a JSON value."""
    text = header if isinstance(header, bytes) else json.dumps(header).encode()
    return sealed(PREFIX.pack(b"SACF", version, len(text), len(payload)) + text + payload)


def version(data):
    """Return the format version."""
    return PREFIX.unpack_from(data)[1]
