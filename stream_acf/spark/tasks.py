"""What Spark's Python workers do with one key's rows."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stream_acf._time.durations import duration, in_words
from stream_acf._util.checks import MOST_ALARMS
from stream_acf._util.json_values import finite_or_none
from stream_acf.diagnosis import cycles
from stream_acf.feed import Feed
from stream_acf.monitors import SensorMonitor

if TYPE_CHECKING:
    from pyspark.sql.streaming.state import GroupState

    from stream_acf.monitors import Event

Row = dict[str, Any]

FIELDS = {
    "type": "string",
    "time": "double",
    "final": "boolean",
    "n": "long",
    "n_missing": "long",
    "n_effective": "double",
    "status": "string",
    "mean": "double",
    "variance": "double",
    "acf": "array<double>",
    "pacf": "array<double>",
    "iacf": "array<double>",
    "ljung_box": "struct<statistic: double, pvalue: double, df: long>",
    "counts": "struct<used: long, duplicate: long, late: long, invalid: long, gaps: long>",
    "index": "long",
    "lag": "long",
    "sign": "long",
    "onset": "long",
    "onset_time": "double",
    "method": "string",
    "doubts": "array<string>",
}
# Only a query that watches health has these.
HEALTH_FIELDS = {
    "state": "string",
    "kind": "string",
    "ended": "boolean",
    "size": "double",
    "settled": "boolean",
    "period": "double",
    "before": "double",
    "of_changes": "boolean",
    "message": "string",
}
# Only a query with diagnose=True has these.
VERDICT_FIELDS = {
    "needs_a_look": "boolean",
    "white": "boolean",
    "whiteness_pvalue": "double",
    "model": "string",
    "cycles": "array<struct<period: double, seconds: double, share: double, persistence: double,"
    " steady: boolean, calendar: string>>",
}


@dataclass(frozen=True)
class Job:
    """Gives each key a copy of the template, and forgets it after so many idle milliseconds."""

    template: Feed
    expiry: int | None
    method: str
    gives_verdict: bool = False
    keeps_policy: bool = False  # Whether a stored feed may have another `missing`.

    @property
    def fields(self) -> dict[str, str]:
        """The names and types of the results' columns, but for the key."""
        fields = FIELDS | HEALTH_FIELDS if watches_health(self.template) else FIELDS
        return fields | VERDICT_FIELDS if self.gives_verdict else fields

    @property
    def schema(self) -> str:
        """The results' columns, in SQL."""
        columns = {"key": "string", **self.fields}
        return ", ".join(f"`{name}` {kind}" for name, kind in columns.items())

    def summarise(self, key: Any, rows: pd.DataFrame) -> pd.DataFrame:
        """Return the results of all of a key's rows."""
        feed = self.template.clone()
        return self._table(key, [*_learn(feed, rows), *self._finish(feed)])

    def advance(
        self, key: Any, chunks: Iterable[pd.DataFrame], state: GroupState
    ) -> Iterator[pd.DataFrame]:
        """Yield the results of a key's rows in one micro-batch, or of its expiry."""
        feed = self._restored(key, state.get[0]) if state.exists else self.template.clone()
        if state.hasTimedOut:
            results = self._finish(feed)
            state.remove()
        else:
            results = [*_learn(feed, pd.concat(chunks)), self._snapshot(feed, final=False)]
            state.update((feed.to_bytes(),))
            if self.expiry is not None:
                state.setTimeoutDuration(self.expiry)
        yield self._table(key, results)

    def _finish(self, feed: Feed) -> list[Row]:
        feed.flush()
        return [*_alarms(feed), self._snapshot(feed, final=True)]

    def _snapshot(self, feed: Feed, *, final: bool) -> Row:
        found = feed.diagnose(method=self.method)
        row = {
            "type": "snapshot",
            "time": None if math.isnan(feed.newest_time) else feed.newest_time,
            "final": final,
            "state": found.health.state,
            "counts": dict(found.counts),
            **found.snapshot.to_dict(method=self.method),
            "mean": finite_or_none(found.mean),
        }
        if not self.gives_verdict:
            return row
        step = found.setup.slot
        return row | {
            "needs_a_look": found.health.needs_a_look,
            "white": found.whiteness.is_white,
            "whiteness_pvalue": finite_or_none(found.whiteness.pvalue),
            "model": found.model.summary,
            "cycles": None
            if found.cycles is None
            else [cycles.fields(it, step) for it in found.cycles],
        }

    def _table(self, key: Any, rows: list[Row]) -> pd.DataFrame:
        fields = self.fields
        cells = [[key[0], *map(row.get, fields)] for row in rows]
        return pd.DataFrame(cells, columns=["key", *fields], dtype=object)

    def _restored(self, key: Any, stored: bytes) -> Feed:
        feed = Feed.from_bytes(stored)
        asked = dict(self.template.parameters)
        if self.keeps_policy:
            asked["missing"] = feed.missing
        if not self.gives_verdict:  # A key that was stored without the evidence goes on without.
            asked["diagnose"] = feed.parameters["diagnose"]
        if repr(feed) != repr(Feed(**asked)):
            raise ValueError(
                f"the checkpoint holds {feed!r} for {key[0]}, but the query asks for "
                f"{self.template!r}: restore the options, or use a new checkpointLocation"
            )
        return feed


def _learn(feed: Feed, rows: pd.DataFrame) -> list[Row]:
    """Give the feed the rows in order of time, and return its alarms or events."""
    values, times = (rows[name].to_numpy(float, na_value=np.nan) for name in ("value", "time"))
    # Sorted by value too, so that Spark's order of the rows has no effect.
    order = np.lexsort((values, times, np.isfinite(times)))
    alarms = []
    for start in range(0, len(order), MOST_ALARMS):  # A feed keeps no more between two calls.
        part = order[start : start + MOST_ALARMS]
        feed.learn_many(values[part], times[part])
        alarms += _alarms(feed)
    return alarms


def _alarms(feed: Feed) -> list[Row]:
    feed.pop_outliers()  # They would pile up in the state.
    return [
        {
            "type": "alarm",
            "time": feed.time_of(alarm.index),
            "onset_time": feed.time_of(alarm.onset),
            **alarm.to_dict(),
        }
        for alarm in feed.pop_alarms()
    ] + [_event(feed, event) for event in feed.pop_events()]


def _event(feed: Feed, event: Event) -> Row:
    step = duration("step", feed.step)
    return {
        "type": "health",
        "time": feed.time_of(event.index),
        "onset_time": feed.time_of(event.onset),
        "message": event.sentence(
            lambda slot: _in_utc(feed.time_of(slot)), lambda slots: in_words(slots, step)
        ),
        **event.to_dict(),
    }


def _in_utc(seconds: float) -> str:
    try:
        moment = datetime(1970, 1, 1) + timedelta(seconds=seconds)
    except OverflowError:
        return f"{seconds:.15g} s"
    return moment.isoformat(" ", "milliseconds" if moment.microsecond else "seconds")


def watches_health(feed: Feed) -> bool:
    """Tell whether a feed has a health monitor."""
    return isinstance(feed.parameters["monitor"], SensorMonitor)
