"""The monitors that a feed can run, by the names that `Feed` and the commands give them."""

from stream_acf.monitors import ChangeMonitor, WhitenessMonitor

Monitor = WhitenessMonitor | ChangeMonitor
MONITORS: dict[str, type[Monitor]] = {"whiteness": WhitenessMonitor, "change": ChangeMonitor}
