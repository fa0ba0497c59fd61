"""The parts of a watch, to be driven by hand."""

import numpy as np

from stream_acf.watching.checkpoint import Checkpoint, Tally
from stream_acf.watching.conditions import Overloads
from stream_acf.watching.options import WatchOptions
from stream_acf.watching.sensors import WatchedSensor, WatchedSensors


def sensors_of(group=None, **given):
    options = WatchOptions.of("-", given)
    group = options.group(None, None) if group is None else group
    return WatchedSensors(group, options, Checkpoint(), Overloads(0), None)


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
