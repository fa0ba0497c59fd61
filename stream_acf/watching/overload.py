"""When a watch could not keep up with its source, and what it says about that."""

from __future__ import annotations

from stream_acf._util.text import counted
from stream_acf.io.notes import WARNING

_CALM_SECONDS = 5.0  # A watch on the edge makes one long overload, and not many short ones.


class Overloads:
    """Counts the overloads of one run. `risk` says what they may cost."""

    def __init__(self, risk: str, now: float) -> None:
        self.active, self.count, self.seconds = False, 0, 0.0
        self._risk = risk
        self._seen_at = self._behind_at = now

    def observe(self, now: float, *, behind: bool) -> str | None:
        """Take the state since the last call. Return a note if an overload begins or ends."""
        elapsed, self._seen_at = now - self._seen_at, now
        if behind:
            self.seconds += elapsed
            self._behind_at = now
            if not self.active:
                self.active = True
                self.count += 1
                return f"{WARNING}overloaded, and falling behind the input: {self._risk}"
        elif self.active and now - self._behind_at >= _CALM_SECONDS:
            self.active = False
            return "keeping up with the input again"
        return None

    def summary(self) -> str:
        """Return the last note of a run that had an overload."""
        return (
            f"{WARNING}{counted(self.count, 'overload')} in this run: it was behind its input for "
            f"{max(self.seconds, 0.1):,.1f} s, so readings may be missing from these results"
        )

    def fields(self) -> dict[str, dict[str, float]]:
        """Return what a snapshot says of them: nothing, until there has been one."""
        if not self.count:
            return {}
        return {"overloads": {"count": self.count, "seconds": round(self.seconds, 3)}}
