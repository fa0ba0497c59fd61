"""Statistics, transformers, a forecaster, a metric and detectors for river.

Samples, gaps and bad input are those of a `stream_acf.Correlogram`. Each call is one time slot, and
a call that raises changes nothing. Whatever can become a feature is 0.0 where it is undefined,
because one NaN would spoil every later prediction of a river model.

`clone` gives the parameters without the data. Pickle, `copy.deepcopy` and `to_bytes` keep the data,
and open in later releases and under other versions of river.
"""

from stream_acf.river.corrected import ARCorrected
from stream_acf.river.detectors import ChangeDetector, SensorDetector, WhitenessDetector
from stream_acf.river.features import ACFFeatures, TargetACFFeatures
from stream_acf.river.forecaster import ARForecaster, evaluate_one_step
from stream_acf.river.metric import LjungBox
from stream_acf.river.statistics import ACF, CCF, IACF, PACF

__all__ = [
    "ACF",
    "CCF",
    "IACF",
    "PACF",
    "ACFFeatures",
    "ARCorrected",
    "ARForecaster",
    "ChangeDetector",
    "LjungBox",
    "SensorDetector",
    "TargetACFFeatures",
    "WhitenessDetector",
    "evaluate_one_step",
]
