"""The rows of the sensors that are compared at one step."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._util import checks
from stream_acf.channels.correlogram import CrossCorrelogram
from stream_acf.leadlag.series import stored_slot
from stream_acf.storage import export, restore

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.channels.results import Lead
    from stream_acf.leadlag.series import Series

_ROWS = 8192  # at a time
_MOST_LAGS = 1000
_MOST_TERMS = 4000  # Sensors times lags. The leads then take seconds, and not minutes.
_ALIKE = 1.5  # Sensors whose steps differ by up to this factor are compared at the longer.


def factors(periods: Mapping[str, int]) -> dict[str, int]:
    """Return the step, in slots, from which on each sensor is compared."""
    chosen: dict[int, int] = {}
    factor = 0
    for period in sorted(set(periods.values()), reverse=True):
        factor = chosen[period] = factor if 0 < factor <= _ALIKE * period else period
    return {name: chosen[period] for name, period in periods.items()}


@dataclass
class Tier:
    """A row is the mean of `factor` slots, and row 0 starts at the slot `anchor`."""

    correlogram: CrossCorrelogram
    factor: int
    anchor: int
    next_row: int | None
    shared: NDArray[np.float64]  # For each pair, the rows in which both have a value.
    places: NDArray[np.float64]  # For each sensor, Σ over the rows of its mean slot within one.
    jumps: NDArray[np.float64]  # For each sensor, Σ 1, Σ d² and Σ d⁴ of its changes d, faded.

    @classmethod
    def empty(
        cls, names: tuple[str, ...], factor: int, centre: int, parameters: dict[str, Any]
    ) -> Tier:
        """Return a tier for feeds with these `parameters`, one of its rows around `centre`."""
        count, window, half_life = len(names), parameters["window_size"], parameters["half_life"]
        nlags = min(parameters["nlags"], _MOST_LAGS, _MOST_TERMS // count)
        if window is not None:
            window = min(max(math.ceil(window / factor), 2), checks.LARGEST_WINDOW // count)
            nlags = min(nlags, window - 1)
        correlogram = CrossCorrelogram(
            names, nlags, window_size=window, half_life=half_life and half_life / factor
        )
        anchor = (centre - factor // 2) % factor
        sums = np.zeros((count, count)), np.zeros(count), np.zeros((3, count))
        return cls(correlogram, factor, anchor, None, *sums)

    @property
    def next_slot(self) -> int | None:
        """The first slot that has not been taken."""
        return None if self.next_row is None else self.anchor + self.next_row * self.factor

    def advance(self, series: Mapping[str, Series], stop: int) -> None:
        """Take the whole rows before the slot `stop`."""
        end = (stop - self.anchor) // self.factor
        span = self.next_slot, self.anchor + end * self.factor
        names = self.correlogram.channels
        columns = [self._column(at, *series[name].held(*span)) for at, name in enumerate(names)]
        taken = np.unique(np.concatenate([rows for rows, _ in columns]))
        done = 0
        while done < len(taken):
            first = int(taken[done])
            done = int(taken.searchsorted(first + _ROWS))
            last = int(taken[done - 1]) + 1
            block = np.full((last - first, len(names)), np.nan)
            for at, (rows, values) in enumerate(columns):
                part = slice(*rows.searchsorted([first, last]))
                block[rows[part] - first, at] = values[part]
            if self.next_row is not None:
                self.correlogram.skip(first - self.next_row)
            self.correlogram.update_many(block)
            seen = np.isfinite(block).astype(float)
            self.shared += seen.T @ seen
            self._add_jumps(block, 0 if self.next_row is None else last - self.next_row)
            self.next_row = last
        if self.next_row is not None and self.next_row < end:
            self.correlogram.skip(end - self.next_row)
            self.next_row = end

    def through(self, series: Mapping[str, Series], last: int) -> Tier:
        """Return a copy that has taken the slots up to `last`."""
        tier = copy.deepcopy(self)
        tier.advance(series, last + self.factor)
        return tier

    def place(self, at: int) -> float:
        """Return the mean slot of a sensor's values within their rows."""
        return float(self.places[at] / max(self.shared[at, at], 1))

    def chance_of_jumps(self, lead: Lead, reach: int) -> float:
        """Bound the chance that independent jumps in the two meet, and give a lead this strong.

        A correlation's fourth cumulant is the product of the two excess kurtoses over n³, and
        Markov's inequality turns that into a chance for each lag.
        """
        pair = [self.correlogram.channels.index(name) for name in (lead.leader, lead.follower)]
        count, second, fourth = self.jumps[:, pair]
        with np.errstate(all="ignore"):
            excess = np.nan_to_num((fourth / second**2 - 3 / count) / np.sqrt(count), posinf=0)
        return float(np.maximum(excess, 0).prod()) * 2 * reach / lead.strength**4

    def _add_jumps(self, block: NDArray[np.float64], elapsed: int) -> None:
        window = self.correlogram.window_size
        half_life = self.correlogram.half_life or (window / 3 if window else math.inf)
        w = np.exp2(np.arange(2 - len(block), 1) / half_life)[:, None]
        fade = 2 ** (-elapsed / half_life)
        with np.errstate(all="ignore"):
            squares = w * np.diff(block, axis=0) ** 2
            new = [w * np.isfinite(squares), squares, squares**2]
            self.jumps = self.jumps * [[fade], [fade], [fade**2]] + np.nansum(new, axis=1)

    def _column(
        self, at: int, slots: NDArray[np.int64], values: NDArray[np.float64]
    ) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        if self.factor == 1:
            return slots, values
        rows, within = np.divmod(slots - self.anchor, self.factor)
        rows, index, counts = np.unique(rows, return_inverse=True, return_counts=True)
        self.places[at] += (np.bincount(index, within) / counts).sum()
        return rows, np.bincount(index, values) / counts

    def state(self) -> dict[str, Any]:
        """Return what `of` takes."""
        flat = {"shared": self.shared.ravel(), "jumps": self.jumps.ravel()}
        return vars(self) | flat | {"correlogram": export(self.correlogram)}

    @classmethod
    def of(cls, state: dict[str, Any]) -> Tier:
        """Rebuild a tier from its `state`."""
        correlogram = restore(CrossCorrelogram, state["correlogram"])
        count = len(correlogram.channels)
        return cls(
            correlogram,
            checks.integer("factor", state["factor"], 1),
            checks.integer("anchor", state["anchor"], 0),
            stored_slot(state, "next_row"),
            np.array(state["shared"], float).reshape(count, count),
            np.array(state["places"], float).reshape(count),
            np.array(state["jumps"], float).reshape(3, count),
        )
