"""What a feed does with the times that a series or a frame carries."""

from __future__ import annotations

from collections.abc import Iterable, Sized
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._util import frames
from stream_acf._util.timeline import Placement, Timeline, arrival_order, place, wild_distance
from stream_acf._util.timestamps import as_times
from stream_acf._util.warn import warn_user

if TYPE_CHECKING:
    from numpy.typing import NDArray


def in_order(times: Any, step: str) -> tuple[Any, slice | NDArray[np.intp]]:
    """Return the times of a series or a frame sorted for a grid, and the order of its rows."""
    seconds = as_times(times)[0]
    if (seconds[1:] >= seconds[:-1]).all():
        return times, slice(None)
    order = arrival_order(np.argsort(seconds, kind="stable"), seconds, step)
    return frames.reordered(times, order), order


def placed(
    times: Iterable[object], columns: list[NDArray[np.float64]], before: Timeline | None, taken: int
) -> Placement:
    """Find the slots of a batch, for a feed or a group that was given no step."""
    listed = times if isinstance(times, Sized) else list(times)
    for column in columns:
        if len(column) != len(listed):
            raise ValueError(f"got {len(column)} readings but {len(listed)} times")
    return place(listed, columns, before, taken)


def placed_alone(time: object, before: Timeline | None, taken: int) -> Placement:
    """Find the slot of one reading, on a step that an earlier batch has shown."""
    if before is None or before["step"] is None:
        raise ValueError(
            "a feed needs a step to use the time of one reading: make it with "
            "Feed(step='1min'), for example, or begin with a batch that shows the step"
        )
    if as_times([time])[0][0] - before["last"] > wild_distance(before["step"]):
        raise ValueError(
            f"the time {time} lies far beyond the last one: if it is right, give it to learn_many; "
            f"Feed(step={before['step']!r}) judges such times by the readings that follow"
        )
    return place([time], [], before, taken)


def warn_of_late(count: int) -> None:
    """Say that readings were left out, if any were."""
    if count:
        warn_user(f"{count:,} readings belong to slots that had closed, and were left out")
