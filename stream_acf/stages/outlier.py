"""What a Cleaner reports."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Literal

__all__ = ["Outlier"]


@dataclass(frozen=True)
class Outlier:
    """A sample that the stream's own model cannot explain.

    Attributes
    ----------
    index
        Its slot, counted from 0, gaps included, since the cleaner was made or reset.
    size
        How far it was pushed, with its sign, in the units of the data.
    kind
        ``"additive"``: this sample alone is wrong, and an estimate from its neighbours replaces it.
        ``"innovational"``: a shock to the process, which carries it on; the samples pass unless
        `remove_innovational` is set. ``"level_shift"``: this sample and all later ones are moved,
        and the shift is subtracted. Its size is refined over the next 1000 samples, and a shift
        back to the first level ends the correction.

    Examples
    --------
    >>> Outlier(index=700, size=-9.5, kind="additive").to_dict()
    {'index': 700, 'size': -9.5, 'kind': 'additive'}
    """

    index: int
    size: float
    kind: Literal["additive", "innovational", "level_shift"]

    def to_dict(self) -> dict[str, int | float | str]:
        """Convert the outlier for JSON.

        Returns
        -------
        dict
            `index`, `size` and `kind`, as plain values.
        """
        return asdict(self)
