"""Whether one sensor of a watch is really several, whose readings share its slots."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from stream_acf._time.durations import duration

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.driver import Sensor
    from stream_acf.io.base import Readings

_SLOTS, _FEWEST_SLOTS = 24, 12  # that are examined together, and that have several readings
_MOST_READINGS = 5000  # that are examined together
_REST = 10  # So many times as many readings go by before a sound sensor is examined again.
# The gap between two levels over their drift. It is about 0.5 for one noisy sensor, and this for
# two that lie five standard deviations apart.
_APART = 2.0
_LONGEST_TURN = 4  # readings in a row at one level; longer ones are a sensor that switches
_REGULAR = 0.9


def are_mixed(values: NDArray[np.float64], slots: NDArray[np.float64]) -> bool:
    """Tell whether readings, in the order of their times, keep sharing slots at distinct levels."""
    groups = [it for it in np.split(values, np.flatnonzero(np.diff(slots)) + 1) if len(it) > 1]
    if len(groups) < _FEWEST_SLOTS:
        return False
    figures = []
    for group in groups:
        ordered = np.sort(group)
        gaps = np.diff(ordered)
        below = int(gaps.argmax()) + 1
        turns = np.count_nonzero(np.diff(group >= ordered[below]))
        takes_turns = turns * _LONGEST_TURN >= 2 * min(below, len(group) - below)
        figures.append((gaps.max() * takes_turns, ordered[0], ordered[-1], below))
    widest, lows, highs, counts = np.array(figures).T
    gap = np.quantile(widest, 0.25)
    drift = np.median(np.abs(np.diff(lows))) + np.median(np.abs(np.diff(highs)))
    if gap <= _APART * drift:
        return False
    # One sensor that flickers in its last digit has levels too, but visits them at random.
    is_coarse = gap <= _APART * np.diff(np.unique(values)).min()
    return not is_coarse or bool(np.mean(counts == np.median(counts)) >= _REGULAR)


class Mixing:
    """Examines stretches of one sensor's readings, while some of them share a slot."""

    __slots__ = ("_examine_from", "_mixed", "_recent")

    def __init__(self) -> None:
        self._recent: NDArray[np.float64] | None = None  # a row of times, and one of values
        self._mixed, self._examine_from = False, 0  # the latter is a count of numbers

    def examine(self, sensor: Sensor, readings: Readings) -> bool | None:
        """Tell whether the sensor is several, after its feed took these. None is no news."""
        feed = sensor.feed
        if sensor.numbers < self._examine_from or readings.times is None or not feed.step:
            return None
        if not feed.counts.duplicate or feed.quantity == "state":  # A switch has two levels.
            self._examine_from = sensor.numbers + _SLOTS
            return False if feed.counts.duplicate else None
        recent = np.stack([readings.times[:_MOST_READINGS], readings.values[:_MOST_READINGS]])
        if self._recent is not None:
            recent = np.hstack([self._recent, recent])[:, :_MOST_READINGS]
        self._recent = recent
        full = recent.shape[1] == _MOST_READINGS
        recent = recent[:, np.isfinite(recent).all(axis=0)]
        times, values = recent[:, np.argsort(recent[0], kind="stable")]
        slots = np.rint((times - feed.time_of(0)) / duration("step", feed.step).seconds)
        filled = len(np.unique(slots))
        if not full and filled <= _SLOTS:
            return None
        self._recent = None
        # Levels may meet for a while, so it lasts until the slots are no longer shared.
        is_crowded = len(values) - filled >= _FEWEST_SLOTS
        self._mixed = mixed = is_crowded and (self._mixed or are_mixed(values, slots))
        self._examine_from = sensor.numbers + (0 if mixed else _REST * len(values))
        return mixed
