"""For how long each name in the input has been absent, while others have gone on."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

from stream_acf._time.durations import DAY
from stream_acf._util import checks

# All set by judgement.
_LONGEST_LULL = 3600.0  # A longer pause of the whole input is the link's fault, or a holiday.
_LONGEST_LEAP = DAY  # of the stamps at once; a longer one is a clock that has been set
# The time by the stamps is told by so many of the sensors that were heard in the latest rounds.
_WITNESSES, _ROUNDS = 100, 20


class Presence:
    """Measures absence on two clocks, which both stand still while the watch is down.

    One is this machine's. The other follows the stamps that a quarter of the sensors, and at
    least two, have reached. So it keeps up with a backlog or a replay, and no one device sets it.
    """

    def __init__(self, most: int, known: Iterable[str], state: list[Any]) -> None:
        self._most = most
        self.clocks = (0.0, 0.0)
        self.now = math.nan  # by the stamps, in seconds since 1970
        self._heard: dict[str, tuple[float, float]] = {}
        self._fresh = set(known)
        self._stamps: dict[str, tuple[float, int]] = {}  # with the round in which each came
        self._round = 0
        self._ticked = self._any_heard = time.monotonic()
        for name, *ages in state:
            own, stamped = (-checks.real("absences", age, -1) for age in ages)
            self._heard[str(name)] = own, stamped
        self._fresh -= self._heard.keys()

    def hear(self, names: Iterable[str]) -> None:
        """Note that these are there."""
        self._fresh.update(names)

    def tick(self, stamp_of: Callable[[str], float] | None) -> None:
        """Move the clocks on. `stamp_of` gives a name's newest stamp, or NaN."""
        now, (own, stamped) = time.monotonic(), self.clocks
        own += max(min(now, self._any_heard + _LONGEST_LULL) - self._ticked, 0)
        self._ticked = now
        if self._fresh:
            self._any_heard = now
            if stamp_of:
                stamped += self._advance(stamp_of)
        self.clocks = own, stamped
        for name in self._fresh:
            if name in self._heard or len(self._heard) < self._most:
                self._heard[name] = self.clocks
        self._fresh.clear()

    def absent(self, least: float) -> Iterator[tuple[str, float, float]]:
        """Yield those that have been absent for so long by either clock, with both lengths."""
        own, stamped = self.clocks
        for name, (own_then, stamped_then) in list(self._heard.items()):
            if own - own_then >= least or stamped - stamped_then >= least:
                yield name, own - own_then, stamped - stamped_then

    def forget(self, names: Iterable[str]) -> None:
        """Stop following these."""
        for name in names:
            self._heard.pop(name, None)
            self._stamps.pop(name, None)

    def state(self) -> list[Any]:
        """Return the plain values that the constructor takes."""
        return [
            [name, *((0.0, 0.0) if name in self._fresh else ages)] for name, *ages in self.absent(0)
        ]

    def _advance(self, stamp_of: Callable[[str], float]) -> float:
        witnesses, self._round = self._stamps, self._round + 1
        for name in islice(self._fresh, _WITNESSES):
            if math.isfinite(stamp := stamp_of(name)):
                witnesses.pop(name, None)
                witnesses[name] = stamp, self._round
        for place, name in enumerate(reversed(list(witnesses)[:-2]), 2):
            if place >= _WITNESSES or witnesses[name][1] <= self._round - _ROUNDS:
                del witnesses[name]
        if len(stamps := sorted(stamp for stamp, _ in witnesses.values())) < 2:
            return 0.0
        before, reached = self.now, stamps[-max(len(stamps) // 4, 2)]
        # It goes back only when all clocks have been set back, and not with the witnesses.
        if not (reached <= before < stamps[-1] + _LONGEST_LEAP):
            self.now = reached
        return min(self.now - before, _LONGEST_LEAP) if self.now > before else 0.0
