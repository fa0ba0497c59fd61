"""One sensor, from readings to snapshots and alarms."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from stream_acf._core.inlet import as_floats
from stream_acf._core.quantities import UNAVAILABLE
from stream_acf._time import timeline
from stream_acf._time.durations import duration, in_slots
from stream_acf._time.zones import NAIVE, Zone
from stream_acf._util import checks, frames
from stream_acf._util.text import as_call
from stream_acf.correlogram import Correlogram
from stream_acf.diagnosis.cycles import every_cycle
from stream_acf.diagnosis.evidence import Evidence
from stream_acf.diagnosis.quantities import falls
from stream_acf.diagnosis.sensor import Diagnosis, Setup, diagnosis_of
from stream_acf.diagnosis.silence import Silences
from stream_acf.feed._pipeline import Listener, Pipeline
from stream_acf.feed._timing import GridTiming, Tally, timing_for, warn_of_late
from stream_acf.feed.arrivals import Arrivals
from stream_acf.feed.silence import silences_of
from stream_acf.monitors import MONITORS, MOST_MONITORED_LAGS, Monitor
from stream_acf.scales import LogCorrelogram
from stream_acf.stages import Cleaner, Counts, Difference, TimeGrid
from stream_acf.stages.grid import axis_of, clock_of
from stream_acf.stages.quantity import QUANTITIES, Quantity
from stream_acf.storage import Stateful, export, restore

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf._time.durations import DurationLike
    from stream_acf._time.timeline import Timeline
    from stream_acf.monitors import Alarm, Event
    from stream_acf.results import Cycle, Profile
    from stream_acf.scales import LogSnapshot
    from stream_acf.snapshot import Snapshot
    from stream_acf.stages import Outlier


__all__ = ["Feed"]

_LONGEST_OUTAGE = 10_000  # slots of a reference; a longer one is shortened, to bound the memory


class Feed(Stateful):
    """Takes one sensor from readings to snapshots and alarms.

    Readings pass through logarithms, a time grid, differences and a cleaner, each of them optional,
    into a correlogram and a monitor. Bad input leaves the feed as it was. Use a feed from one
    thread at a time.

    Parameters
    ----------
    nlags, window_size, half_life, missing
        As in `Correlogram`. With `step`, the lags, the window and the half-life may be lengths of
        time, as text ("6h") or a timedelta; a number always counts slots.
    step
        The time between slots ("5min", a timedelta or seconds) or, for its other options, a
        `TimeGrid` to copy. With it every reading needs its time. Without it the feed infers the
        step from the first batch that has times, and a reading without a time is the next slot.
    lateness
        As in `TimeGrid`. It needs a length of time as `step`.
    quantity
        What the readings are. A "level" is analysed as it is. An "angle", in degrees, or "radians"
        is unwrapped, and its diagnosis has the circular mean. Of a running "total" the increments
        are analysed; one that a gap, a reset or a drop hides is a gap. A "state" holds until the
        next reading, for at most 100,000 slots, and is never stuck. Except
        for a level, a slot with several readings takes the last.
    log
        Whether to take each reading's natural logarithm first. A reading of 0 or less is then a
        gap, and is counted in `not_positive`. All results are about the logarithms.
    diff
        The lags at which to difference, such as ``(1, 12)`` or, with `step`, "1d". The first
        ``sum(diff)`` slots have no difference, and are not counted as gaps.
    clean
        Whether to remove outliers, or a `Cleaner` to copy.
    monitor
        "health", "whiteness" or "change", over `nlags` lags but at most 100; or a monitor to copy.
        A health monitor sees the slots before the differences and the cleaner.
    cycles
        Whether to keep a `LogCorrelogram` too, for `cycles` and `scales`. It has the feed's window
        or half-life, and in it a gap keeps its slot whatever `missing` says.
    diagnose
        Whether to keep all that the method `diagnose` needs for the verdict of a report. It turns
        on ``monitor="health"`` and ``cycles=True``, unless those are given; False turns one off.

    Attributes
    ----------
    zone
        The clock that the times were written by. ``zone.moment(feed.time_of(slot))`` is a slot's
        datetime on that clock, and ``zone.local(seconds)`` converts an array of times to it.
    arrivals
        When the slots came, if a watch has taken them without times. Otherwise None.

    Examples
    --------
    >>> feed = Feed(nlags=2, step="1min", window_size="1h")
    >>> feed.learn_many([20.1, 20.4, 20.3, 20.9], [0, 61, 119, 240])
    >>> feed.learn_one(20.7, t=300)
    >>> feed.flush()
    >>> feed.get().n, feed.counts.gaps
    (5, 1)
    """

    __slots__ = ("_heard", "_pipeline", "_silences", "_timing", "arrivals")
    _KIND = "Feed"
    arrivals: Arrivals | None
    _heard: int  # The values that had come when the open silence began.

    def __init__(
        self,
        nlags: int | DurationLike = 20,
        *,
        window_size: int | DurationLike | None = None,
        half_life: DurationLike | None = None,
        missing: str = "impute",
        step: DurationLike | TimeGrid | None = None,
        lateness: DurationLike | None = None,
        quantity: str = "level",
        log: bool = False,
        diff: int | DurationLike | Iterable[int | DurationLike] = (),
        clean: bool | Cleaner = False,
        monitor: str | Monitor | Literal[False] | None = None,
        cycles: bool | None = None,
        diagnose: bool = False,
    ) -> None:
        grid = _grid_for(step, lateness)
        length = grid.step if grid else None
        if checks.choice("quantity", quantity, QUANTITIES) != "level":
            if missing == "raise" or (log and quantity != "state"):
                other = "missing='raise'" if missing == "raise" else "log=True"
                raise ValueError(f"quantity={quantity!r} cannot be combined with {other}")
            if grid and grid.parameters["duplicates"] == "mean":
                grid = TimeGrid(**grid.parameters | {"duplicates": "last"})
        correlogram = Correlogram(
            in_slots("nlags", nlags, length, whole=True),
            window_size=in_slots("window_size", window_size, length, whole=True),
            half_life=in_slots("half_life", half_life, length),
            missing=missing,
        )
        if checks.flag("diagnose", diagnose) and monitor is None:
            monitor = "health"
        pipeline = Pipeline(
            None if quantity == "level" else Quantity(quantity, correlogram.parameters),
            _difference_for(diff, length),
            _cleaner_for(clean),
            correlogram,
            None if monitor is False else _monitor_for(monitor, correlogram.nlags),
            _scales_for(diagnose if cycles is None else cycles, correlogram),
            Evidence(correlogram.parameters) if diagnose else None,
        )
        pipeline.log = checks.flag("log", log)
        self._begin(pipeline, grid)

    @property
    def step(self) -> str | None:
        """The time between slots, as text: given, or inferred from times. Otherwise None."""
        return self._timing.step

    @property
    def zone(self) -> Zone:
        """The clock that the times were written by."""
        return self._timing.zone

    @zone.setter
    def zone(self, zone: Zone) -> None:
        self._timing.zone = zone

    @property
    def missing(self) -> str:
        """What the correlogram does with a gap."""
        return self._pipeline.correlogram.missing

    @property
    def quantity(self) -> str:
        """What the readings are: "level", "angle", "radians", "total" or "state"."""
        return quantity.kind if (quantity := self._pipeline.quantity) else "level"

    @property
    def log(self) -> bool:
        """Whether the feed takes logarithms."""
        return self._pipeline.log

    @property
    def finds_cycles(self) -> bool:
        """Whether the feed was made with ``cycles=True``."""
        return self._pipeline.scales is not None

    @property
    def parameters(self) -> dict[str, Any]:
        """A new dict of the arguments that make an empty feed like this one.

        The window and the half-life are in slots. "step", "clean" and "monitor" hold an empty
        `TimeGrid`, `Cleaner` and monitor, if the feed has them. The grid holds the lateness.
        """
        arguments = self._arguments()
        parts = [name for name in ("step", "clean", "monitor") if arguments[name]]
        return arguments | {name: arguments[name].clone() for name in parts}

    @property
    def newest_time(self) -> float:
        """The time of the newest slot, in seconds since 1970; NaN if it is not known."""
        grid = self._timing.grid
        return grid.newest_time if grid else self.time_of(self.next_slot - 1)

    @property
    def next_slot(self) -> int:
        """The index of the next slot to close, which is the number of those before it."""
        return self._timing.next_slot

    @property
    def counts(self) -> Counts:
        """What became of the readings so far."""
        return self._timing.counts

    @property
    def not_positive(self) -> int:
        """The readings of 0 or less that `log` has made gaps. They are among ``counts.invalid``."""
        return self._pipeline.not_positive

    @property
    def clock_changes(self) -> int:
        """How often the timestamps stepped back and ran on from there."""
        return grid.clock_changes if (grid := self._timing.grid) else 0

    @property
    def evidence(self) -> float:
        """The monitor's evidence, as a share of its threshold; NaN without a monitor."""
        return monitor.get() if (monitor := self._pipeline.any_monitor) else math.nan

    @property
    def health(self) -> str | None:
        """The `SensorMonitor.state`, such as "ok" or "stuck"; None without a health monitor."""
        before = self._pipeline.before
        state: str | None = before.monitor.state if before else None
        if before and before.holds and state == "stuck":
            faults = (event.kind for event in self.episodes if event.severity == "fault")
            return next(faults, "ok" if before.monitor.baseline <= self.next_slot else "learning")
        return state

    @property
    def learning(self) -> bool:
        """Whether the monitor's state is "learning": it is collecting a baseline."""
        return self._pipeline.learning

    @property
    def awaits_fit(self) -> bool:
        """Whether its `FeedGroup` has put off the monitor's fit, so that the monitor lags."""
        monitoring = self._pipeline.monitoring
        return monitoring is not None and monitoring.backlog is not None

    @property
    def episodes(self) -> list[Event]:
        """The events that began the open episodes of ill health, the gravest first."""
        if (before := self._pipeline.before) is None:
            return []
        return [it for it in before.monitor.episodes if not (before.holds and it.kind == "stuck")]

    def learn_one(self, x: object, t: object = None) -> None:
        """Take one reading.

        Parameters
        ----------
        x
            A sample or gap, as `Correlogram.update` takes it.
        t
            Its time, as `TimeGrid.push` takes it: required if the feed was made with a step, and
            refused until a step is known.
        """
        pipeline = self._pipeline
        if t is None and pipeline.takes_untimed:
            pipeline.learn(x)
        elif t is None or not pipeline.read_usual(x, t):
            self._timing.take_one(x, t)

    def learn_many(self, xs: Iterable[object], ts: Iterable[object] | None = None) -> None:
        """Take readings in their order of arrival: all of them or, on an error, none.

        Parameters
        ----------
        xs
            Samples and gaps, as `Correlogram.update_many` takes them, or a frame with one column
            of them.
        ts
            One time for each. By default they are the time index or the time column of `xs`, by
            which its rows are then sorted. A feed made without a step sorts every batch.

        Raises
        ------
        ValueError
            If the feed has no step, and the times show none or a finer one than earlier times did.
        """
        carried = None
        if type(xs) is not np.ndarray and frames.backend_of(xs):
            carried = frames.times_of(xs) if ts is None else None
            xs = frames.only_column(xs)
        times = carried if ts is None else list(ts) if isinstance(ts, Iterator) else ts
        if times is None or (carried is None and self._pipeline.clock is not None):
            return self._timing.take_many(as_floats(xs), times)
        late = self.counts.late
        self._timing.take_many(as_floats(xs), times, sort=True)
        warn_of_late(self.counts.late - late)

    def learn_reference(self, xs: Iterable[object], ts: Iterable[object] | None = None) -> None:
        """Let the health monitor learn from healthy readings, before the first of its own.

        They pass through the feed's logarithms, grid and quantity, and reach nothing else.

        Parameters
        ----------
        xs, ts
            As in `learn_many`. Without times they are taken as consecutive slots.

        Raises
        ------
        ValueError
            If the feed has no health monitor, or has taken readings.
        """
        if (health := self._pipeline.health) is None or self.counts.readings:
            raise ValueError("a reference needs a feed with monitor='health' that has no readings")
        is_timed = ts is not None or (frames.backend_of(xs) and frames.times_of(xs) is not None)
        stages: dict[str, Any] = {
            "step": self._grid if is_timed else None,
            "quantity": self.quantity,
        }
        twin, slots = Feed(1, missing="pairwise", log=self.log, **stages), [np.empty(0)]
        twin.on_slots(
            lambda gap, run: slots.extend([np.full(min(gap, _LONGEST_OUTAGE), np.nan), run.copy()])
        )
        twin.learn_many(xs, ts)
        twin.flush()
        health.learn_reference(np.concatenate(slots))

    def on_slots(self, listener: Listener | None, *, raw: bool = False) -> None:
        """Pass the slots that reach the correlogram to a function too, from now on.

        Parameters
        ----------
        listener
            Called as ``listener(gap, values)`` with a number of gaps and an array of the slots
            after them, which has NaN at further gaps and must not be changed. A feed may have
            several listeners, and None removes them all. They are neither saved nor copied.
        raw
            Whether to pass the slots as they are before the differences and the cleaner. The first
            of those is slot `next_slot`.
        """
        if listener is None:
            self._pipeline.forget_listeners()
        elif callable(listener):
            self._pipeline.listen(listener, checks.flag("raw", raw))
        else:
            raise TypeError(f"listener must be a function or None, got {listener!r:.80}")

    def skip(self, count: int) -> None:
        """Take many gaps at once.

        Parameters
        ----------
        count
            The number of gaps, 0 or more.

        Raises
        ------
        ValueError
            If the feed was made with a step, and so finds its gaps from the times; or if there are
            gaps under ``missing="raise"``.
        """
        count = checks.integer("count", count, 0, 2**62)
        if self._grid or (count and self._pipeline.refuses_gaps):
            cause = "a step" if self._grid else "missing='raise'"
            raise ValueError(f"a feed with {cause} cannot skip slots")
        self._pipeline.miss(count)

    def backfill(
        self, history: Correlogram, until: object = None, *, scales: LogCorrelogram | None = None
    ) -> None:
        """Start an empty feed from a history, such as one that Dask has summarised.

        The history goes straight to the correlogram, so the other parts and `counts` start with the
        next reading.

        Parameters
        ----------
        history
            A correlogram with the feed's `nlags`, `window_size`, `half_life` and `missing`. With
            `log`, it must be that of the logarithms.
        until
            With a step, the time of the history's last slot. Readings up to that slot are late, and
            the slots before the next reading are gaps.
        scales
            With ``cycles=True``, the same history in a `LogCorrelogram` that has the feed's
            `window_size` and `half_life`, and otherwise the defaults.

        Raises
        ------
        ValueError
            If the feed has already taken something, the parameters differ, or `scales` is lacking,
            needless or of another history.
        """
        if self._grid and until is None:
            raise ValueError(f"a feed with step={self.step!r} needs the time of each reading")
        if not self._grid and until is not None:
            raise ValueError("a feed needs a step to use times: Feed(step='1min'), for example")
        if self.finds_cycles and scales is None:
            raise ValueError("a feed with cycles=True needs the history's LogCorrelogram as scales")
        seen = self.get()
        if self.counts.readings or self.counts.gaps or seen.n or seen.n_missing:
            raise ValueError("only a feed that has taken nothing can be backfilled")
        correlogram, scales, slots = self._pipeline.copy_history(history, scales)
        if self._grid:
            self._grid.resume(until, slots)
            self._pipeline.clock = clock_of(self._grid)
        else:
            self._timing.tally = Tally(history=slots)
            if ended := export(correlogram)["timeline"]:
                self._timeline = timeline.checked(ended | {"taken": slots})
        self._pipeline.start_from(correlogram, scales, slots)

    def flush(self) -> None:
        """Pass on what the grid and the cleaner hold back, the newest slot among it.

        Call it at the end of a file. The feed can go on afterwards.
        """
        if isinstance(self._timing, GridTiming):
            self._timing.flush()
        self._pipeline.flush()

    def get(self) -> Snapshot:
        """Return the results so far.

        Returns
        -------
        Snapshot
            Of the slots that have passed every stage. Before a `flush`, that leaves out the grid's
            open slots and what the cleaner holds back.
        """
        correlogram = self._pipeline.correlogram
        snapshot = correlogram.get()
        # Free a small window's sums: among thousands of feeds, memory matters more than time.
        correlogram._shed()
        return snapshot

    def scales(self) -> LogSnapshot:
        """Return the results so far at every time scale.

        Returns
        -------
        LogSnapshot
            Of the slots that have passed every stage, as in `get`.

        Raises
        ------
        ValueError
            If the feed was made without ``cycles=True``.
        """
        return self._pipeline.long_lags().get()

    def cycles(self) -> list[Cycle]:
        """Find what repeats, however far beyond `nlags`.

        A plain cycle is found once it has been seen three times, whatever its shape. With a step,
        a day, a week and a year are named, and their periods are exact.

        Returns
        -------
        list of Cycle
            The strongest first, with periods in slots.

        Raises
        ------
        ValueError
            If the feed was made without ``cycles=True``.

        Examples
        --------
        >>> hours = np.arange(2000)
        >>> noise = np.random.default_rng(0).normal(size=2000)
        >>> feed = Feed(cycles=True)
        >>> feed.learn_many(2 * np.sin(2 * np.pi * hours / 24) + noise)
        >>> [round(cycle.period) for cycle in feed.cycles()]
        [24]
        """
        return every_cycle(self.scales(), self._pipeline.survey(), bool(self._pipeline.difference))

    def profile(self) -> Profile | None:
        """Return what the sensor usually reads at each phase of its longest steady cycle.

        Returns
        -------
        Profile or None
            Of the slots before the differences and the cleaner. None until a steady cycle has been
            seen three times, and if it is too faint to help a forecast.

        Raises
        ------
        ValueError
            If the feed was made without ``cycles=True``.

        Examples
        --------
        >>> feed = Feed(cycles=True)
        >>> feed.learn_many([1, 1, 1, 5, 9, 5] * 20)
        >>> feed.profile().expected
        array([1., 1., 1., 5., 9., 5.])
        """
        if (rhythm := self._pipeline.any_rhythm) is None:
            raise ValueError("this feed keeps no profile: make it with Feed(..., cycles=True)")
        return rhythm.profile()

    def pop_alarms(self) -> list[Alarm]:
        """Return the alarms since the last call, and forget them.

        Returns
        -------
        list of Alarm
            At most the latest 10,000, oldest first; empty without a monitor.
        """
        return after.pop_all() if (after := self._pipeline.after) else []

    def pop_events(self) -> list[Event]:
        """Return the health monitor's events since the last call, and forget them.

        Returns
        -------
        list of Event
            At most the latest 10,000, oldest first; empty without a health monitor.
        """
        return before.pop_all() if (before := self._pipeline.before) else []

    def pop_outliers(self) -> list[Outlier]:
        """Return the cleaner's outliers since the last call, and forget them.

        Returns
        -------
        list of Outlier
            At most the latest 100,000, oldest first; empty without a cleaner.
        """
        return self._pipeline.cleaner.pop_outliers() if self._pipeline.cleaner else []

    def diagnose(
        self, name: str = "", *, method: str = "auto", step: DurationLike | None = None
    ) -> Diagnosis:
        """Return the verdict on the sensor so far: its health, whiteness, cycles and model.

        A feed made with ``diagnose=True`` gives what `stream_acf.diagnose` gives on the same
        readings. Any other lacks what it does not keep: health without a health monitor, cycles
        without ``cycles=True``, and the test of whiteness that allows for changing variance.

        Parameters
        ----------
        name
            The sensor's name.
        method
            Of the PACF and the IACF, as in `Snapshot.pacf`.
        step
            The time between readings, for a feed that has no times. It only gives the units.

        Returns
        -------
        Diagnosis
            Of the slots that have passed every stage, as in `get`.
        """
        return self._diagnose(name, method, step, silences_of(self))

    def time_of(self, index: int) -> float:
        """Return the time of a slot.

        Parameters
        ----------
        index
            The slot, counted from 0: the `index` or `onset` of an alarm, event or outlier.

        Returns
        -------
        float
            Seconds since 1970; NaN without a step, or before the first reading.
        """
        return self._timing.time_of(index)

    def clone(self) -> Self:
        """Copy the parameters, as river does. `copy.deepcopy` copies the data too.

        Returns
        -------
        Feed
            A new feed that has taken nothing.
        """
        if type(self) is not Feed:  # Its constructor may do more.
            return type(self)(**self._arguments())
        twin, grid = object.__new__(type(self)), self._timing.grid
        twin._begin(self._pipeline.clone(), grid and grid.clone())
        return twin

    def __repr__(self) -> str:
        given = self._arguments().items()
        return as_call(
            self, {name: it for name, it in given if it and it not in ("impute", "level")}
        )

    def _begin(self, pipeline: Pipeline, grid: TimeGrid | None) -> None:
        self._pipeline, self._timing = pipeline, timing_for(pipeline, grid)
        self._silences, self._heard, self.arrivals = Silences(), 0, None
        self._timing.zone = NAIVE

    def _diagnose(
        self, name: str, method: str, step: DurationLike | None, silences: Silences
    ) -> Diagnosis:
        own, grid = self._pipeline, self._timing.grid
        own.update_evidence()
        step = self._timing.step or step
        slot = axis_of(grid).step if grid else None if step is None else duration("step", step)
        quantity, difference = own.quantity, own.difference
        setup = Setup(
            step=self._timing.step,
            slot=slot,
            clock_changes=self.clock_changes,
            quantity=self.quantity,
            direction=quantity.direction if quantity and not difference else None,
            falls=tuple(falls(quantity, self, slot)) if quantity else (),
            log=own.log,
            not_positive=own.not_positive,
            fill=grid.parameters["fill"] if grid else None,
            diff=tuple(difference.lags) if difference else (),
            clean=own.cleaner is not None,
            window=own.correlogram.window_size,
            half_life=own.correlogram.half_life,
            end=self._timing.end(),
        )
        found = diagnosis_of(self, name, setup, own.evidence, own.survey(), method)
        health = silences.added_to(found.health, self)
        if self.arrivals:
            health = self.arrivals.timed(health)
        return found if health is found.health else replace(found, health=health)

    @property
    def _grid(self) -> TimeGrid | None:
        return self._timing.grid

    @property
    def _timeline(self) -> Timeline | None:
        return self._timing.timeline

    @_timeline.setter
    def _timeline(self, value: Timeline | None) -> None:
        self._timing.timeline = value

    def _arguments(self) -> dict[str, Any]:
        pipeline = self._pipeline
        return {
            **pipeline.correlogram.parameters,
            "step": self._timing.grid,
            "quantity": self.quantity,
            "log": pipeline.log,
            "diff": pipeline.difference.lags if pipeline.difference else (),
            "clean": pipeline.cleaner or False,
            "monitor": pipeline.any_monitor or (False if pipeline.evidence else None),
            "cycles": self.finds_cycles,
            "diagnose": pipeline.evidence is not None,
        }

    def _export(self) -> dict[str, Any]:
        silences = self._silences.state() | {"heard": self._heard}
        return {
            "grid": self._grid and export(self._grid),
            **self._pipeline.export_parts(),
            "tally": self._timing.tally._asdict(),
            "zone": self.zone.state(),
            "silences": silences if silences["events"] else None,
            "arrivals": self.arrivals and self.arrivals.state(),
        }

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        feed = cls.__new__(cls)
        feed._pipeline = own = Pipeline.from_parts(state)
        grid = None if state["grid"] is None else restore(TimeGrid, state["grid"])
        feed._timing = timing_for(own, grid)
        feed._timing.tally = Tally(
            *(checks.integer(n, state["tally"][n], 0) for n in Tally._fields)
        )
        silences, arrivals = state["silences"], state["arrivals"]
        feed._silences = Silences() if silences is None else Silences.restored(silences)
        feed._heard = 0 if silences is None else checks.integer("heard", silences["heard"], 0)
        feed.arrivals = None if arrivals is None else Arrivals.restored(arrivals)
        if own.rhythm and state["rhythm"] is None:  # It begins now, after the feed's slots.
            own.rhythm.skip(max(feed.next_slot, 0))
        feed.zone = Zone.restored(state["zone"])
        return feed


