"""The drift detectors, alone and in river's retraining classifier."""

import pickle

import numpy as np
import pytest
from river import base, drift, naive_bayes

from stream_acf.monitors.change import ChangeMonitor
from stream_acf.monitors.health import SensorMonitor
from stream_acf.monitors.whiteness import WhitenessMonitor
from stream_acf.river import ChangeDetector, SensorDetector, WhitenessDetector
from tests.river.driving import autoregression, feed

CHANGE = 2000
SERIES = [*autoregression(0.0, CHANGE), None, *autoregression(0.5, 800, seed=1)]
every_detector = pytest.mark.parametrize("cls", [WhitenessDetector, ChangeDetector])


@pytest.mark.parametrize(
    ("cls", "monitor_class", "parameters"),
    [
        (WhitenessDetector, WhitenessMonitor, {}),
        (WhitenessDetector, WhitenessMonitor, {"nlags": 3, "tolerance": 0.1}),
        (ChangeDetector, ChangeMonitor, {}),
        (ChangeDetector, ChangeMonitor, {"baseline": 500, "false_alarm_every": 1e6}),
        (ChangeDetector, ChangeMonitor, {"tolerance": 0.1, "rebaseline": False}),
    ],
)
def test_drifts_are_the_monitors_alarms(cls, monitor_class, parameters):
    detector, alarms = cls(**parameters), []
    assert isinstance(detector, base.DriftDetector)
    for x in SERIES:
        detector.update(x)
        if detector.drift_detected:
            alarms.append(detector.alarm)
    assert alarms == monitor_class(**parameters).update_many(SERIES)
    assert alarms[0].index > CHANGE


@every_detector
def test_a_warning_leads_up_to_a_drift_that_lasts_one_sample(cls):
    detector, warnings = cls(), []
    for x in SERIES:
        detector.update(x)
        if detector.drift_detected:
            break
        warnings.append(detector.warning_detected)
    assert np.mean(warnings[:CHANGE]) < 0.1
    assert warnings[-1]
    assert not detector.warning_detected
    assert pickle.loads(pickle.dumps(detector)).drift_detected
    assert not feed(detector, [None]).drift_detected


@pytest.mark.parametrize("cls", [WhitenessDetector, ChangeDetector, SensorDetector])
def test_rivers_reset_forgets_the_samples(cls):
    detector = feed(cls(), SERIES)
    detector._reset()
    assert detector.to_bytes() == cls().to_bytes()


@every_detector
@pytest.mark.parametrize("in_background", [True, False])
def test_a_classifier_is_replaced_once_its_errors_come_in_runs(cls, in_background):
    random = np.random.default_rng(0)
    first = naive_bayes.GaussianNB()
    model = drift.DriftRetrainingClassifier(first, cls(), train_in_background=in_background)
    for time in range(CHANGE + 1000):
        if time == CHANGE:
            assert model.model is first
        x = random.normal()
        flipped = time >= CHANGE and time // 20 % 2 == 0
        model.learn_one({"x": x}, bool(x + 0.7 * random.normal() > 0) != flipped)
    assert model.model is not first


@pytest.mark.parametrize("parameters", [{}, {"nlags": 5, "baseline": 200}])
def test_an_episode_is_one_drift_at_its_start(parameters):
    xs = np.random.default_rng(0).normal(size=2500)
    xs[1000:1300] = 0.5
    xs[2000:] *= 10
    detector, events, drifts, warnings = SensorDetector(**parameters), [], [], []
    assert detector.state == "learning"
    for time, x in enumerate(xs):
        detector.update(x)
        events += detector.events
        warnings.append(detector.warning_detected)
        if detector.drift_detected:
            drifts.append((time, detector.state))
            assert not detector.warning_detected
            assert pickle.loads(pickle.dumps(detector)).drift_detected
    assert events == SensorMonitor(**parameters).update_many(xs)
    assert [time for time, _ in drifts] == [event.index for event in events if not event.ended]
    assert [state for _, state in drifts] == ["stuck", "noise_up"]
    assert np.mean(warnings[:1000]) < 0.1
    assert not any(warnings[1200:1300])


@pytest.mark.parametrize("in_background", [True, False])
def test_a_classifier_is_replaced_once_it_is_always_wrong(in_background):
    random = np.random.default_rng(0)
    first = naive_bayes.GaussianNB()
    model = drift.DriftRetrainingClassifier(first, SensorDetector(), in_background)
    for time in range(1500):
        x = random.normal()
        model.learn_one({"x": x}, bool(x + random.normal() > 0) if time < 1000 else x < 0)
    assert model.model is not first
