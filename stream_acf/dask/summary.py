"""The accumulators that a job fills from the same slots."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from stream_acf.scales import LogCorrelogram


@dataclass(frozen=True)
class Summary:
    """A `Correlogram`, a `LogCorrelogram` or both in that order; or a `CrossCorrelogram`."""

    parts: tuple[Any, ...]

    @property
    def needs_start(self) -> bool:
        """Whether a part must know the number of its first slot."""
        return isinstance(self.parts[-1], LogCorrelogram)

    @property
    def channels(self) -> tuple[str, ...] | None:
        """The columns that make up a row, if a slot holds a row and not one value."""
        return getattr(self.parts[0], "channels", None)

    def at(self, start: int) -> Summary:
        """Return an empty summary like this one, whose first slot is `start`."""
        return Summary(
            tuple(
                LogCorrelogram(**part.parameters | {"start": start})
                if isinstance(part, LogCorrelogram)
                else part.clone()
                for part in self.parts
            )
        )

    def copy(self) -> Summary:
        return Summary(tuple(part + part.clone() for part in self.parts))

    def update_many(self, values: Iterable[object]) -> None:
        for part in self.parts:
            part.update_many(values)

    def skip(self, count: int) -> None:
        for part in self.parts:
            part.skip(count)

    def merge(self, later: Summary) -> None:
        for part, other in zip(self.parts, later.parts, strict=True):
            part.merge(other)

    def __add__(self, later: Summary) -> Summary:
        return Summary(tuple(a + b for a, b in zip(self.parts, later.parts, strict=True)))
