"""Pickles made by release 0.1.0, which every later release must open, under any river.

Each holds an adapter, ``feed(cls(**PARAMETERS[name]), SERIES[:STORED])``, and what `read` then
returned for it. Never make them again after the release.
"""

import pickle
from pathlib import Path

import numpy as np
import pytest
from river import base

from stream_acf.river import ACF, CCF, IACF, PACF, ACFFeatures, TargetACFFeatures
from tests.river.driving import CLASSES, feed, read

DATA = Path(__file__).parents[1] / "data"
STORED = 450


def generated(n):
    """An AR(1) series with gaps, from integers, so that no library's random numbers matter."""
    state, x = 1, 0.0
    for time in range(n):
        state = state * 48271 % 2147483647
        x = 0.125 * x + state / 2147483647 - 0.5
        yield None if time % 97 == 50 else x


SERIES = list(generated(STORED + 50))
PARAMETERS = {
    "ACF": {"lag": 2},
    "PACF": {"lag": 2, "window_size": 30},
    "IACF": {"lag": 1, "order": 3, "half_life": 40.0},
    "ACFFeatures": {"on": ["a", 7], "nlags": 2, "of": ("acf", "iacf"), "window_size": 30},
    "TargetACFFeatures": {"nlags": 2, "of": ("pacf",), "target_name": "load"},
    "LjungBox": {"nlags": 4, "window_size": 60, "model_df": 1},
    "CCF": {"lag": -2, "window_size": 30},
    "ARForecaster": {"nlags": 4, "window_size": 200},
    "WhitenessDetector": {"nlags": 3, "false_alarm_every": 50_000},
    "ChangeDetector": {"nlags": 3, "baseline": 300},
    "SensorDetector": {"nlags": 3, "baseline": 300},
}


DETECTORS = [cls for cls in CLASSES if issubclass(cls, base.DriftDetector)]


def made_as_then(cls):
    """A new adapter with the stored one's parameters, and the defaults of its day."""
    then = {"missing": "pairwise", "method": "yule-walker"}
    taken = {name: then[name] for name in then.keys() & cls()._get_params().keys()}
    return cls(**PARAMETERS[cls.__name__], **taken)


def load(cls):
    return pickle.loads((DATA / f"v1_river_{cls.__name__.lower()}.pickle").read_bytes())


@pytest.mark.parametrize("cls", CLASSES)
def test_a_stored_pickle_opens_as_it_was(cls):
    opened, values = load(cls)
    assert type(opened) is cls
    assert opened._get_params() == made_as_then(cls)._get_params()
    assert any(values)
    np.testing.assert_allclose(read(opened), values, rtol=1e-9)


@pytest.mark.parametrize("cls", [cls for cls in CLASSES if cls not in DETECTORS])
def test_a_stored_correlogram_continues(cls):
    opened, _ = load(cls)
    unbroken = feed(made_as_then(cls), SERIES)
    np.testing.assert_allclose(read(feed(opened, SERIES[STORED:])), read(unbroken), rtol=1e-9)


# Not compared with an unbroken run, since a later release may learn a baseline in another way.
@pytest.mark.parametrize("cls", DETECTORS)
def test_a_stored_detector_goes_on_watching(cls):
    opened, _ = load(cls)
    next(x for x in [0.3, -0.3] * 100 if feed(opened, [x]).drift_detected)
    first = opened.events[-1] if cls.__name__ == "SensorDetector" else opened.alarm
    assert STORED < first.index < STORED + 200


@pytest.mark.parametrize(
    ("cls", "name"),
    [
        (ACF, "acf_2"),
        (PACF, "pacf_2_window_30"),
        (IACF, "iacf_1_order_3_half_life_40"),
        (CCF, "ccf_-2_window_30"),
        (ACFFeatures, "a_iacf_2_window_30"),
        (TargetACFFeatures, "load_pacf_1"),
    ],
)
def test_a_stored_adapter_keeps_the_names_that_its_model_learnt(cls, name):
    def names(adapter):
        return (
            adapter.transform_one({}) if isinstance(adapter, base.Transformer) else [adapter.name]
        )

    opened, _ = load(cls)
    for each in (opened, opened.clone(), pickle.loads(pickle.dumps(opened))):
        assert name in names(each)
    assert name in names(cls(**PARAMETERS[cls.__name__]))
    assert name not in names(made_as_then(cls))
