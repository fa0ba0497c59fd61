# The one list of public names. Type checkers read it, and so does __init__.py, at run time.

from . import dask as dask, plot as plot, river as river, spark as spark, theory as theory
from .batch import rolling as rolling
from .channels.correlogram import CrossCorrelogram as CrossCorrelogram
from .channels.results import (
    Coherence as Coherence,
    CrossTest as CrossTest,
    Lead as Lead,
    Response as Response,
    VARModel as VARModel,
)
from .channels.snapshot import CrossSnapshot as CrossSnapshot
from .correlogram import Correlogram as Correlogram
from .feed import Feed as Feed, FeedGroup as FeedGroup
from .feed.analysis import analyse as analyse, rolling_frame as rolling_frame
from .fleet import (
    CorrelogramArray as CorrelogramArray,
    PortmanteauArray as PortmanteauArray,
    SnapshotArray as SnapshotArray,
)
from .modelling import (
    ARMAModel as ARMAModel,
    Candidate as Candidate,
    Identification as Identification,
    ResidualFilter as ResidualFilter,
    fit as fit,
    identify as identify,
)
from .monitors import (
    Alarm as Alarm,
    ChangeMonitor as ChangeMonitor,
    Event as Event,
    SensorMonitor as SensorMonitor,
    WhitenessCheck as WhitenessCheck,
    WhitenessMonitor as WhitenessMonitor,
)
from .results import (
    ARModel as ARModel,
    Cycle as Cycle,
    Forecast as Forecast,
    Interval as Interval,
    MeanError as MeanError,
    Portmanteau as Portmanteau,
    PortmanteauTable as PortmanteauTable,
    Spectrum as Spectrum,
)
from .scales import LogCorrelogram as LogCorrelogram, LogSnapshot as LogSnapshot
from .snapshot import Snapshot as Snapshot
from .stages import (
    Cleaner as Cleaner,
    Counts as Counts,
    Difference as Difference,
    Outlier as Outlier,
    Samples as Samples,
    TimeGrid as TimeGrid,
)
from .storage import StateError as StateError, loads as loads

__version__: str
