"""A feed's monitor, and the queue that spreads the fits of many monitors over time.

A monitor whose fit is put off keeps its slots, and later takes them all. So it finds the same.
"""

from __future__ import annotations

import math
import time
from collections import deque
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._core.inlet import Relay
from stream_acf._util import checks
from stream_acf._util.scheduling import time_slice
from stream_acf.monitors import SensorMonitor

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from numpy.typing import NDArray

    from stream_acf.monitors import Monitor

_MOST_AT_ONCE = 256  # Slots. So many come from a file, or after an outage, and not with a tick.
# After a row, fits may take so many times as long as a usual row did before them: the first as a
# rule, and the second if one would otherwise wait for more rows than the third. They are set so
# that the worst tick of benchmarks/groups.py is about five times the median.
_USUAL_SHARE, _MOST_SHARE, _LONGEST_WAIT = 2.0, 8.0, 1500
_LEAST_SECONDS = 0.004  # for fits; nobody minds a row that takes this much longer
_DRIFT = 1.02  # How much the usual time of a row may grow from one row to the next.


class Monitoring(Relay):
    """Passes slots to a monitor, and keeps in `found` the alarms or events that they raise."""

    __slots__ = ("backlog", "found", "holds", "on_found", "queue", "since")

    def __init__(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self.is_health = isinstance(monitor, SensorMonitor)
        self.holds = False  # Whether its slots hold their value on purpose, and so are never stuck.
        self.found: list[Any] = []
        self.on_found: Callable[[Sequence[Any]], None] | None = None
        self.queue: FitQueue | None = None
        self.backlog: bytearray | None = None  # The floats that wait, ...
        self.since = 0  # ... from this row of the queue on.

    def holds_back(self, values: NDArray[np.float64]) -> bool:
        """Keep the next slots from the monitor, if they may bring a fit and the queue is open."""
        queue = self.queue
        may_wait = queue is not None and queue.is_open and len(values) <= _MOST_AT_ONCE
        if not may_wait:
            self.catch_up()
        if self.backlog is None:
            leeway = self.monitor.samples_before_fit - len(values)
            self.leeway = max(leeway, 0)
            if queue is None or not may_wait or leeway >= 0:
                return False
            self.backlog = bytearray()
            queue.add(self)
        self.backlog += values.tobytes()
        return True

    def skip(self, count: int) -> None:
        """Take a long gap."""
        self.catch_up()
        if events := self.monitor.skip(count):
            self.keep(events)

    def catch_up(self) -> None:
        """Give the monitor the slots that it has been kept from."""
        if self.backlog is not None:
            found = self.monitor.update_many(np.frombuffer(bytes(self.backlog)))
            self.backlog = None
            self.keep(found)

    def pop(self) -> list[Any]:
        """Return what the monitor has found so far, and forget it."""
        found, self.found = self.found, []
        return found

    def pop_all(self) -> list[Any]:
        """Catch up, and then `pop`."""
        self.catch_up()
        return self.pop()

    def keep(self, found: Sequence[Any]) -> None:
        """Take what the monitor has found."""
        if self.holds:
            found = [event for event in found if event.kind != "stuck"]
        if self.on_found:
            self.on_found(found)
        self.found += found
        del self.found[: -checks.MOST_ALARMS]


class FitQueue:
    """The monitors of a group that wait for a fit, oldest first. They join while it `is_open`."""

    def __init__(self) -> None:
        self.is_open = False
        self.rows = 0
        self._waiting: deque[Monitoring] = deque()
        self._usual = math.inf

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, monitoring: Monitoring) -> None:
        """Put a monitor last."""
        monitoring.since = self.rows
        self._waiting.append(monitoring)

    def serve(self, seconds: float, most: float = math.inf) -> int:
        """Let monitors catch up for about so long, and return how many did."""
        before = len(self)
        for _ in time_slice(range(int(min(before, most))), seconds):
            self._waiting[0].catch_up()
            self._waiting.popleft()
        return before - len(self)

    def after_row(self, seconds: float) -> None:
        """Do a row's share of the fits. The row itself took `seconds`."""
        self.rows += 1
        if not self._waiting or self._usual == math.inf:
            self._usual = min(seconds, _DRIFT * self._usual) or math.inf
        if self._waiting:
            start, usual = time.perf_counter(), min(self._usual, seconds)
            due = len(self) / max(self._waiting[0].since + _LONGEST_WAIT - self.rows, 1)
            # A row in which the correlograms sum their buffers has less time to spare.
            spare = min(_USUAL_SHARE * usual, (2 + _USUAL_SHARE) * usual - seconds)
            due -= self.serve(max(spare, _LEAST_SECONDS))
            self.serve(start + _MOST_SHARE * usual - time.perf_counter(), math.floor(due))


@cache
def rehearse() -> None:
    """Fit a small baseline with a gap. The first such fit imports much, and would hold up a row."""
    values = np.sin(np.arange(50.0) ** 2)
    values[20] = np.nan
    SensorMonitor(1, baseline=40).update_many(values)
