"""What a diagnosis says of an angle, a running total or a state."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from stream_acf._util.text import counted
from stream_acf.diagnosis.events import Times, when
from stream_acf.notes import Note
from stream_acf.results import MeanError
from stream_acf.stages.quantity import TURNS

if TYPE_CHECKING:
    from stream_acf._time.durations import Duration
    from stream_acf.stages.quantity import Quantity

TREATMENTS = {
    "angle": "an angle in degrees, analysed unwrapped",
    "radians": "an angle in radians, analysed unwrapped",
    "total": "a running total, analysed by its increments",
    "state": "a state, whose value holds until the next reading",
}
_FALLS = {
    "drop": "the total dropped and came back {}; its increments there are gaps",
    "reset": "the total started again from a lower value {}; its increment there is a gap",
    "roll_over": "the total rolled over {}; its increments are counted across that",
}
_MOST_LISTED = 3
# Up to this spread, in turns, the circular mean of a normal variable has the error of its plain
# mean to within 10%.
_WIDEST = 1 / 6


def falls(quantity: Quantity, times: Times, step: Duration | None) -> Iterator[Note]:
    """Say how often a total fell in each way, and when it last did."""
    for kind, words in _FALLS.items():
        if count := quantity.tally[kind]:
            slots = [slot for slot, each in quantity.falls if each == kind][-_MOST_LISTED:]
            moments = ", ".join(when(slot, times, step) for slot in slots)
            where = f" ({'latest: ' if count > len(slots) else ''}{moments})" if slots else ""
            yield Note(f"total_{kind}", "info", words.format(counted(count, "time") + where))


def circular_error(error: MeanError, direction: float, variance: float, kind: str) -> MeanError:
    """Move the error of an unwrapped angle's mean to its circular mean, if it holds there."""
    if math.isnan(error.standard_error):
        return error
    if variance > (_WIDEST * TURNS[kind]) ** 2:
        reason = "The angle ranges too widely round the circle."
        return MeanError(math.nan, math.nan, math.nan, math.nan, math.nan, reason)
    reach = (error.upper - error.lower) / 2
    return replace(error, lower=direction - reach, upper=direction + reach)
