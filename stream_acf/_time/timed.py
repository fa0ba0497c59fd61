"""How the classes that count slots, and not times, take a series or a frame that has times."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from stream_acf._core.samples import as_samples
from stream_acf._util import frames
from stream_acf.storage import Stateful

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf._time.timeline import Placement, Timeline

_Result = TypeVar("_Result")


class Timed(Stateful):
    """Puts timed rows into slots, and remembers where they ended, for the next batch.

    After slots that came without times, only the caller knows where the stream stands, so the next
    timed batch starts afresh. To notice such slots a subclass either counts them in `_slots_taken`
    or sets `_timeline` to None on taking them. Its `reset` always does that.
    """

    def _slots_taken(self) -> int:
        return 0

    def _follow(
        self,
        data: Any,
        take: Callable[[Any], _Result],
        values_of: Callable[[Any], NDArray[np.float64]] | None = None,
    ) -> _Result:
        """Pass the slots of `data` to `take`. `values_of` gives the rows, if it has times."""
        times = None
        if type(data) is not np.ndarray and type(data) is not list:
            data = frames.aligned(data) if values_of and isinstance(data, Mapping) else data
            times = frames.times_of(data)
        if times is None:
            result = take(data)
            self._timeline = None
            return result
        values = (values_of or _one_column)(data)
        columns = list(values.T) if values.ndim == 2 else [values]
        placement = self._place(times, columns)
        if placement.slots is not None:
            spread = [placement.spread(column) for column in columns]
            values = np.array(spread).T if values.ndim == 2 else spread[0]
        result = take(values)
        self._advance(placement)
        return result

    def _place(self, times: Any, columns: list[NDArray[np.float64]]) -> Placement:
        from stream_acf._time.timeline import place  # Only times need it, and it is slow to load.

        before, taken = self._timeline, self._slots_taken()
        placement = place(
            times, columns, before if before and before["taken"] == taken else None, taken
        )
        if placement.late:
            raise ValueError(
                f"{placement.late:,} rows are earlier than rows that were taken before: give "
                "the batches in order of time, or use .to_numpy() to ignore the times"
            )
        return placement

    def _advance(self, placement: Placement) -> None:
        """Note that the slots have been taken."""
        after = placement.timeline
        self._timeline = None if after is None else {**after, "taken": self._slots_taken()}


class _OneCall(Timed):
    """Stands for a function that is given the whole series."""


def as_slots(data: Any) -> NDArray[np.float64]:
    """Return a whole series as a new array with a place for each slot, if it has times."""
    return slots_and_end(data)[0]


def slots_and_end(data: Any) -> tuple[NDArray[np.float64], Timeline | None]:
    """Return `as_slots`, and where the times ended."""
    call = _OneCall()
    return call._follow(data, as_samples), call._timeline


def _one_column(data: Any) -> NDArray[np.float64]:
    return as_samples(frames.only_column(data))
