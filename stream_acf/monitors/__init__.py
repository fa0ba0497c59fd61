"""Tests and alarms for streams that should be white, or should stay as they are."""

from stream_acf.monitors.change import ChangeMonitor
from stream_acf.monitors.check import WhitenessCheck
from stream_acf.monitors.event import Alarm, Event
from stream_acf.monitors.health import SensorMonitor
from stream_acf.monitors.whiteness import WhitenessMonitor

__all__ = ["Alarm", "ChangeMonitor", "Event", "SensorMonitor", "WhitenessCheck", "WhitenessMonitor"]

Monitor = WhitenessMonitor | ChangeMonitor | SensorMonitor
# By the names that `Feed` and the commands give them.
MONITORS: dict[str, type[Monitor]] = {
    "whiteness": WhitenessMonitor,
    "change": ChangeMonitor,
    "health": SensorMonitor,
}
# Those that learn from a baseline before they watch.
LEARNERS: dict[str, type[ChangeMonitor | SensorMonitor]] = {
    "change": ChangeMonitor,
    "health": SensorMonitor,
}
MOST_MONITORED_LAGS = 100
