"""Many sensors, each with a feed of its own."""

from __future__ import annotations

import copy
import math
import os
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import fields
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np

from stream_acf._core.inlet import Roster, as_floats
from stream_acf._core.samples import as_sample
from stream_acf._time.time_axis import TimeAxis
from stream_acf._time.timestamps import agreed, as_time, offset_of
from stream_acf._util import checks, frames
from stream_acf._util.files import write_atomically
from stream_acf.feed._monitoring import FitQueue, Monitoring, rehearse
from stream_acf.feed._timing import expect_near, place_batch, warn_of_late
from stream_acf.feed.silence import silences_of, stopped_early
from stream_acf.feed.single import Feed
from stream_acf.monitors import LEARNERS
from stream_acf.stages import Counts
from stream_acf.storage import Stateful, export, restore

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.diagnosis import Diagnosis
    from stream_acf.monitors import Alarm, Event
    from stream_acf.snapshot import Snapshot

__all__ = ["FeedGroup"]

_Value = TypeVar("_Value")

_MANY = 100  # Fewer monitors finish their fits in a fraction of a second, and none is put off.


class FeedGroup(Stateful):
    """Keeps a `Feed` for each sensor name, made when the name first appears.

    If the template has no step, all feeds share their slots, so a sensor that a row leaves out has
    a gap there; the step of rows that have times is then inferred, as in `Feed`.
    ``group[name]`` is a sensor's feed; ``in``, ``len`` and iteration go by name. Use a group from
    one thread at a time.

    Parameters
    ----------
    template
        The feed whose parameters every sensor gets.
    max_keys
        The most sensors. A row that would add one more is refused whole, with a ValueError.

    Notes
    -----
    A "change" or "health" monitor takes milliseconds to fit its baseline. From 100 sensors on,
    `learn_one` spreads these fits over the following rows. The alarms and events are the same, but
    a caller who pops them after every row may get them late, and the last ones after `flush` or
    `catch_up`. ``group[name]`` and saving bring a monitor up to date.

    Examples
    --------
    >>> group = FeedGroup(Feed(nlags=2))
    >>> group.learn_one({"temp": 20.1, "rpm": 900})
    >>> group.learn_one({"temp": 20.3})
    >>> {name: (snapshot.n, snapshot.n_missing) for name, snapshot in group.get().items()}
    {'temp': (2, 0), 'rpm': (1, 1)}
    """

    _KIND = "FeedGroup"

    def __init__(self, template: Feed, *, max_keys: int = 100_000) -> None:
        if not isinstance(template, Feed):
            raise TypeError(f"template must be a Feed, got {template!r}")
        self._template = template.clone()
        parameters = template.parameters
        self._axis = axis = TimeAxis.of(parameters["step"])
        self._local = axis is not None and axis.local
        self._max_keys = checks.integer("max_keys", max_keys, 1)
        self._feeds: dict[str, Feed] = {}
        self._aware: bool | None = None
        # Whether a row can go to the compiled roster: no feed may refuse it or have another step.
        self._takes_rows = template.missing != "raise"
        self._offset_seen = math.nan, 0
        # Without a step, a feed gets the gaps of the rows that it missed when it is next used.
        self._roster = Roster()
        self._learners = isinstance(parameters["monitor"], tuple(LEARNERS.values()))
        self._monitors: dict[str, Monitoring] = {}
        self._fits = FitQueue()
        self._popped_at = 0  # The queue's rows at the latest pop.

    @property
    def template(self) -> Feed:
        """An empty feed with the group's parameters."""
        return self._template.clone()

    @property
    def max_keys(self) -> int:
        """The most sensors that the group takes. It can be set, but not below ``len(group)``."""
        return self._max_keys

    @max_keys.setter
    def max_keys(self, value: int) -> None:
        self._max_keys = checks.integer("max_keys", value, max(len(self), 1))

    @property
    def counts(self) -> dict[str, Counts]:
        """What became of each sensor's readings."""
        return {name: feed.counts for name, feed in self._levelled().items()}

    def learn_one(self, readings: Mapping[str, object], t: object = None) -> None:
        """Take one row: all of it or, on an error, none.

        Parameters
        ----------
        readings
            A sample or gap for each sensor's name, which must be text.
        t
            The time of the row: required if the template has a step, and refused until one is
            known.
        """
        if t is not None and self._axis is None:
            expect_near(t, self._timeline)
        if (t is None) != (self._axis is None) or not self._takes_rows:
            columns = _converted(readings, lambda x: np.array([as_sample(x)]))
            return self._learn(columns, None if t is None else [t], rows=1)
        start, roster = time.perf_counter(), self._roster
        loaded = type(readings) is dict and roster.load(readings)
        values = {} if loaded else _converted(readings, as_sample)
        seconds, aware = (None, None) if t is None else as_time(t, local=self._local)
        aware = agreed(self._aware, aware)
        if not loaded:
            self._expect_room(values)
            for name in values:
                if name not in self._feeds:
                    self._add(name, self._template.clone())
            roster.load(values)
        self._aware = aware
        if aware and seconds is not None:
            self._follow_offset(t, seconds)
        if not self._learners:
            return self._deliver(seconds)
        with self.putting_off_fits():
            self._deliver(seconds)
        self._fits.after_row(time.perf_counter() - start)

    def learn_many(self, columns: Any, ts: Iterable[object] | None = None) -> None:
        """Take many rows: all of them or, on an error, none.

        Parameters
        ----------
        columns
            A dict of equally long columns, one for each sensor, or a pandas, Polars or Arrow frame.
            A frame's time column is no sensor.
        ts
            The time of each row. By default they are the frame's time index or time column, by
            which its rows are then sorted. Series in a dict are joined by their time indexes.
        """
        carried, ts = None, list(ts) if isinstance(ts, Iterator) else ts
        if ts is None and isinstance(columns, Mapping):
            columns = frames.aligned(columns)
        if frames.is_frame(columns):
            carried = frames.times_of(columns) if ts is None else None
            columns = frames.value_columns(columns)
        values, times = _converted(columns, as_floats), ts if carried is None else carried
        if times is None or (carried is None and self._axis):
            return self._learn(values, times)
        late = self._late(values)
        self._learn(values, times, sort=True)
        warn_of_late(self._late(values) - late)

    def feed(self, name: str, template: Feed | None = None) -> Feed:
        """Return a sensor's feed, adding it if it is new. Use it for readings that are not rows.

        Parameters
        ----------
        name
            The sensor's name.
        template
            If given, the sensor starts afresh with a feed like this one. It may differ from the
            group's template only in its `quantity` and its time grid and, at another step, in its
            lags, window, half-life and monitor.

        Returns
        -------
        Feed
            The group's own feed, not a copy.

        Raises
        ------
        ValueError
            If a new sensor would exceed `max_keys`, or `template` differs in more.
        """
        if template is not None:
            self._expect_room([name])
            self._expect_alike(name, template)
            self._add(name, template.clone())
        elif name not in self._feeds:
            self._expect_room([name])
            self._add(name, self._template.clone())
        return self[name]

    def remove(self, *names: str) -> None:
        """Forget sensors, and free their memory. One that comes again is new.

        Parameters
        ----------
        *names
            The sensors. If one is not in the group, KeyError is raised and none is removed.
        """
        for feed in [self._feeds[name] for name in names]:
            feed._pipeline.catch_up()
        for name in names:
            self._feeds.pop(name, None)
            self._monitors.pop(name, None)
        rows, self._roster = self._roster.rows, Roster()  # The old one remembers its last row.
        self._roster.rows, self._offset_seen = rows, (math.nan, 0)
        self._roster.inlets.update({name: feed._pipeline for name, feed in self._feeds.items()})

    def flush(self) -> None:
        """Pass on what each feed holds back, as `Feed.flush` does."""
        for name in self:
            self[name].flush()

    @contextmanager
    def putting_off_fits(self) -> Iterator[None]:
        """Within this ``with`` block, readings given straight to the feeds put off fits too.

        Call `catch_up` when there is time for them.

        Yields
        ------
        None
        """
        if spread := self._learners and len(self._feeds) >= _MANY:
            rehearse()
        was_open, self._fits.is_open = self._fits.is_open, spread
        try:
            yield
        finally:
            self._fits.is_open = was_open

    def catch_up(self, seconds: float = math.inf) -> None:
        """Do the monitors' fits that were put off, the oldest first.

        Parameters
        ----------
        seconds
            Begin no further fit after so long. By default all are done.
        """
        if seconds != math.inf:
            seconds = checks.real("seconds", seconds, above=0)
        self._fits.serve(seconds)

    def get(self) -> dict[str, Snapshot]:
        """Return the results of every sensor.

        Returns
        -------
        dict of str to Snapshot
            In the order in which the sensors appeared.
        """
        return {name: feed.get() for name, feed in self._levelled().items()}

    def diagnose(self, *, method: str = "auto") -> dict[str, Diagnosis]:
        """Return the verdict on every sensor, as `Feed.diagnose` gives it.

        As in a report, a sensor whose times end long before those of the others is silent.

        Parameters
        ----------
        method
            Of the PACF and the IACF, as in `Snapshot.pacf`.

        Returns
        -------
        dict of str to Diagnosis
            In the order in which the sensors appeared.
        """
        feeds = self._levelled()
        self.catch_up()
        silences = {name: silences_of(feed) for name, feed in feeds.items()}
        for name, slots in stopped_early(feeds):
            silences[name] = copy.copy(silences[name])  # Reading changes nothing.
            silences[name].begin(*slots)
        return {
            name: it._diagnose(name, method, None, silences[name]) for name, it in feeds.items()
        }

    def to_frame(self, *, method: str = "auto", backend: str | None = None) -> Any:
        """Return the results as a table, with a row for each sensor.

        Parameters
        ----------
        method
            As in `Snapshot.to_dict`.
        backend
            "pandas", "polars" or "pyarrow"; by default the first of them that is installed.

        Returns
        -------
        DataFrame
            The columns are "sensor" (in pandas, the index), "status", "n", "n_missing", "mean",
            "variance", "ljung_box_statistic", "ljung_box_pvalue", the fields of `Counts`, "health"
            with a health monitor, "method", "doubts", and "acf_1", "pacf_1", "iacf_1" and so on.

        Raises
        ------
        ImportError
            Without any of the three libraries.
        """
        backend = frames.choose_backend("FeedGroup.to_frame", backend)
        feeds, template = {name: self[name] for name in self}, self._template
        nlags = len(template.get().to_dict(method=method)["acf"]) - 1
        rows = [feed.get().to_dict(method=method) for feed in feeds.values()]
        nlags = max([nlags, *(len(row["acf"]) - 1 for row in rows)])
        table: dict[str, Any] = {"sensor": list(feeds), "status": [row["status"] for row in rows]}
        for name, dtype in (("n", int), ("n_missing", int), ("mean", float), ("variance", float)):
            table[name] = np.array([row[name] for row in rows], dtype)
        for name in ("statistic", "pvalue"):
            table[f"ljung_box_{name}"] = np.array([row["ljung_box"][name] for row in rows], float)
        for field in fields(Counts):
            table[field.name] = np.array([feed.counts[field.name] for feed in feeds.values()], int)
        if template.health is not None:
            table["health"] = [feed.health for feed in feeds.values()]
        table["method"] = [row["method"] for row in rows]
        table["doubts"] = [" ".join(row["doubts"]) for row in rows]
        for of in checks.FUNCTIONS:
            values = np.full((len(rows), nlags + 1), np.nan)
            for line, row in zip(values, rows, strict=True):
                line[: len(row[of])] = np.array(row[of], float)
            table |= {f"{of}_{lag}": values[:, lag] for lag in range(1, nlags + 1)}
        return frames.build(table, backend, index="sensor")

    def pop_alarms(self) -> dict[str, list[Alarm]]:
        """Return the alarms since the last call, and forget them.

        Returns
        -------
        dict of str to list of Alarm
            Only the sensors that have any, each with at most its latest 10,000.
        """
        return self._pop() if self._template._pipeline.after else {}

    def pop_events(self) -> dict[str, list[Event]]:
        """Return the health monitors' events since the last call, and forget them.

        Returns
        -------
        dict of str to list of Event
            Only the sensors that have any, each with at most its latest 10,000.
        """
        return self._pop() if self._template._pipeline.before else {}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the group to a file. A crash or a full disk leaves the file as it was.

        Parameters
        ----------
        path
            The file to create or replace.
        """
        write_atomically(path, self.to_bytes())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a saved group.

        Parameters
        ----------
        path
            A file that `save` wrote, or a checkpoint of ``stream-acf watch``.

        Returns
        -------
        FeedGroup
            A group that goes on where the saved one stopped.

        Raises
        ------
        StateError
            If the file is damaged, of another kind or from a newer release.
        """
        return cls.from_bytes(Path(path).read_bytes())

    def __getitem__(self, name: str) -> Feed:
        feed = self._feeds[name]
        feed._pipeline.level(self._roster.rows)
        feed._pipeline.catch_up()
        return feed

    def __contains__(self, name: object) -> bool:
        return name in self._feeds

    def __iter__(self) -> Iterator[str]:
        return iter(list(self._feeds))

    def __len__(self) -> int:
        return len(self._feeds)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._template!r}, max_keys={self._max_keys})"

    def _add(self, name: str, feed: Feed) -> None:
        self._feeds[name], self._roster.inlets[name] = feed, feed._pipeline
        self._takes_rows &= feed._grid is None or feed.step == self._template.step
        if monitoring := feed._pipeline.monitoring:
            self._monitors[name], monitoring.queue = monitoring, self._fits

    def _deliver(self, seconds: float | None) -> None:
        if self._axis is None or seconds is None:
            self._roster.deliver()
        else:
            self._roster.deliver_at(self._axis.position(seconds))

    def _levelled(self) -> dict[str, Feed]:
        """Return the feeds, with the gaps of the rows that they have missed."""
        with self.putting_off_fits() if self._fits.rows else nullcontext():
            self._roster.level()
        return self._feeds

    def _pop(self) -> dict[str, list[Any]]:
        self._levelled()
        # Only a caller who asks after every row will surely ask again.
        if self._fits.rows != self._popped_at + 1:
            self.catch_up()
        self._popped_at = self._fits.rows
        return {name: each.pop() for name, each in self._monitors.items() if each.found}

    def _follow_offset(self, t: object, seconds: float) -> None:
        """Tell the feeds a row's offset. To be quick, only when that or the sensors change."""
        seen = offset_of(t), len(self._feeds)
        if seen != self._offset_seen and not self._local:
            self._offset_seen = seen
            for feed in self._feeds.values():
                feed.zone = feed.zone.after_one(seconds, seen[0])

    def _late(self, names: Iterable[str]) -> int:
        return sum(self._feeds[name].counts.late for name in names if name in self._feeds)

    def _expect_alike(self, name: str, feed: Feed) -> None:
        def shared(each: Feed) -> str:
            free = {"quantity": None, "step": None}
            if feed.step != self._template.step:  # Then a length of time is other slots.
                free |= dict.fromkeys(("nlags", "window_size", "half_life", "monitor"))
            return repr(each._arguments() | free)

        if shared(feed) != shared(self._template):
            raise ValueError(f"sensor {name!r:.80} is a {feed!r}, not a {self._template!r}")

    def _expect_room(self, names: Collection[str]) -> None:
        new = [name for name in names if name not in self._feeds]
        for name in new:
            if not isinstance(name, str):
                raise TypeError(f"a sensor's name must be text, got {name!r}")
        if len(new) > (room := self._max_keys - len(self._feeds)):
            raise ValueError(
                f"sensor {new[room]!r:.80} is one too many for max_keys={self._max_keys}"
            )

    def _learn(
        self,
        columns: dict[str, NDArray[np.float64]],
        times: Any,
        *,
        sort: bool = False,
        rows: int = 0,
    ) -> None:
        """Give each feed its column. If there is none, the others miss so many `rows`."""
        roster, aware, values = self._roster, self._aware, [*columns.values()]
        if self._axis:
            stamps, offsets = self._template._timing.plan(times, values, sort=sort)
            plan, aware = stamps._replace(aware=None), agreed(aware, stamps.aware)
        else:
            plan, offsets = place_batch(times, values, self._timeline, roster.rows)
            rows = plan.size if values or times is not None else rows
        self._expect_room(columns)
        plans = dict.fromkeys(columns, plan)
        for name, column in columns.items():
            feed = self[name] if name in self._feeds else self._template
            if (feed._grid is None) != (self._axis is None):  # It has a template of its own.
                plans[name] = feed._timing.plan(times, [column], sort=sort)[0]
            if feed.missing == "raise":
                feed._timing.check(column, plans[name])
        if self._template.missing == "raise" and rows and not self._axis:
            in_rows = {name for name, inlet in roster.inlets.items() if inlet.rows >= 0}
            if absent := in_rows - columns.keys():
                raise ValueError(f"sensor {min(absent)!r} has no reading, and missing='raise'")
        self._aware, zone_after = (
            aware,
            cache(lambda zone: zone.after(*offsets) if offsets else zone),
        )
        for name, column in columns.items():
            feed = self.feed(name)
            feed._timing.take(column, plans[name], zone_after(feed.zone))
        if not self._axis:
            self._timeline, roster.rows = plan.timeline or self._timeline, roster.rows + rows
            for name in columns:
                roster.inlets[name].rows = roster.rows

    def _export(self) -> dict[str, Any]:
        return {
            "template": export(self._template),
            "max_keys": self._max_keys,
            "aware": self._aware,
            "rows": self._roster.rows if self._timeline else 0,  # Only a timeline refers to it.
            "sensors": [
                {"name": name, "in_rows": feed._pipeline.rows >= 0, "feed": export(feed)}
                for name, feed in self._levelled().items()
            ],
        }

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        group = cls(restore(Feed, state["template"]), max_keys=state["max_keys"])
        group._aware = None if state["aware"] is None else checks.flag("aware", state["aware"])
        group._roster.rows = checks.integer("rows", state["rows"], 0, 2**62)
        for sensor in state["sensors"]:
            group._expect_room([sensor["name"]])
            feed = restore(Feed, sensor["feed"])
            group._expect_alike(sensor["name"], feed)
            if sensor["in_rows"]:
                feed._pipeline.rows = group._roster.rows
            group._add(sensor["name"], feed)
        return group


def _converted(row: Mapping[str, Any], convert: Callable[[Any], _Value]) -> dict[str, _Value]:
    if not hasattr(row, "items"):
        raise TypeError(f"expected a dict of readings by sensor name, got {row!r:.80}")
    values = {}
    for name, value in row.items():
        try:
            values[name] = convert(value)
        except (TypeError, ValueError) as error:
            raise type(error)(f"sensor {name!r:.80}: {error}") from None
    return values
