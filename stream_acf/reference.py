"""Healthy readings, from which the monitors of a report or a watch learn what is normal."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._util.text import counted
from stream_acf.io.base import InputError, ReadOptions
from stream_acf.io.reading import Table, open_table
from stream_acf.notes import Note

if TYPE_CHECKING:
    from stream_acf.feed import Feed
    from stream_acf.io.base import Readings

_MOST_READINGS = 10**7  # They are held in memory, in at most 160 MB.


class Reference:
    """The readings of each sensor in a source such as `diagnose` takes."""

    def __init__(self, source: Any, options: ReadOptions) -> None:
        self._parts: dict[str, list[Readings]] = defaultdict(list)
        count = 0
        try:
            with open_table(source, source.options if isinstance(source, Table) else options) as it:
                for readings in (readings for batch in it.batches() for readings in batch):
                    self._parts[readings.name].append(readings)
                    if (count := count + len(readings.values)) > _MOST_READINGS:
                        raise InputError(f"it may have at most {_MOST_READINGS:,} readings")
                self._step = it.step
        except InputError as error:
            raise InputError(f"--reference: {error}") from None

    def teach(self, name: str, feed: Feed) -> bool:
        """Let a new feed learn from its sensor's readings, and tell whether there are any."""
        parts = self._parts.get(name)
        step = parts and (parts[-1].step or self._step)
        if not parts or (step and feed.step and step != feed.step):
            return False
        values = np.concatenate([part.values for part in parts])
        times = [part.times for part in parts if part.times is not None]
        feed.learn_reference(values, np.concatenate(times) if times else None)
        return True


def untaught_note(names: Sequence[str]) -> Note:
    """Say which sensors are judged without the reference."""
    others = f" and {counted(len(names) - 1, 'other sensor')}" if len(names) > 1 else ""
    return Note(
        "no_reference",
        "warning",
        f"--reference has no readings of {names[0]!r:.80}{others} at the same step, so their own"
        " first readings are taken as normal",
    )
