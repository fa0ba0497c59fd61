"""From an input's readings to a feed for each sensor. A report and a watch both build on this."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np

from stream_acf._core.text.course import count_finite
from stream_acf._time.time_axis import TimeAxis, count_weekends
from stream_acf.feed.silence import stopped_early
from stream_acf.feed.single import ending_holds
from stream_acf.io.misreading import FIRST_READINGS
from stream_acf.io.steps import axis_of

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.feed import Feed, FeedGroup
    from stream_acf.io.base import Readings
    from stream_acf.reference import Reference
    from stream_acf.settings import Settings

_NO_VALUES = np.zeros(0)


class Sensor:
    """A feed, and what the checks for a misreading need to know of its readings besides."""

    def __init__(self, name: str, feed: Feed) -> None:
        self.name, self.feed, counts = name, feed, feed.counts
        self.numbers = counts.readings - counts.invalid + feed.not_positive  # with a value
        self.on_weekends = 0  # the readings that a step of working days left out
        self.uneven = self.holds = (
            False  # whether its times keep to no step, or it writes on change
        )
        self.start = _NO_VALUES  # its first values, if they have no times: they may be times

    def expect(self, readings: Readings, axis: TimeAxis | None) -> NDArray[np.float64]:
        """Count readings that the feed is about to take, and return their values for it."""
        feed, values, times = self.feed, readings.values, readings.times
        self.numbers += count_finite(values)
        self.uneven, self.holds = readings.uneven, readings.held or readings.quantity == "state"
        if times is not None:
            if readings.offsets is not None:
                feed.zone = feed.zone.after(times, readings.offsets)
            self.on_weekends += count_weekends(axis_of(readings, axis), times)
        elif room := FIRST_READINGS - len(self.start):
            self.start = np.append(self.start, values[:room])
        return ending_holds(feed, values) if readings.own_rows else values


_Sensor = TypeVar("_Sensor", bound=Sensor)


class Sensors(Generic[_Sensor]):
    """The sensors of one input, in the order in which they came. Their feeds are in `group`."""

    def __init__(self, group: FeedGroup, settings: Settings, reference: Reference | None) -> None:
        self.group, self.settings, self.reference = group, settings, reference
        self.template = group.template
        self.axis = TimeAxis.of(self.template.parameters["step"])
        self.by_name: dict[str, _Sensor] = {}

    def __iter__(self) -> Iterator[_Sensor]:
        return iter(self.by_name.values())

    def __len__(self) -> int:
        return len(self.by_name)

    def __contains__(self, name: str) -> bool:
        return name in self.by_name

    def __getitem__(self, name: str) -> _Sensor:
        return self.by_name[name]

    def new_feed(self, readings: Readings) -> tuple[Feed, bool]:
        """Return an empty feed that suits these readings, and whether the reference lacks it."""
        name, template = readings.name, self.settings.suited(self.template, readings)
        if template is None and name in self.group:
            template = self.template
        feed = self.group.feed(name, template)
        return feed, self.reference is not None and not self.reference.teach(name, feed)

    def stopped(self) -> dict[str, tuple[int, int, int]]:
        """Return the sensors that are silent at the end, with the slots that show it."""
        return dict(stopped_early({sensor.name: sensor.feed for sensor in self}))
