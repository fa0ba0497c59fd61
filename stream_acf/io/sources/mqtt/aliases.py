"""Plain names for the series that need no label."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from stream_acf.io.notes import Notes, quote


class Aliases:
    """Lets a labelled series go by its field's plain name, if no other series has that field.

    A name is settled when the series' first readings are handed on, and never changes.
    """

    def __init__(self, notes: Notes, state: Iterable[Iterable[str]] = ()) -> None:
        self._notes = notes
        # A plain name's series; it is "" if several came at once, and none got the name.
        self._owners = {str(plain): str(owner) for plain, owner in state}
        self._plain = {owner: plain for plain, owner in self._owners.items() if owner}
        self._claims: defaultdict[str, set[str]] = defaultdict(set)
        self._claimants: set[str] = set()
        self._told = False

    def claim(self, name: str, plain: str) -> None:
        """Ask for a plain name for a new series."""
        if name not in self._claimants:
            self._claimants.add(name)
            self._claims[plain].add(name)

    def settle(self) -> None:
        """Grant the claims that have no rival."""
        for plain, (name, *rivals) in self._claims.items():
            if plain not in self._owners:
                self._owners[plain] = "" if rivals else name
                if not rivals:
                    self._plain[name] = plain
            elif (owner := self._owners[plain]) and not self._told:
                self._told = True
                self._notes.say(
                    f"{quote(name)} is a series of its own; the sensor {quote(plain)} holds only "
                    f"{quote(owner)}, which came first"
                )
        self._claims.clear()
        self._claimants.clear()

    def of(self, name: str) -> str:
        """Return the name under which a series is shown."""
        return self._plain.get(name, name)

    def state(self) -> list[list[str]]:
        """Return the plain values that the constructor takes; open claims are left out."""
        return [list(pair) for pair in self._owners.items()]
