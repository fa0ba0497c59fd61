"""What users store: the bytes, the migrations between their versions, and pickles."""

from stream_acf.storage.format import MAGIC, StateError
from stream_acf.storage.pickles import record
from stream_acf.storage.stateful import Stateful, export, kind_of, loads, own_class, restore

__all__ = [
    "MAGIC",
    "StateError",
    "Stateful",
    "export",
    "kind_of",
    "loads",
    "own_class",
    "record",
    "restore",
]
