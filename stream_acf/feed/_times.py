"""What a feed does with the times that a series or a frame carries."""

from __future__ import annotations

from typing import Any

from stream_acf._core.time_index import warn_if_uneven, warn_user
from stream_acf._util import frames


def carried(data: Any, step: str | None) -> Any | None:
    """Return the times to follow. Without a step there are none, and uneven ones get a warning."""
    if step is not None:
        return frames.times_of(data)
    if frames.is_frame(data) and frames.time_index(data) is None:
        for name, column in frames.columns(data).items():
            if frames.holds_times(column):
                raise TypeError(
                    f"column {name!r:.80} holds times, and a feed needs a step to use them: "
                    "Feed(step='1min'), for example"
                )
    warn_if_uneven(getattr(data, "index", None))
    return None


def warn_of_late(count: int) -> None:
    """Say that readings were left out, if any were."""
    if count:
        warn_user(
            f"{count:,} readings came after later ones, and were left out: sort the rows by time, "
            "or give the feed a lateness"
        )
