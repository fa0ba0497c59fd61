"""Where slots lie on a time axis, and how that axis is labelled."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from stream_acf._time.durations import DAY, unit_for

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from stream_acf._time.durations import Duration
    from stream_acf.diagnosis.events import Times
    from stream_acf.feed import Feed

KINDS = ("dates", "seconds", "slots")

_YEARS_1_TO_9999 = (-6.2e10, 2.5e11)
_FINEST_DATE = 1e-3  # seconds; a browser's dates are no finer
_MOST_SET = 0.05  # of the record. A clock that was set by more would squeeze or fold the axis.
_MOST_TICKS = 5  # A phone has room for no more.
# Round lengths of time, each as a NumPy unit and a count of it.
_TICKS = [
    (unit, count)
    for unit, counts in (
        ("ms", (1, 2, 5, 10, 20, 50, 100, 200, 500)),
        ("s", (1, 2, 5, 10, 15, 30)),
        ("m", (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720)),
        ("D", (1, 2, 4, 7, 14)),
        ("M", (1, 2, 3, 6)),
        ("Y", (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000)),
    )
    for count in counts
]


class Clock(NamedTuple):
    """A sensor's slots from `start` to before `stop`, which are times: seconds, or else slots.

    The axis shows ``(time + offset) / scale``: dates if it has no `unit`.
    """

    start: float
    stop: float
    offset: float
    scale: float
    unit: str
    title: str
    follows_stamps: bool  # Otherwise a slot's time is its number times the step.
    step: float

    @classmethod
    def of(cls, feed: Feed, step: Duration | None, first: int, stop: int) -> Clock:
        """Return the clock of a feed's slots from `first` to before `stop`."""
        start, end = feed.time_of(first), feed.time_of(stop)
        if step is None or math.isnan(start + end):
            return cls(first, stop, 0, 1, "slots", "Slot", False, 1)
        seconds, length = step.seconds, (stop - first) * step.seconds
        is_set = feed.clock_changes > 0 and abs(end - start - length) > _MOST_SET * length
        elapsed = seconds < DAY and 0 <= feed.time_of(0) < DAY and not is_set
        earliest, latest = _YEARS_1_TO_9999
        if not (elapsed or is_set) and seconds >= _FINEST_DATE and earliest < start <= end < latest:
            # One offset for the whole axis, since an hour that came twice could not be drawn.
            title = f"Time ({feed.zone.label(end) or 'as in the input'})"
            return cls(start, end, feed.zone.offset_at(end), 1, "", title, True, seconds)
        unit = unit_for(stop - first, step)
        title = f"Time {'' if elapsed else 'since the first reading '}({unit.name})"
        if not elapsed:
            start, end = first * seconds, stop * seconds
        return cls(start, end, 0, unit.slots * seconds, unit.name, title, elapsed, seconds)

    @classmethod
    def of_arrivals(cls, times: Times, first: int, stop: int) -> Clock | None:
        """Return the clock of slots without stamps, by when they came; None if that is unknown."""
        start, end = times.time_of(first), times.time_of(stop - 1)
        if math.isnan(start + end):
            return None
        return cls(start, end, 0, 1, "", f"Time of arrival ({times.zone.label(end)})", True, 1)

    @property
    def kind(self) -> str:
        """Clocks of one kind can share an axis."""
        return "slots" if self.unit == "slots" else "seconds" if self.unit else "dates"

    def times(self, feed: Times, slots: ArrayLike) -> NDArray[np.float64]:
        """Return the times of some of its feed's slots."""
        if self.follows_stamps:
            times = [feed.time_of(slot) for slot in np.asarray(slots).tolist()]
            return np.where(np.isnan(times), self.stop, times)  # The next slot has not arrived.
        return np.asarray(np.multiply(slots, self.step), float)

    def to_dict(self, feed: Feed, step: Duration | None, first: int, stop: int) -> dict[str, Any]:
        """Return it with some slots and their times, between which the axis is linear."""
        is_even = not (step and (step.calendar or step.working or feed.clock_changes))
        count = 2 if is_even else min(stop - first + 1, 4096)
        slots = np.unique(np.linspace(first, max(stop, first + 1), max(count, 2)).astype(np.int64))
        times = np.maximum.accumulate(self.times(feed, slots))
        return self._asdict() | {"slots": slots.tolist(), "times": times.tolist()}


def shared_axis(clocks: Sequence[Clock]) -> dict[str, Any]:
    """Return an axis that covers clocks of one kind: its ends, its title, and labelled ticks."""
    start, latest = min(it.start for it in clocks), max(clocks, key=lambda it: it.stop)
    stop, title = max(latest.stop, start + latest.step), latest.title
    if latest.unit:
        least = (stop - start) / latest.scale / _MOST_TICKS
        power = 10.0 ** math.floor(math.log10(least))
        gap = next(it * power for it in (1, 2, 5, 10) if it * power >= least)
        gap = max(gap, 1) if latest.kind == "slots" else gap
        numbers = np.arange(math.ceil(start / latest.scale / gap), stop / latest.scale / gap) * gap
        ticks = [(number * latest.scale, f"{number:,.10g}") for number in numbers.tolist()]
    else:
        ends = (1000 * (np.array([start, stop]) + latest.offset)).astype("M8[ms]")
        for unit, count in _TICKS:
            low, high = ends.astype(f"M8[{unit}]").astype(np.int64).tolist()
            if high // count - low // count <= _MOST_TICKS:
                break
        low -= (low + 1970 if unit == "Y" else low) % count
        moments = np.arange(low, high + 1, count).astype(f"M8[{unit}]")
        moments = moments[moments >= ends[0]]
        times = moments.astype("M8[ms]").astype(float) / 1000 - latest.offset
        labels = map(str, moments) if unit in ("M", "Y") else map(_tick_label, moments.tolist())
        ticks = list(zip(times.tolist(), labels, strict=True))
        ends[1] = max(ends[0], ends[1] - np.timedelta64(round(1000 * latest.step), "ms"))
        days = dict.fromkeys(map(str, ends.astype("M8[D]")))
        title = f"{title}, {' to '.join(days)}"
    return {"start": start, "stop": stop, "title": title, "ticks": ticks}


def _tick_label(moment: Any) -> str:
    clock = str(moment)[11:23].removesuffix(":00")
    return f"{moment:%b} {moment.day}" if clock in ("", "00:00") else clock
