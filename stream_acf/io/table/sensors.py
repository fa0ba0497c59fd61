"""From the rows of a table to the readings of each sensor."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._core.time_grid import QUORUM
from stream_acf.io.base import Readings
from stream_acf.io.formats.json_lines import unescaped
from stream_acf.io.notes import Notes, listing
from stream_acf.io.sniff.names import look_alikes
from stream_acf.io.table.layout import KEY_JOINT, Layout

if TYPE_CHECKING:
    from stream_acf.io.table.rows import RowParser, Rows


@dataclass
class SensorSplitter:
    """Names the sensors of a parser's rows, and starts each when it first gives a number."""

    _started: set[tuple[int, int]] = field(default_factory=set)  # keys and columns
    # By key: the rows so far, and the time of the first.
    _past: dict[int, tuple[int, float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if any(rows < 0 for rows, _ in self._past.values()):
            raise ValueError("the stored counts of rows are inconsistent")
        self._keys: list[str] = []
        self._taken: set[str] = set()

    def readings(self, rows: Rows, parser: RowParser) -> list[Readings]:
        """Split rows by key and column."""
        layout, found = parser.layout, []
        for word in parser.keys[len(self._keys) :]:
            self._add_key(unescaped(word) if layout.json else word, layout.unsaid)
        # Home Assistant's name for the time says that a value is written only when it changes.
        held = any(layout.names[at] == "last_changed" for at, _ in layout.time)
        grouped, spans = rows.by_key()
        columns = list(zip(layout.columns, grouped.values, strict=False))
        own_rows = len(columns) == 1 and (held or bool(layout.keys))
        for key, start, end in spans if len(rows) else ():
            times = None if grouped.times is None else grouped.times[start:end]
            offsets = None if grouped.offsets is None else grouped.offsets[start:end]
            before, since = self._past.get(key, (0, math.nan))
            for column, whole in columns:
                name, values = self._name(key, column, layout), whole[start:end]
                if (key, column) not in self._started:
                    is_sure = not layout.keys and column in layout.sensors
                    if not is_sure and math.isnan(values.item(0)) and np.isnan(values).all():
                        continue
                    self._started.add((key, column))
                    if before and times is None:
                        found.append(Readings(name, np.broadcast_to(np.nan, before), None))
                    elif not math.isnan(since):
                        # The grid makes gaps of the slots from then on, if enough readings keep
                        # it from taking that time for a wrong stamp.
                        stamps = np.full(min(before, QUORUM), since)
                        found.append(Readings(name, np.full(len(stamps), np.nan), stamps))
                found.append(Readings(name, values, times, offsets, "level", held, own_rows))
            if math.isnan(since) and times is not None:
                since = times.item(0)
                since = since if math.isfinite(since) else times.item(np.isfinite(times).argmax())
            self._past[key] = before + end - start, since
        return found

    def remark_on_names(self, layout: Layout, notes: Notes) -> None:
        """Name the columns and keys that never gave a number, and the keys that look alike."""
        keys, columns = ({each[at] for each in self._started} for at in (0, 1))
        silent = [name for key, name in enumerate(self._keys) if key not in keys]
        silent += [layout.names[at] for at in layout.empty if at not in columns]
        if silent:
            notes.say("empty_columns", f"left out {listing(silent)} (no numbers)")
        if alike := look_alikes(self._keys):
            notes.say(
                "similar_keys", f"keys that look alike count as different sensors: {listing(alike)}"
            )

    def _add_key(self, key: str, unsaid: list[str]) -> None:
        if len(unsaid) > 1:
            words = key.split(KEY_JOINT)
            said = (word for word, usual in zip(words, unsaid, strict=False) if word != usual)
            key = ".".join(filter(None, said)) or ".".join(filter(None, words))
            while key in self._taken:  # "a.b" and "c" are not "a" and "b.c".
                key = f"{key} ({len(self._keys) + 1})"
            self._taken.add(key)
        self._keys.append(key)

    def _name(self, key: int, column: int, layout: Layout) -> str:
        if layout.across:
            return self._keys[key] if layout.keys else "value"
        if not layout.keys:
            return layout.names[column]
        if len(layout.sensors) <= 1 and column == (layout.sensors or layout.empty)[0]:
            return self._keys[key]
        return f"{self._keys[key]}.{layout.names[column]}"
