"""What the commands say about working days."""

from stream_acf._util.spacing import Weekdays

__all__ = ["NOTE", "UNDECIDED", "Weekdays"]

NOTE = (
    "step: 1bd, since weekends have no readings: Friday is next to Monday, and a reading on a "
    "weekend would be left out (--step 1d keeps every day)"
)
UNDECIDED = "the weekends will show whether the step is 1d or 1bd (or give --step)"
