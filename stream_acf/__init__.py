"""Streaming ACF, PACF and inverse ACF."""

import lazy_loader

from stream_acf import storage  # noqa: F401  # From now on, old pickles find their classes.

__version__ = "0.1.0"

# The public names stand in __init__.pyi, and each loads on first use.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)

# `import *` leaves out the subpackages, most of which need an extra.
__all__ = [name for name in _names if name not in ("dask", "plot", "river", "spark", "theory")]
