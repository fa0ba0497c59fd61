"""The clock that an input was written by: its offsets from UTC, as far as its stamps show them."""

from __future__ import annotations

import math
from bisect import bisect_right
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from functools import reduce
from itertools import pairwise
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._time.durations import DAY
from stream_acf._util import checks
from stream_acf.storage import record

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Floats = NDArray[np.float64]

_FEW = 32  # stamps, which are quicker one by one
_MOST_CHANGES = 256  # Over a century of daylight saving.


@record
@dataclass(frozen=True, slots=True)
class Zone:
    """Offsets from UTC in seconds, each with the time from which it holds.

    The first holds for earlier times too. Naive times have none, and are shown as they stand.
    """

    changes: tuple[tuple[float, float], ...] = ()

    def offset_at(self, seconds: float) -> float:
        """Return what the wall clock adds to a time since 1970."""
        if not self.changes:
            return 0.0
        return self.changes[max(bisect_right(self.changes, seconds, key=itemgetter(0)) - 1, 0)][1]

    def local(self, seconds: Floats) -> Floats:
        """Return times as the wall clock reads them, so that a multiple of a day is midnight."""
        return seconds + self._offsets_at(seconds) if self.changes else seconds

    def moment(self, seconds: float) -> datetime | None:
        """Return a time on the wall clock, with naive ones as UTC; None if it is no date."""
        try:
            return datetime.fromtimestamp(seconds, self._timezone(seconds))
        except (ValueError, OverflowError, OSError):
            return None

    def label(self, seconds: float) -> str:
        """Return the offset at a time, as "+09:00" or "UTC"; nothing for naive times."""
        if not self.changes:
            return ""
        return self._timezone(seconds).tzname(None).removeprefix("UTC") or "UTC"

    def after_one(self, seconds: float, offset: float) -> Zone:
        """Return the zone once it has seen a stamp. One older than all before it tells nothing."""
        changes = self.changes
        if changes and (offset == self.offset_at(seconds) or seconds < changes[0][0]):
            return self
        if not (math.isfinite(seconds) and abs(offset) < DAY):
            return self
        merged = sorted((dict(changes) | {seconds: offset}).items())
        return Zone(tuple(merged[-_MOST_CHANGES:]))

    def after(self, seconds: Floats, offsets: Floats | None) -> Zone:
        """Do as `after_one` for many stamps, whose offsets are NaN where they have none."""
        if offsets is None or (len(self.changes) == 1 and (offsets == self.changes[0][1]).all()):
            return self
        if len(seconds) <= _FEW:
            pairs = zip(seconds.tolist(), offsets.tolist(), strict=True)
            return reduce(lambda zone, pair: zone.after_one(*pair), pairs, self)
        known = np.isfinite(seconds + offsets)
        zone, seconds, offsets = self, seconds[known], offsets[known]
        # Of a run with one offset, the first is enough unless the zone has a later change.
        starts = np.flatnonzero(np.diff(offsets, prepend=math.nan) != 0)
        for start, stop in pairwise([*starts[-_MOST_CHANGES:], len(offsets)]):
            run, offset = seconds[start:stop], float(offsets[start])
            while len(run := zone._unexpected(run, offset)):
                zone, run = zone.after_one(float(run[0]), offset), run[1:]
        return zone

    def state(self) -> list[list[float]]:
        """Return the plain values that `restored` takes."""
        return [list(change) for change in self.changes]

    @classmethod
    def restored(cls, state: Any) -> Zone:
        """Rebuild a zone, or raise if it makes no sense."""
        changes = (
            (checks.real("time", since), checks.real("offset", offset, -DAY, DAY))
            for since, offset in state
        )
        return cls(tuple(sorted(changes)))

    def _unexpected(self, seconds: Floats, offset: float) -> Floats:
        if not self.changes:
            return seconds
        differ = (self._offsets_at(seconds) != offset) & (seconds >= self.changes[0][0])
        return np.asarray(seconds[differ])

    def _offsets_at(self, seconds: Floats) -> Floats:
        since, offsets = np.array(self.changes).T
        return np.asarray(offsets[since[1:].searchsorted(seconds, "right")])

    def _timezone(self, seconds: float) -> timezone:
        return timezone(timedelta(seconds=self.offset_at(seconds)))


NAIVE = Zone()
