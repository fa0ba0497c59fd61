"""A report's checks on its reading, applied as a watch goes on, and a check for mixed sensors."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._time.durations import duration
from stream_acf.io.misreading import FIRST_READINGS, HUNDREDS, signs

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.feed import Feed
    from stream_acf.io.base import Account, Readings
    from stream_acf.settings import Settings

_FIRST_CHECK = 50  # readings of one sensor; further checks come whenever they have doubled
_SLOTS, _FEWEST_SLOTS = 24, 12  # that are examined together, and that have several readings
_MOST_READINGS = 5000  # that are examined together
_REST = 10  # So many times as many readings go by before a sound sensor is examined again.
# The gap between two levels over their drift. It is about 0.5 for one noisy sensor, and this for
# two that lie five standard deviations apart.
_APART = 2.0
_LONGEST_TURN = 4  # readings in a row at one level; longer ones are a sensor that switches
_REGULAR = 0.9
_JUDGED = 100  # readings, by which a sensor that writes on change has mostly been recognised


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


@dataclass(slots=True)
class _Intake:
    """What the checks know of a sensor beside its feed."""

    name: str
    feed: Feed
    numbers: int
    on_weekends: int = 0
    uneven: bool = False
    holds: bool = False
    start: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))
    recent: NDArray[np.float64] | None = None  # a row of times, and one of values
    mixed: bool = False
    examine_from: int = 0  # the count of numbers


class ReadingChecks:
    """Follows the readings of one run."""

    def __init__(self) -> None:
        self._sensors: dict[str, _Intake] = {}
        self._most, self._next_check = 0, _FIRST_CHECK

    @property
    def are_due(self) -> bool:
        """Whether enough has come since `faults` was last called."""
        return self._most >= self._next_check

    def expect(self, readings: Readings, feed: Feed, on_weekends: int) -> None:
        """Count readings that the feed is about to take."""
        if (sensor := self._sensors.get(readings.name)) is None or readings.anew:
            counts = feed.counts
            earlier = counts.readings - counts.invalid + feed.not_positive
            sensor = self._sensors[readings.name] = _Intake(readings.name, feed, earlier)
        values, sensor.uneven = sensor.start, readings.uneven
        sensor.holds = readings.held or readings.quantity == "state"
        if (room := FIRST_READINGS - len(values)) and (
            len(values) or len(self._sensors) <= HUNDREDS
        ):
            sensor.start = np.append(values, readings.values[:room])
        sensor.numbers += int(np.count_nonzero(np.isfinite(readings.values)))
        sensor.on_weekends += on_weekends
        self._most = max(self._most, sensor.numbers)

    def forget(self, name: str) -> None:
        """Drop a sensor that has left the watch."""
        self._sensors.pop(name, None)

    def is_mixed(self, readings: Readings) -> bool | None:
        """Tell whether a sensor is several, after its feed took these. None is no news."""
        sensor = self._sensors[readings.name]
        feed = sensor.feed
        if sensor.numbers < sensor.examine_from or readings.times is None or not feed.step:
            return None
        if not feed.counts.duplicate or feed.quantity == "state":  # A switch has two levels.
            sensor.examine_from = sensor.numbers + _SLOTS
            return False if feed.counts.duplicate else None
        recent = np.stack([readings.times[:_MOST_READINGS], readings.values[:_MOST_READINGS]])
        if sensor.recent is not None:
            recent = np.hstack([sensor.recent, recent])[:, :_MOST_READINGS]
        sensor.recent = recent
        full = recent.shape[1] == _MOST_READINGS
        recent = recent[:, np.isfinite(recent).all(axis=0)]
        times, values = recent[:, np.argsort(recent[0], kind="stable")]
        slots = np.rint((times - feed.time_of(0)) / duration("step", feed.step).seconds)
        filled = len(np.unique(slots))
        if not full and filled <= _SLOTS:
            return None
        sensor.recent = None
        # Levels may meet for a while, so it lasts until the slots are no longer shared.
        is_crowded = len(values) - filled >= _FEWEST_SLOTS
        sensor.mixed = mixed = is_crowded and (sensor.mixed or are_mixed(values, slots))
        sensor.examine_from = sensor.numbers + (0 if mixed else _REST * len(values))
        return mixed

    def suffer_from(self, step: str | None, *, ended: bool) -> bool | None:
        """Tell whether any sensor has gaps because this step fits badly; None if not yet known."""
        if not ended and self._most < _JUDGED:
            return None
        return any(
            it.feed.step == step and not it.uneven and not it.holds for it in self._sensors.values()
        )

    def faults(self, account: Account, settings: Settings, *, ended: bool) -> list[str]:
        """Return the signs that the input is misread."""
        self._next_check = max(2 * self._most, _FIRST_CHECK)
        if not self._sensors:
            return []
        return [it.words for it in signs([*self._sensors.values()], account, settings, whole=ended)]
