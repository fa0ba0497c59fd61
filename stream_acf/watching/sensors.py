"""What a watch keeps beside its feeds, and the events that readings cause."""

from __future__ import annotations

import functools
import math
import time
from collections import Counter, OrderedDict
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._time.durations import DAY, duration
from stream_acf._util.records import assembled
from stream_acf._util.scheduling import Throttle
from stream_acf._util.text import counted
from stream_acf.diagnosis import events as episode_words
from stream_acf.diagnosis.health import brief
from stream_acf.driver import Sensor, Sensors
from stream_acf.feed.arrivals import Arrivals
from stream_acf.feed.silence import (
    fall_silent,
    silence_until,
    silences_of,
    slot_at,
    stay_silent,
)
from stream_acf.feed.single import forgo_profile
from stream_acf.watching.checkpoint import KeptCycles, Tally
from stream_acf.watching.events import (
    AlarmEvent,
    HealthEvent,
    OutlierEvent,
    ResumedEvent,
    RetiredEvent,
    SilentEvent,
    SnapshotEvent,
    WatchEvent,
)
from stream_acf.watching.misreading import Mixing

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.diagnosis.health import Health
    from stream_acf.diagnosis.sensor import Diagnosis
    from stream_acf.feed import Feed, FeedGroup
    from stream_acf.io.base import Readings
    from stream_acf.leadlag.results import LeadLag
    from stream_acf.monitors import Event
    from stream_acf.reference import Reference
    from stream_acf.results import Cycle
    from stream_acf.watching.checkpoint import Checkpoint
    from stream_acf.watching.conditions import Conditions
    from stream_acf.watching.options import WatchOptions

_NEW_SHARE = 1 / 32  # Cycles are out of date once this share of the view is new.
_ALARM_SECONDS = 60.0  # An alarm has no end, so it is shown for this long.
# A sensor is silent after so many steps, but no sooner than so many seconds. Set by judgement.
_SILENT_STEPS, _SILENT_AT_LEAST = 5, 60.0
_SILENT_WITHOUT_STEP, _SILENT_ON_CHANGE = 300.0, 3 * DAY  # The latter outlasts a weekend.
# Set by judgement. A sensor is silent no sooner than after so many of its longest recent pauses,
# which fades by half in so many such pauses. A silence is its pace unless it has sent steadily.
_PAUSES, _PAUSE_HALF_LIFE, _STEADY_WAITS = 3, 200, 3
_RECURRENCES = 3  # So many silences in a row of a like length are its pace too, such as its nights.
_LONGEST_PAUSE = 7 * 86_400.0
# One reading without a stamp shows no pace, and may be a daily one. A sensor that may write only
# on change gets as long, until its pauses have shown whether it does.
_FIRST_WAIT = DAY + 3600
_LEAST_TURNS = 4  # readings that show a switch
_MOST_RESTS, _MOST_FOLLOWED = 4, 1000  # By so many pauses or readings, writing on change has shown.
RETIRE_AFTER = 7 * DAY  # It outlasts a long weekend, and is how long a broker keeps the session.
_RETIRE_SILENCES = 10  # A slow sensor is kept for so many times its limit of silence.
PACE_UNKNOWN = 5  # So many times `RETIRE_AFTER` outlast the first wait of a monthly sensor.
_BURST_SECONDS = 0.5  # Values that come so close together are one delivery.
_LEADS_SHARE = 0.1  # of the time, for finding the leads


