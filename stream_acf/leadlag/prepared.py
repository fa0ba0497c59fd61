"""A feed's stages without its correlogram and monitor, for `--cross` to run and save by itself."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from stream_acf._core.samples import as_samples
from stream_acf.stages import Cleaner, Difference, TimeGrid
from stream_acf.storage import export, restore

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.stages import Samples


class Taker(Protocol):
    """Something that takes runs of slots."""

    def take(self, gap: int, values: NDArray[np.float64]) -> None:
        """Take a run, and leave its values as they are."""


class Prepared:
    """Passes readings through copies of a feed's grid, differences and cleaner, to `takers`.

    `made` is the feed's `parameters`.
    """

    def __init__(self, made: dict[str, Any], takers: Sequence[Taker]) -> None:
        self.grid: TimeGrid | None = made["step"] and made["step"].clone()
        self._difference = Difference(*made["diff"]) if made["diff"] else None
        self._cleaner = made["clean"].clone() if made["clean"] else None
        self._drops = made["missing"] == "drop"
        self._takers = takers

    def push(self, values: NDArray[np.float64], times: NDArray[np.float64] | None) -> None:
        """Take what the feed has just taken."""
        if self.grid and times is not None:
            self._take_slots(self.grid.push_many(values, times))
        else:
            self._take(0, as_samples(values))

    def flush(self) -> None:
        """Pass on what the grid and the cleaner hold back."""
        if self.grid:
            self._take_slots(self.grid.flush())
        if self._cleaner:
            self._pass_on(0, self._cleaner.flush())

    def state(self) -> dict[str, Any]:
        """Return what the stages hold."""
        stages = {"grid": self.grid, "difference": self._difference, "cleaner": self._cleaner}
        return {name: export(stage) for name, stage in stages.items() if stage}

    def resume(self, state: dict[str, Any]) -> None:
        """Go on from what `state` gave."""
        self.grid = self.grid and restore(TimeGrid, state["grid"])
        self._difference = self._difference and restore(Difference, state["difference"])
        self._cleaner = self._cleaner and restore(Cleaner, state["cleaner"])

    def _take_slots(self, slots: Samples) -> None:
        for gap, values in slots.runs():
            self._take(gap, values)

    def _take(self, gap: int, values: NDArray[np.float64]) -> None:
        if self._difference:
            self._difference.skip(gap)
            values = self._difference.push_many(values)
        if self._cleaner:
            if gap:
                self._pass_on(0, self._cleaner.skip(gap))
            values = self._cleaner.push_many(values)
            self._cleaner.pop_outliers()
        self._pass_on(gap, values)

    def _pass_on(self, gap: int, values: NDArray[np.float64]) -> None:
        if self._drops:
            gap, values = 0, values[~np.isnan(values)]
        if gap or len(values):
            for taker in self._takers:
                taker.take(gap, values)
