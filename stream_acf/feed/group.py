"""Many sensors, each with a feed of its own."""

from __future__ import annotations

import copy
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

from stream_acf._core.samples import as_sample, as_samples
from stream_acf._util import checks, frames
from stream_acf._util.files import write_atomically
from stream_acf._util.stateful import Stateful, export, restore
from stream_acf._util.time_axis import TimeAxis
from stream_acf._util.timestamps import agreed, as_time, as_times
from stream_acf.feed import _tables, _times
from stream_acf.feed.single import Feed

if TYPE_CHECKING:
    from stream_acf.monitors import Alarm, Event
    from stream_acf.snapshot import Snapshot
    from stream_acf.stages import Counts

__all__ = ["FeedGroup"]

_Value = TypeVar("_Value")


class FeedGroup(Stateful):
    """Keeps a `Feed` for each sensor name, made when the name first appears.

    If the feeds have no step, each row is one slot of them all, so a sensor that a row leaves out
    has a gap there. ``group[name]`` is a sensor's feed; ``in``, ``len`` and iteration go by name.
    Use a group from one thread at a time.

    Parameters
    ----------
    template
        The feed whose parameters every sensor gets.
    max_keys
        The most sensors. A row that would add one more is refused whole, with a ValueError.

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
        axis = TimeAxis.of(template.parameters["step"])
        self._local = axis is not None and axis.local
        self._max_keys = checks.integer("max_keys", max_keys, 1)
        self._feeds: dict[str, Feed] = {}
        self._aware: bool | None = None
        # Without a step, a feed gets the gaps of the rows that it missed when it is next used.
        self._rows = 0
        self._rows_seen: dict[str, int] = {}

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
        return {name: self[name].counts for name in self}

    def learn_one(self, readings: Mapping[str, object], t: object = None) -> None:
        """Take one row: all of it or, on an error, none.

        Parameters
        ----------
        readings
            A sample or gap for each sensor's name, which must be text.
        t
            The time of the row: required if the feeds have a step, and refused if not.
        """
        self._template._expect_times(t)
        values = _converted(readings, as_sample)
        seconds, aware = (None, None) if t is None else as_time(t, local=self._local)
        self._learn(values, 1, aware, lambda feed, value: feed.learn_one(value, seconds))

    def learn_many(self, columns: Any, ts: Iterable[object] | None = None) -> None:
        """Take many rows: all of them or, on an error, none.

        Parameters
        ----------
        columns
            A dict of equally long columns, one for each sensor, or a pandas, Polars or Arrow frame.
            A frame's time column is no sensor.
        ts
            The time of each row; refused if the feeds have no step. By default feeds with a step
            follow the frame's time index or time column, and others warn if a time index is uneven.
        """
        if frames.is_frame(columns):
            times = _times.carried(columns, self._template.step) if ts is None else None
            columns = frames.value_columns(columns)
            if times is not None:
                late = self._late(columns)
                self.learn_many(columns, times)
                return _times.warn_of_late(self._late(columns) - late)
        elif ts is None and isinstance(columns, Mapping):
            indexed = [it for it in columns.values() if frames.time_index(it) is not None]
            if indexed and self._template.step is None:
                _times.carried(indexed[0], None)
        self._template._expect_times(ts)
        values = _converted(columns, as_samples)
        seconds, aware = (None, None) if ts is None else as_times(ts, local=self._local)
        lengths = {len(column) for column in (*values.values(), seconds) if column is not None}
        if len(lengths) > 1:
            raise ValueError(f"the columns and times differ in length: {sorted(lengths)}")
        rows = max(lengths, default=0)
        self._learn(values, rows, aware, lambda feed, column: feed.learn_many(column, seconds))

    def feed(self, name: str) -> Feed:
        """Return a sensor's feed, adding it if it is new. Use it for readings that are not rows.

        Parameters
        ----------
        name
            The sensor's name.

        Returns
        -------
        Feed
            The group's own feed, not a copy.

        Raises
        ------
        ValueError
            If a new sensor would exceed `max_keys`.
        """
        if name not in self._feeds:
            self._expect_room([name])
            self._feeds[name] = self._template.clone()
        return self[name]

    def flush(self) -> None:
        """Pass on what each feed holds back, as `Feed.flush` does."""
        for name in self:
            self[name].flush()

    def get(self) -> dict[str, Snapshot]:
        """Return the results of every sensor.

        Returns
        -------
        dict of str to Snapshot
            In the order in which the sensors appeared.
        """
        return {name: self[name].get() for name in self}

    def to_frame(self, *, method: str = "yule-walker", backend: str | None = None) -> Any:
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
        return _tables.summary({name: self[name] for name in self}, self._template, method, backend)

    def pop_alarms(self) -> dict[str, list[Alarm]]:
        """Return the alarms since the last call, and forget them.

        Returns
        -------
        dict of str to list of Alarm
            Only the sensors that have any, each with at most its latest 10,000.
        """
        return {name: alarms for name in self if (alarms := self[name].pop_alarms())}

    def pop_events(self) -> dict[str, list[Event]]:
        """Return the health monitors' events since the last call, and forget them.

        Returns
        -------
        dict of str to list of Event
            Only the sensors that have any, each with at most its latest 10,000.
        """
        return {name: events for name in self if (events := self[name].pop_events())}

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
        if missed := self._rows - self._rows_seen.get(name, self._rows):
            feed.skip(missed)
            self._rows_seen[name] = self._rows
        return feed

    def __contains__(self, name: object) -> bool:
        return name in self._feeds

    def __iter__(self) -> Iterator[str]:
        return iter(list(self._feeds))

    def __len__(self) -> int:
        return len(self._feeds)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._template!r}, max_keys={self._max_keys})"

    def _late(self, names: Iterable[str]) -> int:
        return sum(self._feeds[name].counts.late for name in names if name in self._feeds)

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
        values: dict[str, _Value],
        rows: int,
        aware: bool | None,
        learn: Callable[[Feed, _Value], None],
    ) -> None:
        aware = agreed(self._aware, aware)
        self._expect_room(values)
        timed = self._template.step is not None
        if self._template.missing == "raise":
            if not timed and rows and (absent := self._rows_seen.keys() - values.keys()):
                raise ValueError(f"sensor {min(absent)!r} has no reading, and missing='raise'")
            for name, value in values.items():  # Only a trial shows whether a feed will refuse.
                learn(copy.copy(self._feeds.get(name, self._template)), value)
        self._aware = aware
        for name, value in values.items():
            learn(self.feed(name), value)
        if not timed:
            self._rows += rows
            self._rows_seen.update(dict.fromkeys(values, self._rows))

    def _export(self) -> dict[str, Any]:
        return {
            "template": export(self._template),
            "max_keys": self._max_keys,
            "aware": self._aware,
            "sensors": [
                {"name": name, "in_rows": name in self._rows_seen, "feed": export(self[name])}
                for name in self
            ],
        }

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        group = cls(restore(Feed, state["template"]), max_keys=state["max_keys"])
        group._aware = None if state["aware"] is None else checks.flag("aware", state["aware"])
        expected = repr(group._template)
        for sensor in state["sensors"]:
            group._expect_room([sensor["name"]])
            feed = group._feeds[sensor["name"]] = restore(Feed, sensor["feed"])
            if repr(feed) != expected:
                raise ValueError(f"sensor {sensor['name']!r:.80} is a {feed!r}, not a {expected}")
            if sensor["in_rows"]:
                group._rows_seen[sensor["name"]] = 0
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
