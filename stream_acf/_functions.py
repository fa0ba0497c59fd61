"""A snapshot with the estimator chosen for it: what charts, pictures and records show."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._core.acf.coverage import Coverage
from stream_acf._core.arma.estimators import METHODS
from stream_acf._derived import display, doubts, statistics
from stream_acf._derived.doubts import Spelling, as_argument
from stream_acf._util import checks
from stream_acf._util.records import assembled

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.snapshot import Snapshot

__all__ = ["METHODS", "Functions"]


@dataclass(frozen=True, eq=False)
class Functions:
    """``functions["pacf"]`` is the PACF by `method`, and likewise "acf" and "iacf"."""

    snapshot: Snapshot
    asked: str = "auto"  # The method that was asked for.
    spelling: Spelling = as_argument
    dropped: float = 0.0  # The share of slots that missing="drop" closed, which no snapshot knows.

    @classmethod
    def of(cls, snapshot: Snapshot, method: str, spelling: Spelling = as_argument) -> Functions:
        """Check the method."""
        asked = checks.choice("method", method, METHODS)
        return assembled(cls, snapshot=snapshot, asked=asked, spelling=spelling)

    @property
    def method(self) -> str:
        """The method that is used: "yule-walker", "burg", or "auto" for a mixture of the two."""
        return Coverage(self.snapshot).method_used(self.asked)

    @property
    def is_imputed(self) -> bool:
        """Whether the PACF and the IACF come from a series whose gaps were filled."""
        return Coverage(self.snapshot).is_imputed

    def __getitem__(self, of: str) -> NDArray[np.float64]:
        return statistics.function(self.snapshot, of, self.asked)

    def why_undefined(self) -> str:
        """Say why some of the values are NaN."""
        return doubts.why_undefined(self.snapshot, self.asked)

    def doubts(self) -> tuple[str, ...]:
        """Return a sentence for each thing that spoils the PACF and the IACF."""
        return doubts.doubts(self.snapshot, self.asked, self.spelling, self.dropped)

    def to_dict(self) -> dict[str, Any]:
        """Return what `Snapshot.to_dict` does."""
        return display.as_dict(self.snapshot, self.asked, self.doubts())
