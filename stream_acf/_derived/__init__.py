"""What a snapshot derives from its sums: statistics, doubts, forecasts and displays."""

import lazy_loader

# Each module loads on first use, so that importing a correlogram stays quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