class WatchedSensor(Sensor):
    """A sensor of a watch. Its feed and its `tally` are what a checkpoint keeps.

    `health` is that of its latest diagnosis; None if there is none, or an episode has outdated it.
    `heard` and `alarmed` are on the monotonic clock, which nobody can set.
    """

    def __init__(self, name: str, feed: Feed, tally: Tally, options: WatchOptions) -> None:
        self.name, self.tally, self._options = name, tally, options
        self.heard, self.alarmed = time.monotonic(), -math.inf
        self.mixed = False  # Whether it seems to be several sensors.
        self.has_read = False  # in this run
        self._waits = -1  # since it began, or was last silent
        self._outages: tuple[float, ...] = ()  # The latest silences of this run, in seconds.
        self._use(feed)

    def begin_again(self, feed: Feed) -> None:
        """Go on with an empty feed."""
        if feed.step == self.feed.step:  # Its readings so far come again.
            self.tally.readings, self.tally.levels, self.tally.rests = 0, [], []
        self.tally.cycles = self.tally.latest = None
        self._use(feed)

    def _use(self, feed: Feed) -> None:
        super().__init__(self.name, feed)
        self.health: Health | None = None
        self.mixing, self._silences = Mixing(), silences_of(feed)
        self._has_gaps_only = feed.health == "silent"  # Its monitor has found a silence.
        self._find_cycles: Callable[[], list[Cycle]] | None = None
        self._find_until, self._least_silence = 0.0, _SILENT_WITHOUT_STEP
        if step := feed.step:
            is_filled = feed.quantity != "level" and feed.parameters["step"].parameters["fill"]
            holds = feed.quantity == "state" or (is_filled and not self._options.settings.fill)
            least = _SILENT_ON_CHANGE if holds else _SILENT_AT_LEAST
            self._least_silence = max(_SILENT_STEPS * duration("step", step).seconds, least)

    @property
    def silent(self) -> bool:
        """Whether a silence is open."""
        return self._has_gaps_only or self._silences.open is not None

    @property
    def retirement_limit(self) -> float:
        """The seconds without a reading after which it is retired."""
        if self._options.retire_after is not None:
            return self._options.retire_after
        least = RETIRE_AFTER * (PACE_UNKNOWN if self.tally.readings < 2 else 1)
        return max(least, _RETIRE_SILENCES * self.silence_limit)

    @property
    def silence_limit(self) -> float:
        """The seconds without a value after which it is silent."""
        if self._options.silent_after is not None:
            return self._options.silent_after
        tally = self.tally
        limit = max(self._least_silence, math.ceil(_PAUSES * tally.pause))
        is_switch = len(tally.levels or ()) == 2 and tally.readings >= _LEAST_TURNS
        may_rest = is_switch or tally.latest in tally.rests
        is_unknown = may_rest or (tally.readings < 2 and self.feed.step is None)
        return max(limit, _FIRST_WAIT) if is_unknown else limit

    def follow_levels(self, values: NDArray[np.float64], times: NDArray[np.float64]) -> None:
        """Note the signs of writing on change that come before the reader can be sure of it.

        Such a sensor never sends a value twice in a row, and is a switch or turns off to 0.
        """
        tally, room = self.tally, max(_MOST_FOLLOWED - self.tally.readings, 0)
        for value, stamp in zip(values[:room].tolist(), times[:room].tolist(), strict=True):
            if (levels := tally.levels) is None or levels[-1:] == [value]:
                tally.levels = None
                return
            if math.isfinite(value + stamp):
                tally.levels = [*(it for it in levels if it != value), value][-3:]
                if value == 0 and len(tally.rests) < _MOST_RESTS:
                    tally.rests.append(stamp)
        if len(values) > room:
            tally.levels = None

    def fall_silent(self, slots: tuple[int, int, int] | None = None) -> WatchEvent:
        """Open a silence that the stamps have shown at these slots, or else the clock has."""
        if slots:
            return self._tell(fall_silent(self.feed, *slots))
        feed, limit = self.feed, self.silence_limit
        latest = math.inf if self.tally.latest is None else self.tally.latest
        if feed.step:
            latest = min(feed.newest_time, latest)
            onset, index = slot_at(feed, latest), slot_at(feed, latest + limit)
        else:
            index = max(feed.next_slot - 1, 0)
            onset = int(min(index, latest))
        told = self._tell(fall_silent(feed, onset, index))
        assert isinstance(told, SilentEvent)
        return replace(told, time=time.time(), last_seen=self.tally.last_seen, after=limit)

    def take_value(self, first: float, last: float) -> WatchEvent | None:
        """Note values that the feed is about to take, by their first and last stamps or slots.

        Return the end of its silence, if they bring it.
        """
        self.hear(time.monotonic())
        before, self.tally.last_seen = self.tally.last_seen, time.time()
        if math.isfinite(last) and (self.tally.latest is None or last > self.tally.latest):
            self.tally.latest = last
        if (start := self._silences.open) is None:
            return None
        feed, stop = self.feed, first
        if feed.step:
            stop, waited = (
                slot_at(feed, first),
                self.tally.last_seen - (before or self.tally.last_seen),
            )
            # The stamps show no gap if the readings were held up, or their clock was set back.
            if not start.onset + 1 < stop <= slot_at(feed, time.time() + DAY):
                stop = slot_at(feed, feed.time_of(start.onset) + waited)
        told = self._tell(self._silences.end(int(stop)))
        return replace(told, time=self.tally.last_seen)

    def hear(self, now: float) -> None:
        """Note a sign of life, and learn from the wait for it, unless that was an outage."""
        wait, self.heard = now - self.heard, now
        is_usual = not (silent := self.silent) or self._waits < _STEADY_WAITS
        if silent and self._waits >= 0:
            self._outages = *self._outages[1 - _RECURRENCES :], wait
            shortest = min(self._outages)
            is_usual |= len(self._outages) == _RECURRENCES and max(self._outages) < 2 * shortest
        if self._waits >= 0 and is_usual:
            self.tally.pause = max(
                wait, self.tally.pause * 0.5 ** (wait / _PAUSE_HALF_LIFE / (self.tally.pause or 1))
            )
        self._waits = 0 if silent else self._waits + (wait > _BURST_SECONDS or self._waits < 0)

    @property
    def in_alarm(self) -> bool:
        """Whether it has had an alarm in the last minute."""
        return time.monotonic() - self.alarmed < _ALARM_SECONDS

    def diagnose(self, *, exact: bool = False) -> Diagnosis:
        """Return its diagnosis. Cycles are slow to find, so they may trail unless `exact`."""
        found = self._diagnose()
        if exact or found.scales is None:
            self._find_cycles = None
            return found
        if self._find_cycles is None or _slots(found) > self._find_until:
            self._find_cycles = functools.cache(found.cycle_search())
            self._find_until = _expiry(found)
        return replace(found, find_cycles=self._find_cycles)

    def diagnose_repeatably(self) -> Diagnosis:
        """Return a diagnosis whose cycles trail as the input decides, whoever else has looked.

        A checkpoint keeps them, so that a resumed watch says the same as an unbroken one.
        """
        found, kept = self._diagnose(), self.tally.cycles
        if found.scales is None:
            return found
        if kept is None or _slots(found) > kept.good_until:
            kept = self.tally.cycles = KeptCycles(found.cycle_search()(), _expiry(found))
        return replace(found, find_cycles=kept.cycles.copy)

    def status(self, health: Health) -> tuple[str, str]:
        """Return how pressing its state is, as one of the page's tones, and that state in words.

        A diagnosis knows nothing of alarms, so those are added here.
        """
        if self.mixed:
            return "look", "several sensors"
        if self.in_alarm and not self.silent:
            return "look", "ALARM"
        if health.state is None and self._options.monitor and not health.faults:
            if self.feed.learning:
                return "unknown", "learning"
            return (
                ("past", counted(self.tally.alarms, "alarm")) if self.tally.alarms else ("ok", "ok")
            )
        from stream_acf.web.overview import tone  # Only a page or a terminal needs it.

        return tone(health), brief(health, live=True)

    def pop_events(self) -> Iterator[WatchEvent]:
        """Yield what the feed has found since the last call."""
        name, feed, times = self.name, self.feed, self.feed.arrivals or self.feed
        for outlier in feed.pop_outliers():
            yield OutlierEvent(name, outlier, times.time_of(outlier.index), zone=times.zone)
        for alarm in feed.pop_alarms():
            self.tally.alarms, self.alarmed = self.tally.alarms + 1, time.monotonic()
            when = times.time_of(alarm.index), times.time_of(alarm.onset)
            yield AlarmEvent(name, alarm, *when, zone=times.zone)
        if found := feed.pop_events():
            for event in self._silences.untold(found):
                if event.kind == "silent":
                    if any(slot_at(feed, stamp) == event.onset for stamp in self.tally.rests):
                        continue
                    self._has_gaps_only = not event.ended
                yield self._tell(event)

    def tell_last_rest(self) -> Iterator[WatchEvent]:
        """Tell a silence that was taken for a rest, now that the input has ended within it."""
        if not self.silent:
            yield from (self._tell(it) for it in self.feed.episodes if it.kind == "silent")

    def _tell(self, event: Event) -> HealthEvent:
        self.health, settings = None, self._options.settings
        if not event.ended:
            self.tally.episodes[event.kind] = self.tally.episodes.get(event.kind, 0) + 1
        times: episode_words.Times = self.feed
        if self.feed.arrivals:
            self.feed.arrivals.pin((event.onset, event.stop, event.index))
            times = self.feed.arrivals.known([event])
        step = settings.slot_length(self.feed)
        words = episode_words.sentence(event, times, step, log=settings.log)
        now, onset = times.time_of(event.index), times.time_of(event.onset)
        fields = self.name, event, now, onset, words
        if event.kind != "silent":
            return HealthEvent(*fields, zone=times.zone)
        if event.ended:
            return ResumedEvent(*fields, zone=times.zone)
        return SilentEvent(*fields, onset, now - onset, zone=times.zone)

    def _diagnose(self) -> Diagnosis:
        found = self._options.settings.diagnose(self.name, self.feed)
        self.health = found.health
        return replace(found, is_mixed=True) if self.mixed else found


