"""The monitors that a feed can run, by the names that `Feed` and the commands give them."""

from stream_acf.monitors import ChangeMonitor, SensorMonitor, WhitenessMonitor

Monitor = WhitenessMonitor | ChangeMonitor | SensorMonitor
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
