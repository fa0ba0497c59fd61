"""What --json writes."""

from __future__ import annotations

import json
import sys
from typing import Any


def write(fields: dict[str, Any]) -> None:
    """Write one line of JSON to stdout at once. It is ASCII, so no name can drive a terminal."""
    sys.stdout.write(json.dumps(fields, allow_nan=False) + "\n")
    sys.stdout.flush()
