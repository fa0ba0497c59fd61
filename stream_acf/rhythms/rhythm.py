"""One sensor's rhythm, which finds its own period and learns a profile of it."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from stream_acf._core.rhythm.folding import DAYS_IN_WEEK, FEWEST_CYCLES
from stream_acf._core.rhythm.past import BLOCK_SIZES, Level
from stream_acf._core.rhythm.phases import GAIN, Phases
from stream_acf._time.durations import DAY
from stream_acf._util import checks
from stream_acf._util.records import assembled
from stream_acf.results import Profile
from stream_acf.rhythms._clock import ON_THE_CLOCK, clock_for
from stream_acf.rhythms._search import Repeat, multiple, nested, search
from stream_acf.rhythms._seeding import Seeder
from stream_acf.rhythms.survey import Survey

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf._time.durations import DurationLike

_FIRST_SEARCH = 24
# A search may come whenever the stream has grown by a quarter, up to a limit at which searching
# costs far less than learning. A settled period skips two such times in three.
_WAIT, _SETTLED_WAIT, _LONGEST_WAIT = 0.25, 0.6, 2**17
_SETTLED_DRIFT = 0.03  # In cycles. A period is settled if its error adds up to less in that wait.
# A profile of about five cycles adds a ninth to the variance of what it leaves.
_LEAST_STRENGTH = 0.12
_PATIENCE = 8  # The cycles of samples for which a profile outlives the last search that showed it.
_MUCH_STRONGER = 3.0
_MOST_DRIFT = 0.02  # Of a period. A greater change of it has blurred the profile.
# A whole period stands while estimates are within so many of their errors. Those allow for noise
# but not for a shape that varies, and on Victoria's demand they were up to ten times too small.
_DOUBT = 10
_MOST_CHANGES = 16  # Of the clock.
_LONGEST_REPLAY = 4  # The levels that a merge goes through: half a million slots.
_NO_BINS = dict.fromkeys(("means", "spreads", "visits", "strikes"), ())
_NEVER = 2**63 - 1
_NO_CLOCK = clock_for(None)


class Rhythm(Phases):
    """Takes a sensor's slots, and says what to expect of the next ones.

    It keeps a bounded past, and searches it at slots that are fixed in advance. So the way in which
    the slots come, or a restart, changes nothing. When it finds a cycle worth using, it seeds a
    profile from that past, and from then on learns with each slot.

    Examples
    --------
    >>> rhythm = Rhythm("1h")
    >>> _ = rhythm.update_many([hour % 24 >= 8 for hour in range(24 * 5 + 7)])
    >>> rhythm.period, rhythm.expected, rhythm.ahead(3)[0]
    (24.0, 0.0, array([0., 1., 1.]))
    """

    __slots__ = ("_clock", "_confirmed", "_on_clock", "periods")

    def __init__(self, step: DurationLike | None = None) -> None:
        self._clock = _NO_CLOCK
        self.periods: tuple[float, ...] = ()  # The cycles within the profile, shortest first.
        self._on_clock = False  # Whether the profile is of a day or a week.
        self._confirmed = 0  # The samples at the last search that showed the profile's cycle.
        self.search_due = _FIRST_SEARCH
        if step is not None:
            self.set_step(step)

    def set_step(self, step: DurationLike | None) -> None:
        """Give the time between slots, so that a day, a week and a year are sought by name."""
        self._clock = clock_for(step, self._clock.changes)
        self.day = self._clock.periods.get("day", 0)

    def set_offset(self, slot: int, seconds: float) -> None:
        """Say how far the input's clock is ahead of UTC from a slot on. Give slots in order."""
        changes = tuple(change for change in self._clock.changes if change[0] < slot)
        if not changes or changes[-1][1] != seconds:
            changes += ((slot, float(seconds)),)
        self._clock = replace(self._clock, changes=changes)
        self._change_clock()

    def forgo_profile(self) -> None:
        """Only keep the past from now on, which is all that a survey needs."""
        self.search_due = 2**62  # No stream is longer.

    def ahead(self, count: int, start: int = 0) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return the expected values and the spreads of so many slots. The next slot is 0."""
        return self._at(self._local(self.slots + np.arange(start, start + count, dtype=float)))

    def recent(self) -> NDArray[np.float64]:
        """Return the latest slots, at most 1,024, oldest first."""
        return self.past.blocks(0)

    def profile(self) -> Profile | None:
        """Return the profile of the cycle that starts with the next slot, if there is a cycle."""
        if not self.period:
            return None
        phases = self.slots + self.shift + np.arange(float(math.ceil(self.period)))
        names = [name for name, period in self._clock.periods.items() if period == self.period]
        return Profile(self.period, *self._at(phases), calendar=names[0] if names else None)

    def survey(self, view: int | None = None) -> Survey:
        """Return a copy of its past, of which the last `view` slots count, to search in full."""
        first = 0 if view is None else max(self.slots - view, 0)
        levels = self.past.levels()
        return assembled(
            Survey, levels=levels, clock=self._clock, slots=self.slots, first_slot=first
        )

    def merge(self, later: Rhythm) -> None:
        """Append the slots of another rhythm, as far as its past has them."""
        done, start = 0, self.slots
        for slot, seconds in later._clock.changes:
            self.set_offset(start + slot, seconds)
        levels = later.past.levels()[:_LONGEST_REPLAY]
        ends = [later.slots, *(level.start for level in levels)]
        for level, end in reversed(list(zip(levels, ends, strict=False))):
            self.skip(max(level.start - done, 0))
            values = np.repeat(level.values, level.size)[: max(end - level.start, 0)]
            self.update_many(values)
            done = self.slots - start

    def state(self) -> dict[str, Any]:
        """Return all that it holds, for its owner to store."""
        return {
            "phases": self._export_phases(),
            "past": [self.past.blocks(level) for level in range(len(BLOCK_SIZES))],
            "step": self._clock.step,
            "changes": [list(change) for change in self._clock.changes],
            "periods": list(self.periods),
            "on_clock": self._on_clock,
            "confirmed": self._confirmed,
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Rebuild a rhythm from `state`."""
        rhythm = cls(state["step"])
        rhythm._load_phases(state["phases"])
        rhythm.past.load(state["past"], rhythm.slots)
        rhythm.periods = tuple(checks.real("period", it, above=1) for it in state["periods"])
        rhythm._on_clock = checks.flag("on_clock", state["on_clock"])
        rhythm._confirmed = checks.integer("confirmed", state["confirmed"], 0)
        for slot, seconds in state["changes"]:
            rhythm.set_offset(
                checks.integer("slot", slot, 0), checks.real("offset", seconds, -2 * DAY, 2 * DAY)
            )
        return rhythm

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_state, (self.state(),)

    def _local(self, slots: NDArray[np.float64]) -> NDArray[np.float64]:
        return self._clock.local(slots) if self._on_clock else slots

    def _present_shift(self) -> float:
        return float(self._local(np.array([float(self.slots)]))[0] - self.slots)

    def _change_clock(self) -> None:
        changes = self._clock.changes
        later = [slot for slot, _ in changes if slot > self.slots]
        self._clock = replace(self._clock, changes=changes[-(len(later) + _MOST_CHANGES) :])
        self.clock_due = later[0] if later else _NEVER
        self._tune(self.period, self.origin, self._present_shift())

    def _search(self) -> None:
        levels = self.past.levels()
        found = [it for it in search(levels, self._clock) if it.strength >= _LEAST_STRENGTH]
        if found or self.period:
            self._weigh(found, levels)
        last = self.slots + (self._rest(found) if found else 0)
        while self.search_due <= last:
            self.search_due += min(int(_WAIT * self.search_due), _LONGEST_WAIT) or 1
            if self.search_due > _LONGEST_WAIT / _WAIT:
                self.search_due = (last // _LONGEST_WAIT + 1) * _LONGEST_WAIT

    def _weigh(self, found: list[Repeat], levels: list[Level]) -> None:
        """Keep, change or drop the profile, after a search that has found these cycles."""
        chain = nested(found)
        same = next(
            (it for it in found if self.period and multiple(it.period, self.period) == 1), None
        )
        if same:
            self._confirmed = self.samples
        has_lapsed = self.samples - self._confirmed > _PATIENCE * self.period
        if chain and (has_lapsed or self._gives_way(chain, same)):
            self._adopt(tuple(it.period for it in chain), chain[-1].calendar, levels)
        elif same:
            self._follow(same, levels)
        elif has_lapsed and self.period:
            self.periods, self._on_clock = (), False
            self._seed(_NO_BINS, 0, 0, 0)

    def _rest(self, found: list[Repeat]) -> int:
        """Return the slots that need no search, after one that has found these cycles."""
        if (own := next(filter(self._bears_out, nested(found)[-1:] + found), None)) is None:
            return 0
        wait = min(_SETTLED_WAIT * self.slots, _LONGEST_WAIT / 2)
        is_exact = own.calendar or self.period % 1 == 0
        if not is_exact and wait * own.error / own.period**2 > _SETTLED_DRIFT:
            return 0
        until_week = FEWEST_CYCLES * DAYS_IN_WEEK * min(self.periods, default=0) - 1 - self.slots
        return int(min(wait, until_week) if until_week >= 0 else wait)

    def _bears_out(self, repeat: Repeat) -> bool:
        """Whether an estimate gives no reason to change the profile's period."""
        is_whole = self.period > 0 and self.period % 1 == 0 and not repeat.calendar
        slack = min(_DOUBT * repeat.error, _MOST_DRIFT * self.period) if is_whole else 0
        return abs(repeat.period - self.period) <= slack

    def _gives_way(self, chain: list[Repeat], same: Repeat | None) -> bool:
        """Whether other cycles should replace the profile's, which the search found as `same`."""
        if multiple(chain[-1].period, self.period) > 1:
            return True
        is_other = same is not None and same not in chain
        return is_other and same is not None and chain[0].share > _MUCH_STRONGER * same.share

    def _follow(self, same: Repeat, levels: list[Level]) -> None:
        """Take a better estimate of the profile's period."""
        if self._bears_out(same) or (self._is_named(self.period) and not same.calendar):
            return
        ratio = same.period / self.period
        periods = tuple(same.period / round(self.period / it) for it in self.periods)
        if same.calendar or same.period % 1 == 0 or abs(ratio - 1) > _MOST_DRIFT:
            self._adopt(periods, same.calendar, levels)
        else:
            self._tune(same.period, self.slots - (self.slots - self.origin) * ratio, 0)
            self.periods = periods

    def _is_named(self, period: float) -> bool:
        return period in self._clock.periods.values()

    def _adopt(self, periods: tuple[float, ...], calendar: str | None, levels: list[Level]) -> None:
        before, self._on_clock = self._on_clock, calendar in ON_THE_CLOCK
        shift = self._present_shift()
        if shape := Seeder(levels, self.slots + shift, self._local, GAIN).shape(periods):
            bins = vars(shape) | {"strikes": np.zeros(len(shape.means))}
            self._seed(bins, shape.period, shape.origin, shift)
            self.periods, self._confirmed = periods, self.samples
        else:
            self._on_clock = before
