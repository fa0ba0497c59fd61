"""Pictures of snapshots, drawn with matplotlib.

Without `ax`, a function opens a new pyplot figure. With it, pyplot is left alone.
"""

from stream_acf._util.extras import missing_extra

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(missing_extra("drawing", "plot")) from error

from stream_acf.plot._channels import cross_correlogram, cross_matrix
from stream_acf.plot._heatmap import heatmap
from stream_acf.plot._scales import log_correlogram
from stream_acf.plot._stems import correlogram

__all__ = ["correlogram", "cross_correlogram", "cross_matrix", "heatmap", "log_correlogram"]