def _grid_for(step: Any, lateness: Any) -> TimeGrid | None:
    if step is not None and not isinstance(step, TimeGrid):
        return TimeGrid(step, lateness=lateness)
    if lateness is not None:
        raise ValueError(f"lateness={lateness!r} needs a length of time as step, got {step!r}")
    return None if step is None else step.clone()


def _difference_for(lags: Any, step: str | None) -> Difference | None:
    if lags is None or (type(lags) is tuple and not lags):
        return None
    listed = list(lags) if isinstance(lags, Iterable) and not isinstance(lags, str) else [lags]
    slots = [in_slots("diff", lag, step, whole=True) for lag in listed]
    for lag, count in zip(listed, slots, strict=True):
        if count is not lag and count != in_slots("diff", lag, step):
            raise ValueError(f"diff={lag!r} must be a whole number of steps of {step}")
    return Difference(*slots) if slots else None


def _cleaner_for(clean: bool | Cleaner) -> Cleaner | None:
    if isinstance(clean, Cleaner):
        return clean.clone()
    return Cleaner() if checks.flag("clean", clean) else None


def _scales_for(cycles: bool, beside: Correlogram) -> LogCorrelogram | None:
    if not checks.flag("cycles", cycles):
        return None
    return LogCorrelogram(window_size=beside.window_size, half_life=beside.half_life)


def _monitor_for(kind: str | Monitor | None, nlags: int) -> Monitor | None:
    if kind is None or isinstance(kind, Monitor):
        return kind and kind.clone()
    return MONITORS[checks.choice("monitor", kind, MONITORS)](min(nlags, MOST_MONITORED_LAGS))


def next_recorded(feed: Feed) -> int:
    """Return the index of the next slot that will reach the correlogram and its listeners."""
    own = feed._pipeline
    return (own.cleaning.slots if own.cleaning else feed.next_slot) + own.undefined


def keep_every_event(feed: Feed) -> None:
    """Let the diagnosis of a feed with ``diagnose=True`` have all events, and not the latest."""
    assert feed._pipeline.evidence is not None
    feed._pipeline.evidence.keeps_all = True


def forgo_profile(feed: Feed) -> None:
    """Spare a feed whose `profile` will never be read or saved the searches that keep it."""
    if rhythm := feed._pipeline.rhythm:  # A health monitor needs its own.
        rhythm.forgo_profile()


def ending_holds(feed: Feed, values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return readings for a feed, such that a state does not hold through the missing ones."""
    if feed.quantity != "state" or feed._grid is None or feed.log:
        return values
    return np.where(np.isnan(values), UNAVAILABLE, values)
