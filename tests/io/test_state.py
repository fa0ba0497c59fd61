"""A reader's dataclasses go into a checkpoint and come back, and damage is refused."""

from dataclasses import dataclass, field

import pytest

from stream_acf.io.meanings import Meaning
from stream_acf.io.notes import Notes
from stream_acf.io.state import Buffer, restored, state_of
from stream_acf.storage.format import decode, encode


@dataclass
class Part:
    _notes: Notes
    _line: int = 1
    held: bytes | None = None
    seen: set[tuple[int, str]] = field(default_factory=set)
    past: dict[tuple[str, str], tuple[int, float]] = field(default_factory=dict)
    meanings: dict[str, Meaning] = field(default_factory=dict)
    values: Buffer = field(default_factory=Buffer)


def test_a_round_trip_through_the_stored_format():
    meanings = {"wind": Meaning("angle")}
    part = Part(Notes(), 7, b"a", {(2, "b")}, {("a", "b"): (3, 0.5)}, meanings, Buffer(bytes(16)))
    state = decode(encode("part", state_of(part)))[2]
    assert "notes" not in state
    assert restored(Part, state, notes=Notes()) == part


@pytest.mark.parametrize(
    "damage", [{"line": "1"}, {"line": 2**62}, {"held": 3}, {"seen": [[1]]}, {"past": [[]]}]
)
def test_damage_is_refused(damage):
    with pytest.raises((TypeError, ValueError)):
        restored(Part, state_of(Part(Notes())) | damage, notes=Notes())
