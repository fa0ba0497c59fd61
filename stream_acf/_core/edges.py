"""The edges that outages leave in a completed series, in bounded memory."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray


class Edges(NamedTuple):
    """The heads, or the tails, of any number of segments.

    A row is ``c (1, λ^(age/2) (x - shift), ...)`` for `nlags` values x in time order, where c² is
    the weight of the newest when the stream had `time` slots. Burg's method uses only the sums of
    products of the columns, so any rotation of the rows will do, and QR leaves `nlags + 1` of them.
    """

    rows: NDArray[np.float64]
    shift: float
    time: int
    rate: float  # 1 / half-life

    @classmethod
    def of(cls, values: NDArray[np.float64], time: int, rate: float) -> Edges:
        """Hold one edge, which ends with the stream's slot number `time`."""
        shift = float(values[-1])
        row = np.append(1.0, _taper(len(values), rate) * (values - shift))
        return cls(row[np.newaxis], shift, time, rate)

    def followed_by(self, later: Edges) -> Edges:
        """Return the rows of both."""
        rows = np.vstack([self._moved(later.shift - self.shift, later.time), later.rows])
        if len(rows) > 1.25 * rows.shape[1] + 4:  # The slack spreads the cost of QR.
            rows = np.linalg.qr(rows, mode="r")
        return later._replace(rows=rows)

    def centred(self, shift: float, offset: float, time: int) -> NDArray[np.float64]:
        """Return the weighted values about the mean ``shift + offset``, at a later time."""
        return self._moved(shift - self.shift + offset, time)[:, 1:]

    def export(self) -> dict[str, Any]:
        return {"rows": self.rows.ravel(), "shift": self.shift, "time": self.time}

    @classmethod
    def restored(cls, state: dict[str, Any], nlags: int, slots: int, rate: float) -> Edges:
        rows = np.array(state["rows"], float).reshape(-1, nlags + 1)
        shift, time = float(state["shift"]), int(state["time"])
        if not (np.isfinite(rows).all() and math.isfinite(shift) and 0 <= time <= slots):
            raise ValueError("the edges of its outages are impossible")
        return cls(rows, shift, time, rate)

    def _moved(self, step: float, time: int) -> NDArray[np.float64]:
        rows = self.rows * 2.0 ** ((self.time - time) * self.rate / 2)
        rows[:, 1:] -= rows[:, :1] * (step * _taper(rows.shape[1] - 1, self.rate))
        return rows


def _taper(count: int, rate: float) -> NDArray[np.float64]:
    return np.exp2(np.arange(1 - count, 1) * (rate / 2))
