"""The parts of a watch, to be driven by hand."""

import numpy as np

from stream_acf.io.base import Readings
from stream_acf.watching.checkpoint import Checkpoint, Tally
from stream_acf.watching.conditions import Conditions
from stream_acf.watching.options import WatchOptions
from stream_acf.watching.sensors import WatchedSensor, WatchedSensors


class ByHand(WatchedSensors):
    """Takes names and arrays in place of readings."""

    def __init__(self, group, options, start):
        super().__init__(group, options, start, Conditions(lambda note: None))

    def admit(self, name):
        if name not in self:
            self._admit(Readings(name, np.zeros(0), np.zeros(0) if self.template.step else None))
        return self.by_name.get(name)

    def learn(self, sensor, values, times):
        return self.take([Readings(sensor.name, values, times)])


def sensors_of(group=None, **given):
    options = WatchOptions.of("-", given)
    group = options.group(None, None) if group is None else group
    return ByHand(group, options, Checkpoint())


def sensor_of(name, feed, *, options=None, **tally):
    return WatchedSensor(name, feed, Tally(**tally), WatchOptions.of("-", options or {}))


def publish(metrics, name, feed, **others):
    sensor = sensor_of(name, feed, **others)
    metrics.publish(sensor, sensor.diagnose())


class StillWatch:
    """What the terminal's view reads of a watch, with these columns learnt."""

    leads, waiting = None, ()

    def __init__(self, columns, **given):
        self.options, self.sensors = WatchOptions.of("-", given), sensors_of(**given)
        for name, values in columns.items():
            sensor = self.sensors.admit(name)
            list(self.sensors.learn(sensor, np.asarray(values, float), None))
            sensor.diagnose()