def _longest_pause(readings: Readings) -> float:
    """Return the longest interval of uneven readings, other than a jump of their clock."""
    if readings.times is None or not readings.uneven:
        return 0.0
    intervals = np.diff(readings.times)
    return float(intervals[intervals < _LONGEST_PAUSE].max(initial=0))


def _in_turns(batch: list[Readings], size: int) -> list[Readings]:
    """Let the sensors take turns, so that a snapshot of one finds the others as far on."""
    parts, taken = [], Counter[str]()
    for readings in batch:
        for at in range(0, len(readings.values), size):
            parts.append((taken[readings.name] + at, readings.part(at, at + size)))
        taken[readings.name] += len(readings.values)
    return [part for _, part in sorted(parts, key=lambda pair: pair[0])]


def _span_of_values(
    feed: Feed, values: NDArray[np.float64], times: NDArray[np.float64] | None
) -> tuple[float, float] | None:
    """Return the stamps, or else the slots, of the first and the last value; None if none is."""
    first, last = 0, len(values) - 1
    if last < 0:
        return None
    if not math.isfinite(values.item(0) + values.item(last)):
        if not len(rows := np.flatnonzero(np.isfinite(values))):
            return None
        first, last = int(rows[0]), int(rows[-1])
    if times is None:
        return feed.next_slot + first, feed.next_slot + last
    return times.item(first), times.item(last)


