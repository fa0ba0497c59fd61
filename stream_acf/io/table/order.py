"""The rows of a finished file in order of time, in bounded memory."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import reduce
from itertools import chain, pairwise

import numpy as np
from numpy.typing import NDArray

from stream_acf._core.text.keys import counting_sort
from stream_acf._time.durations import DAY
from stream_acf._time.ordering import extremes, sort_keys, stays
from stream_acf.io.base import Flags, Floats
from stream_acf.io.notes import Notes
from stream_acf.io.spool import Spool, gathered
from stream_acf.io.table.rows import MOST_KEYS, Rows, joined

_RUN_CELLS = 2**19  # are sorted at once, and held by a merge
_WAYS = 32  # runs that are merged at once

_Run = list[int]  # the places of sorted pieces, each stored with its sort keys


class StoredRows:
    """Keeps rows as they come, and gives them back in order, any number of times.

    Unless `dated`, the times are those of a day, and the rows can at most be reversed.
    """

    def __init__(self, *, dated: bool) -> None:
        self._spool = Spool()
        self._dated, self._places = dated, list[int]()
        self._run: _Run | None = None
        self._reversed = False
        self._latest = np.zeros(0)  # by key
        self._rises = self._falls = 0
        self._landing = -math.inf  # the latest time that a sensor began at, or stepped back to
        self._low, self._high = math.inf, -math.inf

    def take(self, rows: Rows) -> None:
        """Keep the next rows."""
        self._places.append(self._spool.write(rows))
        if rows.times is None:
            return
        if rows.keys is None and len(self._latest) and len(times := rows.times):
            rises = np.count_nonzero(times[1:] > times[:-1]) + (times[0] > self._latest[0])
            if rises == len(times):  # As nearly always.
                self._rises += len(times)
                self._latest[0], self._high = times[-1], max(self._high, times[-1])
                return
        known = np.isfinite(rows.times)
        order, keys, borders = _by_key(rows.keys, known)
        if not len(times := rows.times[order]):
            return
        if not len(self._latest):
            self._latest = np.full(1 if rows.keys is None else MOST_KEYS, math.nan)
        rise = np.diff(times, prepend=0.0)
        rise[borders] = times[borders] - self._latest[keys[borders]]
        ends = np.roll(borders, -1)
        self._latest[keys[ends]] = times[ends]
        self._rises += int(np.count_nonzero(rise > 0))
        self._falls += int(np.count_nonzero(rise < 0))
        self._landing = max(self._landing, times[~(rise >= 0)].max(initial=-math.inf))
        self._low, self._high = min(self._low, times.min()), max(self._high, times.max())

    @property
    def in_order(self) -> bool:
        """Whether no sensor's times have stepped back so far."""
        return not self._falls

    def arrange(self, notes: Notes) -> bool:
        """Put the rows in order, once all have come, and return whether any has moved."""
        if self.in_order:
            return False
        self._reversed = self._falls > 3 * self._rises
        if self._reversed:
            notes.say("reversed", "the rows are newest first, so they were reversed")
        # A count from zero that begins again is in order as it stands.
        restarts = abs(self._landing) < DAY and (
            self._landing - self._low < 0.01 * (self._high - self._low)
        )
        if self._dated and not restarts and (self._rises or not self._reversed):
            self._sort()
        if self._run is not None:
            notes.say("sorted", "the rows are out of order, so they were sorted by time")
        self._falls = 0
        return self._reversed or self._run is not None

    def close(self) -> None:
        """Remove the temporary file."""
        self._spool.close()

    def __iter__(self) -> Iterator[Rows]:
        if self._run is not None:
            return _gathered(self._spool.read(place)[0] for place in self._run)
        if self._reversed:
            return (self._spool.read(place)[::-1] for place in reversed(self._places))
        return map(self._spool.read, self._places)

    def _sort(self) -> None:
        ends = reduce(lambda ends, rows: extremes(np.r_[ends, _times(rows)]), self, np.zeros(0))
        runs, moved = [], False
        for rows, keys, falls in _keyed(_gathered(self), ends):
            order, moved = np.argsort(keys, kind="stable"), moved or falls
            runs.append(self._write_run([(rows[order], keys[order])]))
        while moved and len(runs) > 1:
            groups = (runs[at : at + _WAYS] for at in range(0, len(runs), _WAYS))
            runs = [self._write_run(self._merged(group)) for group in groups]
        self._run = runs[0] if moved else None

    def _merged(self, runs: list[_Run]) -> Iterator[tuple[Rows, Floats]]:
        """Merge runs. Rows with equal keys keep their order, which is that of the runs."""
        sources = [map(self._spool.read, run) for run in runs]
        heads = {at: next(source) for at, source in enumerate(sources)}
        while heads:
            limit, first = min((keys[-1], at) for at, (_, keys) in heads.items())
            parts = []
            for at, (rows, keys) in list(heads.items()):
                if count := keys.searchsorted(limit, "right" if at <= first else "left"):
                    parts.append((rows[:count], keys[:count]))
                    heads[at] = rows[count:], keys[count:]
            if following := next(sources[first], None):
                heads[first] = following
            else:
                del heads[first]
            keys = np.concatenate([keys for _, keys in parts])
            order = np.argsort(keys, kind="stable")
            yield joined([rows for rows, _ in parts])[order], keys[order]

    def _write_run(self, parts: Iterable[tuple[Rows, Floats]]) -> _Run:
        run = []
        for rows, keys in parts:
            size = max(_RUN_CELLS // _WAYS // (len(rows.values) + 2), 1)
            pieces = (slice(start, start + size) for start in range(0, len(keys), size))
            run += [self._spool.write((rows[piece], keys[piece])) for piece in pieces]
        return run


def steps_back(rows: Rows) -> bool:
    """Tell whether any row has an earlier time than the one of its key before it."""
    if rows.times is None:
        return False
    order, _, borders = _by_key(rows.keys, np.isfinite(rows.times))
    return bool((np.diff(rows.times[order]) < 0)[~borders[1:]].any())


def _times(rows: Rows) -> Floats:
    assert rows.times is not None
    return rows.times


def _gathered(parts: Iterable[Rows]) -> Iterator[Rows]:
    """Join rows into pieces of about `_RUN_CELLS`."""
    return map(joined, gathered(parts, lambda it: len(it) * (len(it.values) + 2) / _RUN_CELLS))


def _by_key(
    keys: NDArray[np.int64] | None, known: Flags
) -> tuple[NDArray[np.intp], NDArray[np.int64], Flags]:
    """Return the `known` rows in order of key, their keys, and which are the first of a key."""
    order = np.flatnonzero(known)
    if keys is None:
        own = np.zeros(len(order), np.int64)
    else:
        order = order[counting_sort(keys[order])[0]]
        own = keys[order]
    return order, own, np.diff(own, prepend=-1) > 0


def _keyed(pieces: Iterator[Rows], outer: Floats) -> Iterator[tuple[Rows, Floats, bool]]:
    """Yield each piece, what to sort it by, and whether that steps back for any sensor.

    A row is judged with the pieces on either side of its own in sight.
    """
    latest = np.full(MOST_KEYS, -math.inf)
    before: list[Rows] = []
    for rows, following in pairwise(chain(pieces, [None])):
        assert rows is not None
        around = joined([*before, rows, *([following] if following else [])])
        order, keys, borders = _by_key(around.keys, np.isfinite(_times(around)))
        times, start = _times(around)[order], sum(map(len, before))
        patterns = np.sqrt(np.arange(2, len(around.values) + 2)) @ np.isnan(around.values)
        kept = stays(times, outer, borders, patterns[order].round(6))
        own = (order >= start) & (order < start + len(rows))
        keys, borders = keys[own], np.diff(keys[own], prepend=-1) > 0
        found = sort_keys(times[own], kept[own], borders, latest[keys])
        falls = bool((found < np.where(borders, latest[keys], np.roll(found, 1))).any())
        ends = np.roll(borders, -1)
        latest[keys[ends]] = found[ends]
        result = np.full(len(rows), math.inf)  # Rows without a time go last.
        result[order[own] - start] = found
        yield rows, result, falls
        before = [rows]
