"""What a monitor reports."""

from __future__ import annotations

from dataclasses import asdict, dataclass

from stream_acf.storage import record

__all__ = ["Alarm"]


@record
@dataclass(frozen=True)
class Alarm:
    """A monitor's finding that the stream has a correlation it should not have.

    Slots count from 0, gaps included, since the monitor was made or reset.

    Attributes
    ----------
    index
        The slot of the sample that raised the alarm.
    lag
        The lag with the most evidence.
    sign
        1 if the correlation at that lag is too high, -1 if it is too low.
    onset
        The slot at which the change probably began: an estimate, at most `index`.

    Examples
    --------
    >>> Alarm(index=5210, lag=12, sign=1, onset=5003).to_dict()
    {'index': 5210, 'lag': 12, 'sign': 1, 'onset': 5003}
    """

    index: int
    lag: int
    sign: int
    onset: int

    def to_dict(self) -> dict[str, int]:
        """Convert the alarm for JSON.

        Returns
        -------
        dict
            `index`, `lag`, `sign` and `onset`, as plain integers.
        """
        return asdict(self)
