"""Many series that share a clock, with vector instructions across the series."""

from stream_acf.fleet.correlogram import CorrelogramArray
from stream_acf.fleet.snapshot import PortmanteauArray, SnapshotArray

__all__ = ["CorrelogramArray", "PortmanteauArray", "SnapshotArray"]
