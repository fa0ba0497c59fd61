"""Streaming ACF, PACF and inverse ACF."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from stream_acf.correlogram import Correlogram
from stream_acf.snapshot import Snapshot
from stream_acf.storage import StateError, loads

if TYPE_CHECKING:
    from stream_acf.batch import rolling
    from stream_acf.channels.correlogram import CrossCorrelogram
    from stream_acf.channels.results import Coherence, CrossTest, Lead, Response, VARModel
    from stream_acf.channels.snapshot import CrossSnapshot
    from stream_acf.feed import Feed, FeedGroup
    from stream_acf.feed.analysis import analyse, rolling_frame
    from stream_acf.fleet import CorrelogramArray, PortmanteauArray, SnapshotArray
    from stream_acf.modelling import (
        ARMAModel,
        Candidate,
        Identification,
        ResidualFilter,
        fit,
        identify,
    )
    from stream_acf.monitors import (
        Alarm,
        ChangeMonitor,
        Event,
        SensorMonitor,
        WhitenessCheck,
        WhitenessMonitor,
    )
    from stream_acf.results import (
        ARModel,
        Cycle,
        Forecast,
        Interval,
        MeanError,
        Portmanteau,
        PortmanteauTable,
        Spectrum,
    )
    from stream_acf.scales import LogCorrelogram, LogSnapshot
    from stream_acf.stages import Cleaner, Counts, Difference, Outlier, Samples, TimeGrid

__version__ = "0.1.0"

__all__ = [
    "ARMAModel",
    "ARModel",
    "Alarm",
    "Candidate",
    "ChangeMonitor",
    "Cleaner",
    "Coherence",
    "Correlogram",
    "CorrelogramArray",
    "Counts",
    "CrossCorrelogram",
    "CrossSnapshot",
    "CrossTest",
    "Cycle",
    "Difference",
    "Event",
    "Feed",
    "FeedGroup",
    "Forecast",
    "Identification",
    "Interval",
    "Lead",
    "LogCorrelogram",
    "LogSnapshot",
    "MeanError",
    "Outlier",
    "Portmanteau",
    "PortmanteauArray",
    "PortmanteauTable",
    "ResidualFilter",
    "Response",
    "Samples",
    "SensorMonitor",
    "Snapshot",
    "SnapshotArray",
    "Spectrum",
    "StateError",
    "TimeGrid",
    "VARModel",
    "WhitenessCheck",
    "WhitenessMonitor",
    "analyse",
    "fit",
    "identify",
    "loads",
    "rolling",
    "rolling_frame",
]

# These load on first use, so that `import stream_acf` costs little more than NumPy does.
_EXPORTS = {
    "fleet": ("CorrelogramArray", "PortmanteauArray", "SnapshotArray"),
    "channels.results": ("Coherence", "CrossTest", "Lead", "Response", "VARModel"),
    "channels.snapshot": ("CrossSnapshot",),
    "channels.correlogram": ("CrossCorrelogram",),
    "feed.analysis": ("analyse", "rolling_frame"),
    "batch": ("rolling",),
    "modelling": ("ARMAModel", "Candidate", "Identification", "ResidualFilter", "fit", "identify"),
    "monitors": (
        "Alarm",
        "ChangeMonitor",
        "Event",
        "SensorMonitor",
        "WhitenessCheck",
        "WhitenessMonitor",
    ),
    "results": (
        "Forecast",
        "PortmanteauTable",
        "ARModel",
        "Cycle",
        "Interval",
        "MeanError",
        "Portmanteau",
        "Spectrum",
    ),
    "scales": ("LogCorrelogram", "LogSnapshot"),
    "stages": ("Cleaner", "Counts", "Difference", "Outlier", "Samples", "TimeGrid"),
    "feed": ("Feed", "FeedGroup"),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
_SUBPACKAGES = ("dask", "plot", "river", "spark", "theory")


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
