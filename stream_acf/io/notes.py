"""What a reader has to tell its user, in bounded memory."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from stream_acf._util.text import counted

WARNING = "warning: "  # begins a note that casts doubt on the results

_MOST_SHOWN = 10
_LONGEST_QUOTE = 60


def quote(text: str) -> str:
    """Return users' text in quotes, shortened, with its control characters spelled out."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def listing(items: Iterable[object], total: int = 0) -> str:
    """Join the first few items of `total`."""
    words = [quote(item) if isinstance(item, str) else str(item) for item in items]
    shown = words[:_MOST_SHOWN]
    rest = max(total, len(words)) - len(shown)
    return ", ".join(shown) + (f" and {rest:,} more" if rest else "")


class Notes:
    """Collects remarks, each made once, and tallies of lines."""

    def __init__(self, state: dict[str, Any] | None = None) -> None:
        state = state or {"said": [], "told": 0, "tallies": []}
        self._said = dict.fromkeys(map(str, state["said"]))
        self._told = int(state["told"])
        self._tallies = {
            (str(noun), str(remark)): (int(count), [int(line) for line in lines])
            for noun, remark, count, lines in state["tallies"]
        }
        self._example = str(state.get("example", ""))
        # The count of each tally when it was returned.
        self._tallied = {
            (str(noun), str(remark)): int(count) for noun, remark, count in state.get("tallied", ())
        }

    def say(self, remark: str) -> None:
        """Make a remark, unless it has been made."""
        self._said[remark] = None

    def warn(self, remark: str) -> None:
        """Make a remark that casts doubt on the results."""
        self.say(WARNING + remark)

    def tally(self, noun: str, remark: str, lines: Sequence[int], example: str = "") -> None:
        """Count these lines under a heading. The first example goes with the garbled lines."""
        if lines:
            count, shown = self._tallies.get((noun, remark), (0, []))
            shown = [*shown, *lines[:_MOST_SHOWN]][:_MOST_SHOWN]
            self._tallies[noun, remark] = (count + len(lines), shown)
            self._example = self._example or example

    def count(self, noun: str) -> int:
        """Return how many such lines have been tallied."""
        return sum(count for heading, (count, _) in self._tallies.items() if heading[0] == noun)

    def sum_up(self) -> None:
        """Give the total of each tally that has grown since it was returned."""
        for heading, (count, _) in self._tallies.items():
            if self._tallied.get(heading, count) < count:
                self.say(f"in all, {counted(count, heading[0])}")

    def pop(self) -> list[str]:
        """Return what has not been returned before. A tally comes once, with its count so far."""
        notes = list(islice(reversed(self._said), max(len(self._said) - self._told, 0)))[::-1]
        for (noun, remark), (count, lines) in self._tallies.items():
            if (noun, remark) in self._tallied:
                continue
            self._tallied[noun, remark] = count
            where = f"line{'' if count == 1 else 's'} {listing(lines, count)}"
            example = f"; {self._example}" if noun == "garbled line" else ""
            notes.append(f"{counted(count, noun)} ({where}): {remark}{example}")
        self._told = len(self._said)
        return notes

    def state(self) -> dict[str, Any]:
        """Return the plain values that the constructor takes."""
        return {
            "said": list(self._said),
            "told": self._told,
            "tallies": [[*heading, *tally] for heading, tally in self._tallies.items()],
            "example": self._example,
            "tallied": [[*heading, count] for heading, count in self._tallied.items()],
        }
