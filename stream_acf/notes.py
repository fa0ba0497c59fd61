"""What the library has to tell beside its figures."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from stream_acf.storage import record

__all__ = ["Note"]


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
