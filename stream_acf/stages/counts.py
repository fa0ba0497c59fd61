"""What became of each reading."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

__all__ = ["Counts"]


@dataclass(frozen=True, eq=False)
class Counts(Mapping[str, int]):
    """Each reading is counted in one of the first four fields. It reads as a dict too.

    Attributes
    ----------
    used
        The first reading of a slot.
    duplicate
        A further reading of a slot that was still open.
    late
        A reading of a slot that had closed. It is left out.
    invalid
        A reading without a value, without a time, with a wild time, or on a weekend if the step
        is in working days. It is left out.
    gaps
        Slots that closed without a value, whether or not they were then filled.

    Examples
    --------
    >>> counts = Counts(used=7, duplicate=1, late=0, invalid=2, gaps=3)
    >>> counts.readings, counts["gaps"]
    (10, 3)
    """

    used: int = 0
    duplicate: int = 0
    late: int = 0
    invalid: int = 0
    gaps: int = 0

    @property
    def readings(self) -> int:
        """The number of readings of all four kinds."""
        return self.used + self.duplicate + self.late + self.invalid

    def __getitem__(self, name: str) -> int:
        return int(vars(self)[name])

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))