def _slots(found: Diagnosis) -> int:
    return found.counts.used + found.counts.gaps


def _expiry(found: Diagnosis) -> float:
    return _slots(found) + _NEW_SHARE * found.snapshot.n_effective


class ChangedSensors(OrderedDict[str, WatchedSensor]):
    """Sensors that wait for some work, by name. One that changes again keeps its place."""

    def drain(self) -> Iterator[WatchedSensor]:
        """Remove and yield sensors, the one that has waited longest first."""
        while self:
            yield self.popitem(last=False)[1]


class WatchedSensors(Sensors[WatchedSensor]):
    """Gives readings to the sensors, and yields the events that they cause.

    `before_learning` is given each run of readings, once their sensors have the feeds for them.
    """

    def __init__(
        self,
        group: FeedGroup,
        options: WatchOptions,
        start: Checkpoint,
        conditions: Conditions,
        reference: Reference | None = None,
        *,
        live: bool = True,
    ) -> None:
        super().__init__(group, options.settings, reference)
        self._options, self._conditions, self._live = options, conditions, live
        self.leads = RecentLeads(options, group, start.cross) if options.settings.cross else None
        self._tells_silences = live or options.monitor == "health"
        self.before_learning: Callable[[list[Readings]], None] | None = None
        self.most_numbers = 0  # of any sensor that has had readings in this run
        self._next_check = -math.inf  # No sensor falls silent before then.
        self._awaiting: dict[str, WatchedSensor] = {}  # Their events wait for a fit.
        for name in group:
            self.by_name[name] = WatchedSensor(name, group.feed(name), start.tallies[name], options)
        # Those that have changed since their last snapshot, and since the metrics had them.
        self.unreported, self.unpublished = ChangedSensors(), ChangedSensors(self.by_name)

    def take(self, batch: list[Readings]) -> Iterator[WatchEvent]:
        """Take readings. A sensor without room is ignored."""
        batch = [readings for readings in batch if readings.name in self or self._admit(readings)]
        cuts = [at for at, readings in enumerate(batch) if at and readings.anew]
        for start, stop in pairwise([0, *cuts, len(batch)] if batch else []):
            if (run := batch[start:stop])[0].anew:
                yield from self._begin_again(run[0])
            if self.before_learning:
                self.before_learning(run)
            if self.leads:
                for name in self.leads.expect(run, self.group):
                    most = self.leads.most_sensors
                    fault = f"is not compared, since --cross takes {most} sensors: see --column"
                    self._conditions.warn_once("not_compared", name, fault)
                if self._options.every:
                    run = _in_turns(run, math.ceil(self._options.every / 2))
            for readings in run:
                yield from self._learn(self.by_name[readings.name], readings)

    def _admit(self, first: Readings) -> bool:
        if len(self) >= (most := self.group.max_keys):
            fault = f"is one too many for --max-keys {most}, so it is ignored"
            self._conditions.warn_once("too_many_sensors", first.name, fault)
            return False
        tally, feed = Tally(pause=_longest_pause(first)), self._feed_for(first)
        self.by_name[first.name] = WatchedSensor(first.name, feed, tally, self._options)
        return True

    def _feed_for(self, readings: Readings) -> Feed:
        feed, is_untaught = self.new_feed(readings)
        if self._options.checkpoint is None and self._options.serve is None:
            forgo_profile(feed)
        if is_untaught:
            fault = "is not in --reference at its step, so its first readings are taken as normal"
            self._conditions.warn_once("no_reference", readings.name, fault)
        return feed

    def _begin_again(self, readings: Readings) -> Iterator[WatchEvent]:
        """Give a sensor an empty feed for these readings. One at another step is told first."""
        sensor = self[readings.name]
        span = _span_of_values(sensor.feed, readings.values, readings.times)
        if span and (resumed := sensor.take_value(span[1], span[1])):
            yield resumed
        if readings.step not in (None, sensor.feed.step):
            yield from self._wind_up(sensor, final=False)
        feed = self._feed_for(readings)
        if len(readings.values) >= sensor.feed.next_slot:  # Its slots keep their numbers.
            feed.arrivals = sensor.feed.arrivals
        sensor.begin_again(feed)
        if self.leads:
            self.leads.forget(sensor.name)

    def _learn(self, sensor: WatchedSensor, readings: Readings) -> Iterator[WatchEvent]:
        """Take readings, with a snapshot at each multiple of `every` unless they come anew."""
        feed, tally, times = sensor.feed, sensor.tally, readings.times
        every = None if readings.anew else self._options.every
        values, not_positive = sensor.expect(readings, self.axis), feed.not_positive
        if times is None and self._live and len(values):
            if feed.arrivals is None:
                feed.arrivals = Arrivals(may_replay=not self._options.kind.load().remote)
            feed.arrivals.take(feed.next_slot, len(values), time.time())
        elif times is not None and tally.levels is not None and self._tells_silences:
            sensor.follow_levels(readings.values, times)
        span = _span_of_values(feed, readings.values, times)
        if span and (resumed := sensor.take_value(*span)):
            yield resumed
        start = 0
        while start < len(values):
            stop = min(start + every - tally.readings % every, len(values)) if every else None
            piece = values[start:stop] if every else values
            if len(piece) == 1:
                feed.learn_one(piece.item(), None if times is None else times.item(start))
            else:
                feed.learn_many(piece, times[start:stop] if every and times is not None else times)
            if span is None and sensor.silent:
                stay_silent(feed)
            tally.readings += len(piece)
            start += len(piece)
            is_due = bool(every and tally.readings % every == 0)
            if feed.awaits_fit and not is_due:
                self._awaiting[sensor.name] = sensor
            else:
                yield from sensor.pop_events()
            if is_due:
                yield self.snapshot(sensor, sensor.diagnose_repeatably())
        self.unreported[sensor.name] = self.unpublished[sensor.name] = sensor
        self.most_numbers, sensor.has_read = max(self.most_numbers, sensor.numbers), True
        if feed.not_positive > not_positive:
            fault = "has a value of 0 or less, which --log makes a gap"
            self._conditions.warn_once("not_positive", sensor.name, fault)
        if (mixed := sensor.mixing.examine(sensor, readings)) is not None:
            self._tell_mixed(sensor, mixed=mixed)
        if sensor.on_weekends:
            fault = "has a reading on a weekend, which is left out"
            self._conditions.warn_once("weekends", sensor.name, fault)

    def _tell_mixed(self, sensor: WatchedSensor, *, mixed: bool) -> None:
        sensor.mixed, name = mixed, f"{sensor.name!r:.80}"
        fault = (
            f"{name} seems to be several sensors, so its results hold for none of them: its"
            " readings keep sharing a slot at different levels, and are averaged. Name the field"
            " that tells them apart with --key; if it is one sensor, give a shorter --step"
        )
        cured = f"{name} no longer has readings at different levels in one slot"
        self._conditions.hold("mixed_sensors", fault if mixed else None, cured, sensor.name)

    def _wind_up(self, sensor: WatchedSensor, *, final: bool) -> Iterator[WatchEvent]:
        sensor.feed.flush()
        yield from sensor.pop_events()
        yield self.snapshot(sensor, sensor.diagnose(exact=True), final=final)

    def snapshot(
        self, sensor: WatchedSensor, diagnosis: Diagnosis, *, final: bool = False
    ) -> SnapshotEvent:
        """Return the event that carries a sensor's diagnosis."""
        return assembled(
            SnapshotEvent,
            name=sensor.name,
            diagnosis=diagnosis,
            readings=sensor.tally.readings,
            alarms=sensor.tally.alarms,
            final=final,
            leads=self.leads.get() if self.leads else None,
            overloads=self._conditions.begun["overloaded"],
            overload_seconds=self._conditions.overload_seconds,
        )

    @property
    def await_fits(self) -> bool:
        """Whether `catch_up` has anything to do."""
        return bool(self._awaiting)

    def catch_up(self, seconds: float = math.inf) -> Iterator[WatchEvent]:
        """Do, for about so long, the fits that `group.putting_off_fits` held back."""
        self.group.catch_up(seconds)
        for name in [name for name, each in self._awaiting.items() if not each.feed.awaits_fit]:
            yield from self._awaiting.pop(name).pop_events()

    def hear(self, names: set[str]) -> None:
        """Put off the silence of sensors that are alive, though they have no new reading."""
        for name in names:
            if sensor := self.by_name.get(name):
                sensor.hear(time.monotonic())

    def fall_silent(self) -> Iterator[WatchEvent]:
        """Mark the sensors that have sent no value for too long."""
        now = time.monotonic()
        if now < self._next_check:
            return
        self._next_check = now + (self._options.silent_after or _SILENT_AT_LEAST)
        for sensor in self:
            if sensor.silent:
                continue
            if (due := sensor.heard + sensor.silence_limit) > now:
                self._next_check = min(self._next_check, due)
            else:
                yield sensor.fall_silent()

    def fall_behind(self, name: str, seconds: float) -> Iterator[WatchEvent]:
        """Mark a sensor if it is silent, now that the others' stamps are so far ahead."""
        sensor = self[name]
        is_due = not sensor.silent and seconds > sensor.silence_limit
        if is_due and (slots := silence_until(sensor.feed, sensor.feed.newest_time + seconds)):
            yield sensor.fall_silent(slots)

    def retire(self, names: Collection[str]) -> Iterator[WatchEvent]:
        """Give these sensors their final snapshots, and forget them."""
        for name in names:
            yield from self._wind_up(sensor := self[name], final=True)
            when = time.time(), sensor.tally.last_seen, sensor.retirement_limit
            yield RetiredEvent(name, *when, zone=sensor.feed.zone)
            self._conditions.hold("mixed_sensors", None, f"{name!r:.80} has been retired", name)
            self._conditions.retired += 1
            for kept in (self.by_name, self._awaiting, self.unreported, self.unpublished):
                kept.pop(name, None)
            if self.leads:
                self.leads.forget(name)
        self.group.remove(*names)

    def conclude(self, *, ended: bool = False) -> Iterator[WatchEvent]:
        """Flush the feeds, which are then unfit for a checkpoint. The input may have `ended`."""
        if self.leads:
            self.leads.conclude()
        for sensor in self:
            sensor.feed.flush()
        stopped = self.stopped() if ended else {}
        for sensor in self:
            yield from sensor.pop_events()
            if sensor.name in stopped and not sensor.silent:
                yield sensor.fall_silent(stopped[sensor.name])
            elif ended and sensor.tally.rests:
                yield from sensor.tell_last_rest()
            yield self.snapshot(sensor, sensor.diagnose(exact=True), final=True)


