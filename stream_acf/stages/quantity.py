"""From the slots of an angle, a running total or a state to the series that is analysed."""

from __future__ import annotations

import math
from collections import Counter, deque
from typing import Any

from stream_acf._core.quantities import Converter, Holder, Increments, Unwrapper
from stream_acf._util import checks
from stream_acf.correlogram import Correlogram
from stream_acf.storage import export, restore

QUANTITIES = ("level", "angle", "radians", "total", "state")
TURNS = {"angle": 360.0, "radians": math.tau}
FALLS = ("drop", "reset", "roll_over")

_MOST_FALLS = 16  # whose slots are kept; a note lists fewer
_NO_DIRECTION = 1e-9  # A shorter mean vector is rounding error.


class Quantity:
    """Converts slots of any kind but "level". `view` has the parameters of the feed's correlogram.

    A total has `falls`, the slot and the kind of its latest ones, and their `tally` by kind.
    """

    def __init__(self, kind: str, view: dict[str, Any]) -> None:
        self.kind = kind
        self.falls: deque[tuple[int, str]] = deque(maxlen=_MOST_FALLS)
        self.tally: Counter[str] = Counter()
        self.converter: Converter
        if kind in TURNS:
            view = view | {
                "nlags": 1,
                "missing": "drop" if view["missing"] == "drop" else "pairwise",
            }
            self.converter = Unwrapper(TURNS[kind], Correlogram(**view), Correlogram(**view))
        else:
            self.converter = Increments(self._note_fall) if kind == "total" else Holder()

    @property
    def _sides(self) -> list[Correlogram]:
        """An angle's sines and cosines, for their means in the view."""
        own = self.converter
        return [own.sines, own.cosines] if isinstance(own, Unwrapper) else []

    @property
    def _signed(self) -> bool:
        return isinstance(self.converter, Unwrapper) and self.converter.is_signed

    @property
    def direction(self) -> float | None:
        """An angle's circular mean, on the scale of its readings. NaN if they cancel out."""
        if not self._sides:
            return None
        sine, cosine = (side.get().mean for side in self._sides)
        if not math.hypot(sine, cosine) > _NO_DIRECTION:
            return math.nan
        turn = TURNS[self.kind]
        mean = math.atan2(sine, cosine) * turn / math.tau
        return mean if self._signed else mean % turn % turn  # Just below 0 rounds to a whole turn.

    def _note_fall(self, slot: int, kind: str) -> None:
        if kind == "drop" and self.falls:
            slot, _ = self.falls.pop()
            self.tally["reset"] -= 1
        self.falls.append((slot, kind))
        self.tally[kind] += 1

    def state(self) -> dict[str, Any]:
        """Return what it holds."""
        return {
            "kind": self.kind,
            "slots": self.converter.slots,
            "signed": self._signed,
            "memory": self.converter.memory,
            "has_reset": isinstance(self.converter, Increments) and self.converter.has_reset,
            "falls": [list(fall) for fall in self.falls],
            "tally": [self.tally[kind] for kind in FALLS],
            "sides": [export(side) for side in self._sides],
        }

    @classmethod
    def restored(cls, state: dict[str, Any], view: dict[str, Any]) -> Quantity:
        """Go on from what `state` gave."""
        self = cls(checks.choice("quantity", state["kind"], QUANTITIES[1:]), view)
        self.converter.slots = checks.integer("slots", state["slots"], 0, 2**62)
        self.converter.memory = state["memory"]
        if isinstance(self.converter, Increments):
            self.converter.has_reset = checks.flag("has_reset", state["has_reset"])
        for slot, kind in state["falls"]:
            self.falls.append((checks.integer("slot", slot, 0), checks.choice("fall", kind, FALLS)))
        for kind, count in zip(FALLS, state["tally"], strict=True):
            self.tally[kind] = checks.integer(kind, count, 0)
        if isinstance(own := self.converter, Unwrapper):
            own.is_signed = checks.flag("signed", state["signed"])
            own.sines, own.cosines = (restore(Correlogram, side) for side in state["sides"])
        return self
