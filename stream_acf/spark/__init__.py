"""Live keyed state on Spark Structured Streaming: a `Feed` for each key."""

from stream_acf._util.extras import missing_extra

try:
    from stream_acf.spark.query import correlogram
except ImportError as error:
    raise ImportError(missing_extra("stream_acf.spark", "spark")) from error

__all__ = ["correlogram"]
