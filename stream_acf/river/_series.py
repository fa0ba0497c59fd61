"""One series of a transformer."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING

import numpy as np

from stream_acf.correlogram import Correlogram
from stream_acf.river._adapter import estimate, zero_if_undefined

if TYPE_CHECKING:
    from numpy.typing import NDArray


class Series:
    """One series and its features, kept between updates because a pipeline asks twice."""

    def __init__(
        self, name: str, suffix: str, of: tuple[str, ...], method: str, correlogram: Correlogram
    ) -> None:
        self.correlogram = correlogram
        self._of, self._method = of, method
        lags = range(1, correlogram.nlags + 1)
        self._names = [f"{name}_{function}_{lag}{suffix}" for function in of for lag in lags]
        self._features: dict[Hashable, float] | None = None

    def update(self, x: object) -> None:
        self.correlogram.update(x)
        self._features = None

    def update_many(self, xs: Iterable[object]) -> None:
        self.correlogram.update_many(xs)
        self._features = None

    def follow(self, xs: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
        """Take these slots, and return each feature as it was after each of them."""
        rows = np.empty((len(xs), len(self._names)))
        for row, x in zip(rows, xs.tolist(), strict=True):
            self.update(x)
            row[:] = self._values()
        return dict(zip(self._names, np.nan_to_num(rows.T), strict=True))

    def features(self) -> dict[Hashable, float]:
        if self._features is None:
            values = map(zero_if_undefined, self._values())
            self._features = dict(zip(self._names, values, strict=True))
        return self._features

    def _values(self) -> list[float]:
        snapshot = self.correlogram.get()
        values: list[float] = []
        for function in self._of:
            values += estimate(snapshot, function, self._method).tolist()[1:]
        return values
