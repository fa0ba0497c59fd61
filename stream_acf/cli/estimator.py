"""--method: which estimator of the PACF and IACF a sensor is shown with."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from stream_acf._functions import Functions

if TYPE_CHECKING:
    from stream_acf.feed import Feed
    from stream_acf.snapshot import Snapshot


@dataclass(slots=True)
class Estimator:
    """One sensor's method. Once "auto" has needed Burg's, it stays with it.

    The bias of the ends comes and goes as a smooth series crosses its mean, so any rule that could
    return to Yule-Walker would flicker. Burg's estimate does no harm where it is not needed.
    """

    method: str
    needs_burg: bool = False

    def functions(self, snapshot: Snapshot) -> Functions:
        """Return the functions of this sensor's latest snapshot."""
        if self.method != "auto":
            return Functions.of(snapshot, self.method, _as_flag)
        chosen = Functions.of(snapshot, "burg" if self.needs_burg else "auto", _as_flag)
        if chosen.method == "burg":
            self.needs_burg = True
        return chosen

    def of(self, feed: Feed) -> Functions:
        """Return those of a feed, which knows how many gaps its correlogram has dropped."""
        counts, functions = feed.counts, self.functions(feed.get())
        if feed.missing != "drop" or not counts.gaps:
            return functions
        return replace(functions, dropped=counts.gaps / (counts.gaps + counts.used))


def _as_flag(name: str, value: str) -> str:
    return f"--{name} {value}"
