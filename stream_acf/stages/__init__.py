"""Streaming stages that prepare samples for a correlogram."""

from stream_acf.stages.cleaner import Cleaner, Outlier
from stream_acf.stages.difference import Difference
from stream_acf.stages.grid import Counts, Samples, TimeGrid

__all__ = ["Cleaner", "Counts", "Difference", "Outlier", "Samples", "TimeGrid"]
