"""--cross on a whole file, whose sensors may come in any order, even one after another."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from stream_acf.leadlag.comparison import HELD, Comparison

if TYPE_CHECKING:
    from stream_acf.diagnosis.slots import Spool
    from stream_acf.feed import Feed
    from stream_acf.io.base import Readings
    from stream_acf.leadlag.results import LeadLag
    from stream_acf.leadlag.series import Slots, Values
    from stream_acf.settings import Settings

_MOST_HELD = 2**19  # values, of all sensors together


class WholeComparison(Comparison):
    """Spools every slot, and sums them in order of time once all the sensors are known."""

    def __init__(self, template: Feed, settings: Settings, spool: Spool) -> None:
        super().__init__(template, settings)
        self._spool = spool
        self._pieces: list[tuple[int, str, int, int]] = []  # first slot, sensor, place, count

    def learn(self, batch: list[Readings]) -> None:
        """Take readings, or refuse too many sensors."""
        self.expect_room(batch)
        super().learn(batch)

    def conclude(self) -> LeadLag:
        """Return the leads of the whole file."""
        self.flush()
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
