"""What the library has to tell beside its figures."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from typing import Literal

from stream_acf.storage import record

__all__ = ["Condition", "Note"]


@record
@dataclass(frozen=True)
class Note:
    """A remark on how an input was read, or on a result.

    Attributes
    ----------
    kind
        What the note is about, such as "late_readings". Programs should test this, not the text.
    level
        "info" says what was done. "warning" says that the results may be wrong.
    text
        The same in words, which may change between releases.
    """

    kind: str
    level: Literal["info", "warning"]
    text: str

    def __str__(self) -> str:
        """Return the note as the commands print it."""
        return f"warning: {self.text}" if self.level == "warning" else self.text

    def to_dict(self) -> dict[str, str]:
        """Return the three fields.

        Returns
        -------
        dict
            Values that JSON can hold.
        """
        return {"kind": self.kind, "level": self.level, "text": self.text}


@record
@dataclass(frozen=True)
class Condition(Note):
    """A note on something that lasts, such as a lost connection, or on a loss.

    A watch tells a condition when it begins, and again with its `end`. It tells a loss once, with
    both times.

    Attributes
    ----------
    start, end
        By this machine's clock, in seconds since 1970. `end` is None while it lasts.
    sensor
        The sensor's name, or "" if it is about the whole watch.
    lost
        The number of messages that were lost, if that is known.
    """

    start: float
    end: float | None = None
    sensor: str = ""
    lost: int | None = None

    def ending(self, text: str) -> Condition:
        """Return the note that ends this condition now.

        Parameters
        ----------
        text
            What is well again.

        Returns
        -------
        Condition
            Of the same kind and start, at the level "info".
        """
        return replace(self, level="info", text=text, end=time.time())
