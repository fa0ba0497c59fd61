"""Which part of river is using a metric.

Two uses go wrong in silence with a p-value: an ensemble needs a finite weight where a user needs
NaN, and a `HorizonMetric` passes errors that overlap. river calls the same `clone`, `update` and
`get` with the same arguments in every use, so only the call stack tells them apart. It is read
here, and never on the path of a usual sample. An unknown caller gets the plain metric.
"""

from __future__ import annotations

import inspect
import traceback
from itertools import islice
from types import FrameType

from river import time_series

_ENSEMBLES = ("river.forest.", "river.ensemble.")
_DEPTH = 7  # Enough to see through a sum of metrics and a subclass.


def _module(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


def is_weighing_votes() -> bool:
    """Return whether a forest or another ensemble is asking, to weigh one of its members."""
    here = inspect.currentframe()
    caller = here and here.f_back and here.f_back.f_back
    del here  # A frame that holds itself would wait for the garbage collector.
    return caller is not None and _module(caller).startswith(_ENSEMBLES)


def is_scoring_later_steps() -> bool:
    """Return whether a `HorizonMetric` is asking, for errors more than one step ahead.

    Under river's `iter_evaluate` they all are: it forecasts before it learns the latest value.
    """
    for frame, _ in islice(traceback.walk_stack(inspect.currentframe()), _DEPTH):
        if _module(frame) == time_series.HorizonMetric.__module__:
            owner, caller = frame.f_locals.get("self"), frame.f_back
            by_river = caller is not None and _module(caller).startswith("river.")
            return by_river or bool(getattr(owner, "metrics", None))
    return False
