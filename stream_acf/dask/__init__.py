"""History on Dask: partitions are summarised in parallel and merged in a tree."""

from stream_acf._util.extras import missing_extra

try:
    from stream_acf.dask.graph import backfill, correlogram, cross_correlogram, log_correlogram
except ImportError as error:
    raise ImportError(missing_extra("stream_acf.dask", "dask")) from error

__all__ = ["backfill", "correlogram", "cross_correlogram", "log_correlogram"]