class RecentLeads:
    """A comparison, new or from its stored bytes, and what it last found, which is costly."""

    def __init__(self, options: WatchOptions, group: FeedGroup, stored: bytes | None) -> None:
        from stream_acf.leadlag.comparison import MOST_SENSORS, Comparison

        template = group.template
        if template.step is None and options.kind.load().remote:
            raise ValueError("--cross needs times to line up the topics: give --step")
        if stored is None:
            self._comparison = Comparison(template, options.settings.read.step)
        else:
            self._comparison = Comparison.from_bytes(stored).listen(group)
        self.most_sensors = MOST_SENSORS
        self._begun, self._found_after = stored is not None, 0
        self._found: LeadLag | None = None
        self._throttle = Throttle(_LEADS_SHARE)

    def forget(self, name: str) -> None:
        """Let a sensor begin again."""
        self._comparison.forget(name)
        self._found = None

    def expect(self, batch: list[Readings], group: FeedGroup) -> list[str]:
        """Note coming readings, and name the sensors left out. Only the first can be refused."""
        if not self._begun:
            self._comparison.expect_room(batch)
        self._comparison.expect(batch, group)
        self._begun = True
        return [each.name for each in batch if each.name not in self._comparison]

    def get(self) -> LeadLag:
        """Return the leads now, or as they were a moment ago."""
        taken = self._comparison.taken
        if self._found is None or (taken > self._found_after and not self._throttle.wait):
            with self._throttle.working():
                self._found, self._found_after = self._comparison.findings(), taken
        return self._found

    def conclude(self) -> None:
        """Let the next result be that of all readings."""
        self._found = None

    def to_bytes(self) -> bytes:
        """Return what a checkpoint keeps."""
        return self._comparison.to_bytes()
