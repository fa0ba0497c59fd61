"""What a reader has to tell its user, in bounded memory."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from stream_acf._util.text import counted
from stream_acf.notes import Note

_MOST_SHOWN = 10
_LONGEST_QUOTE = 60
# For each kind of line that is tallied: what one is called, and what became of them.
_TALLIES = {
    "garbled_lines": ("garbled line", "what cannot be read counts as a gap"),
    "undecodable_lines": ("undecodable line", "taken as garbled; see --encoding"),
    "empty_lines": ("empty line", "skipped; --blank-lines gap keeps their slots"),
    "empty_rows": ("empty row", "taken as gaps; --blank-lines skip closes them"),
    "summary_lines": ("summary line", "skipped"),
    "unlabelled_lines": ("line", "no labelled values, so skipped"),
}


def quote(text: str, longest: int = _LONGEST_QUOTE) -> str:
    """Return users' text in quotes, shortened, with its control characters spelled out."""
    return repr(text if len(text) <= longest else text[:longest] + "...")


def listing(items: Iterable[object], total: int = 0) -> str:
    """Join the first few items of `total`."""
    words = [quote(item) if isinstance(item, str) else str(item) for item in items]
    shown = words[:_MOST_SHOWN]
    rest = max(total, len(words)) - len(shown)
    return ", ".join(shown) + (f" and {rest:,} more" if rest else "")


@dataclass
class _Tally:
    count: int = 0
    lines: list[int] = field(default_factory=list)  # the first few
    example: str = ""
    told: int = 0  # the count when its note was returned


@dataclass
class Notes:
    """Collects notes, each made once, and tallies of lines."""

    _said: set[str] = field(default_factory=set)
    _waiting: list[Note] = field(default_factory=list)
    _tallies: dict[str, _Tally] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not self._tallies.keys() <= _TALLIES.keys():
            raise ValueError("the stored tallies of lines are of unknown kinds")

    def say(self, kind: str, text: str) -> None:
        """Note what was done."""
        self.extend([Note(kind, "info", text)])

    def warn(self, kind: str, text: str) -> None:
        """Note what casts doubt on the results."""
        self.extend([Note(kind, "warning", text)])

    def left_out(self, names: Iterable[str], reason: str, flags: str = "") -> None:
        """Say that these columns, if there are any, are not read."""
        if shown := listing(names):
            advice = f"; see {flags}" if flags else ""
            self.say("columns_left_out", f"left out {shown} ({reason}){advice}")

    def extend(self, notes: Iterable[Note]) -> None:
        """Add those of these notes that have not been made before."""
        for note in notes:
            if note.text not in self._said:
                self._said.add(note.text)
                self._waiting.append(note)

    def withdraw(self, kind: str) -> None:
        """Take back the notes of this kind that have not been returned."""
        self._waiting = [note for note in self._waiting if note.kind != kind]

    def tally(self, kind: str, lines: Sequence[int], example: str = "") -> None:
        """Count these lines. The first example of each kind is kept."""
        if lines:
            tally = self._tallies.setdefault(kind, _Tally(example=example))
            tally.count += len(lines)
            tally.lines += lines[: _MOST_SHOWN - len(tally.lines)]

    def count(self, kind: str) -> int:
        """Return how many such lines have been tallied."""
        return self._tallies.get(kind, _Tally()).count

    def sum_up(self) -> None:
        """Give the total of each tally that has grown since it was returned."""
        for kind, tally in self._tallies.items():
            if 0 < tally.told < tally.count:
                self.say(kind, f"in all, {counted(tally.count, _TALLIES[kind][0])}")

    def pop(self) -> list[Note]:
        """Return what has not been returned before. A tally comes once, with its count so far."""
        notes, self._waiting = self._waiting, []
        for kind, tally in self._tallies.items():
            if not tally.told:
                tally.told = count = tally.count
                noun, fate = _TALLIES[kind]
                where = f"line{'' if count == 1 else 's'} {listing(tally.lines, count)}"
                example = f"; {tally.example}" if tally.example else ""
                text = f"{counted(count, noun)} ({where}): {fate}{example}"
                # A wrong encoding may cost the header, or every line of one sensor.
                notes.append(Note(kind, "warning" if kind == "undecodable_lines" else "info", text))
        return notes
