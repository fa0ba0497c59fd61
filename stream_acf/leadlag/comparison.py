"""Lining up the readings of several sensors as they come."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol, Self

import numpy as np

from stream_acf._time.durations import as_flag, duration
from stream_acf._time.time_axis import TimeAxis
from stream_acf._util import checks
from stream_acf._util.text import counted
from stream_acf.feed import Feed, FeedGroup
from stream_acf.leadlag.results import LeadLag
from stream_acf.leadlag.search import TOO_FEW, search
from stream_acf.leadlag.series import Series, stored_slot
from stream_acf.leadlag.tier import Tier, factors
from stream_acf.notes import Note
from stream_acf.storage import StateError, Stateful, export, restore

if TYPE_CHECKING:
    from stream_acf.leadlag.series import Slots, Values
    from stream_acf.stages.recent import Spool


MOST_SENSORS = 64
HELD = 4096  # So many of a sensor's latest values wait for those of the others.
_MOST_HELD = 2**19  # values of a whole file, of all sensors together


class Readings(Protocol):
    """Some readings of one sensor, in their order of arrival."""

    @property
    def name(self) -> str: ...
    @property
    def values(self) -> Values: ...
    @property
    def times(self) -> Values | None: ...


class Comparison(Stateful):
    """Keeps the correlations between sensors, by listening to their feeds in a group.

    Each sensor's latest values are held, and only older ones enter the sums. `findings` adds the
    held ones to a copy. So no sensor waits for another, and one that comes late is still lined up.
    `template` is that of the group, and `step` is the time between readings that have no times, if
    it is known. `taken` grows whenever a slot comes.
    """

    _KIND = "Comparison"

    def __init__(self, template: Feed, step: str | None) -> None:
        self._template, self._parameters = template, template.parameters
        self._axis, self.taken = TimeAxis.of(self._parameters["step"]), 0
        step = template.step or step
        self._step = None if step is None else duration("step", step)
        self._series: dict[str, Series] = {}
        self._tiers: list[Tier] = []
        self._phase = math.nan  # Where the shared slots lie within a step.
        self._arrived: dict[str, int] = {}  # The values since the sums last moved on.
        self._summed: int | None = None  # The slots before this one are in the sums.
        self._restarted = False

    def __contains__(self, name: str) -> bool:
        return name in self._series

    def expect_room(self, batch: Iterable[Readings]) -> None:
        """Refuse readings that bring too many sensors."""
        if len(self._series.keys() | {readings.name for readings in batch}) > MOST_SENSORS:
            raise ValueError(
                f"--cross compares at most {MOST_SENSORS} sensors, and the input has more: choose "
                "some with --column, or pass on fewer keys or topics"
            )

    def listen(self, group: FeedGroup) -> Self:
        """Go on with the feeds that were stored beside it. A restored comparison needs this."""
        if not all(name in group for name in self._series):
            raise StateError("the stored comparison has a sensor without a feed")
        for name, series in self._series.items():
            series.listen(group[name], partial(self._collect, name))
        return self

    def expect(self, batch: Sequence[Readings], group: FeedGroup) -> None:
        """Note readings that their feeds are about to take. A sensor without room is ignored."""
        if max(self._arrived.values(), default=0) >= HELD:
            self._make_room()
        for readings in batch:
            if (name := readings.name) not in self and len(self._series) < MOST_SENSORS:
                self._series[name] = Series(self._axis)
                self._series[name].listen(group[name], partial(self._collect, name))
            if series := self._series.get(name):
                series.note(readings.values, readings.times)

    def forget(self, name: str) -> None:
        """Let a sensor begin again, with a new feed. If it is in the sums, they all do."""
        if self._series.pop(name, None) and self._tiers:
            self._tiers, self._restarted = [], True
        self._arrived.pop(name, None)

    def findings(self) -> LeadLag:
        """Return the leads now. This changes nothing."""
        found = LeadLag(self._step)
        lengths = [series.readings for series in self._series.values()]
        if len(lengths) < 2:
            found.reason = "it takes two sensors, in one file or source"
        elif not self._template.step and max(lengths) > min(lengths) + 1:
            found.reason = (
                "the sensors have no times and unequal numbers of readings, so they cannot be "
                "lined up: see --time"
            )
        else:
            own, tiers = self._layout()
            tiers = [tier.through(self._series, self._last_slot(tier)) for tier in tiers]
            found.left_out = {
                name: self._why_left_out(series, found)
                for name, series in self._series.items()
                if name not in own
            }
            search(found, tiers, self._series, own, self._phase)
            found.notes = list(self._notes())
        return found

    def _collect(self, name: str, slots: Slots, values: Values) -> None:
        if math.isnan(self._phase):
            starts = (series.start for series in self._series.values())
            self._phase = next(filter(math.isfinite, starts)) % 1
        self.taken += len(slots)
        self._keep(name, slots + self._series[name].shift(self._phase), values)

    def _keep(self, name: str, slots: Slots, values: Values) -> None:
        series = self._series[name]
        late = 0 if self._summed is None else int(slots.searchsorted(self._summed))
        series.lost += late
        if late < len(slots):
            series.hold(slots[late:], values[late:])
            self._arrived[name] = self._arrived.get(name, 0) + len(slots) - late

    def _make_room(self) -> None:
        """Sum the older values, but not past most live sensors: one clock may be far ahead."""
        live = sorted(self._series[name].newest or 0 for name in self._arrived)
        limit = live[(len(live) - 1) // 2]
        self._arrived.clear()
        stops = []
        for series in self._series.values():
            if series.size > 2 * HELD:
                slots, _ = series.held()
                if slots[0] <= limit:
                    stops.append(min(int(slots[-HELD]), limit + 1))
                elif series.size > 4 * HELD:
                    series.lost += series.size - HELD
                    series.release(int(slots[-HELD]))
        if stops:
            self._sum(max(stops))

    def _sum(self, stop: int) -> None:
        """Move the slots before `stop` into the sums."""
        _, tiers = self._layout()
        self._restarted |= self._starts_again(tiers)
        self._tiers, self._summed = tiers, stop
        for tier in tiers:
            tier.advance(self._series, stop)
        # The slots of a row that is not yet whole stay, unless they are very many.
        keep = min((stop - (stop - tier.anchor) % tier.factor for tier in tiers), default=stop)
        for series in self._series.values():
            waiting, _ = series.held(keep, stop)
            series.release(int(waiting[-4 * HELD :][0]) if len(waiting) else stop)

    def _layout(self) -> tuple[dict[str, int], list[Tier]]:
        """Return each sensor's step, in slots, and a tier for each step that a pair needs."""
        own = factors({name: each.period for name, each in self._series.items() if each.has_values})
        before = {(tier.factor, tier.correlogram.channels): tier for tier in self._tiers}
        tiers = []
        for factor in sorted(set(own.values())):
            if len(names := tuple(name for name in own if own[name] <= factor)) > 1:
                slow = self._series[next(name for name in names if own[name] == factor)]
                centre = slow.first_slot(self._phase)
                kept = before.get((factor, names))
                tiers.append(kept or Tier.empty(names, factor, centre, self._parameters))
        return own, tiers

    def _starts_again(self, tiers: list[Tier]) -> bool:
        known = [id(tier) for tier in self._tiers]
        return self._summed is not None and any(id(tier) not in known for tier in tiers)

    def _last_slot(self, tier: Tier) -> int:
        """Return where the view ends: not with one sensor of many, whose clock may be wrong."""
        ends = (self._series[name].newest for name in tier.correlogram.channels)
        known = sorted(end for end in ends if end is not None) or [0]
        return known[-2 if len(known) > 2 else -1]

    def _why_left_out(self, series: Series, found: LeadLag) -> str:
        if self._parameters["diff"] and (usual := series.usual_interval) > 1.5:
            return f"is read too seldom for --diff: try --step {as_flag(usual, found.step)}"
        return TOO_FEW

    def _notes(self) -> Iterator[Note]:
        if lost := {name: series.lost for name, series in self._series.items() if series.lost}:
            whose = next(iter(lost))
            if len(lost) > 1:
                whose += f" and {counted(len(lost) - 1, 'other sensor')}"
            yield Note(
                "not_compared",
                "warning",
                f"{counted(sum(lost.values()), 'value')} of {whose} came thousands of readings "
                "before or after those of the rest, and were not compared: check the clocks and "
                "the order of the input",
            )
        if self._restarted or self._starts_again(self._layout()[1]):
            yield Note(
                "comparison_restarted",
                "warning",
                "a sensor joined late, so the comparison began again from the latest readings",
            )

    def _export(self) -> dict[str, Any]:
        return {
            "template": export(self._template),
            "step": self._step and str(self._step),
            "phase": self._phase,
            "summed": self._summed,
            "restarted": self._restarted,
            "sensors": [
                {"name": name, "arrived": self._arrived.get(name, 0), **series.state()}
                for name, series in self._series.items()
            ],
            "tiers": [tier.state() for tier in self._tiers],
        }

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        self = cls(restore(Feed, state["template"]), state["step"])
        self._phase = float(state["phase"]) % 1
        self._summed = stored_slot(state, "summed")
        self._restarted = checks.flag("restarted", state["restarted"])
        for sensor in state["sensors"][:MOST_SENSORS]:
            series = self._series[name := str(sensor["name"])] = Series(self._axis)
            series.resume(sensor)
            if arrived := checks.integer("arrived", sensor["arrived"], 0):
                self._arrived[name] = arrived
        self._tiers = [Tier.of(tier) for tier in state["tiers"]]
        return self


class WholeComparison(Comparison):
    """Spools every slot, and sums them in order of time once all the sensors are known."""

    def __init__(self, template: Feed, step: str | None, spool: Spool) -> None:
        super().__init__(template, step)
        self._spool = spool
        self._pieces: list[tuple[int, str, int, int]] = []  # first slot, sensor, place, count

    def expect(self, batch: Sequence[Readings], group: FeedGroup) -> None:
        """Note readings, or refuse too many sensors."""
        self.expect_room(batch)
        super().expect(batch, group)

    def conclude(self) -> LeadLag:
        """Return the leads of the whole file, once the feeds have been flushed."""
        held = 0
        for first, name, place, count in sorted(self._pieces):
            if held > _MOST_HELD:
                self._sum(first)
                held = 0
            slots, values = self._spool.read(place, 2 * count).reshape(2, count)
            self._series[name].hold(slots.astype(np.int64), values)
            held += count
        return self.findings()

    def _keep(self, name: str, slots: Slots, values: Values) -> None:
        for start in range(0, len(slots), HELD):
            piece = np.array([each[start : start + HELD] for each in (slots, values)], float)
            self._pieces.append((int(slots[start]), name, self._spool.write(piece), piece.shape[1]))
