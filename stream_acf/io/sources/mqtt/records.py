"""A message, what the readers of its payload hand over, and the limits that they share."""

from __future__ import annotations

import zlib
from dataclasses import dataclass
from typing import Any, NamedTuple

MOST_FIELDS = 1000  # of one object
MOST_SENSORS = 10_000  # of one message
MOST_OBJECTS = 50_000
MOST_LEVELS = 32
LONGEST_WORD = 400
SWITCHES = {"true": True, "false": False, "on": True, "off": False}
TOO_DEEP = f"is not a number but JSON nested more than {MOST_LEVELS} deep"


class Unreadable(ValueError):
    """Completes "a message that ...". It quotes no payload, so the causes are few."""


@dataclass(slots=True)
class Message:
    """A message, and how it came."""

    topic: str
    payload: bytes | None  # None if it was too large
    arrival: float
    retained: bool = False
    delayed: bool = False  # The broker kept it for a while, so `arrival` says nothing.
    repeated: bool = False  # The broker has tried to deliver it before.
    packet: int = 0  # The number by which to acknowledge it; 0 at QoS 0.
    connection: int = 0
    session: int = 0  # It grows whenever the broker starts afresh with us.

    @property
    def fingerprint(self) -> int:
        """What a second delivery has in common with the first."""
        return self.packet << 32 | zlib.crc32(self.payload or b"", zlib.crc32(self.topic.encode()))


class Marks(NamedTuple):
    """What is not in the names of some readings, but may show that they are another sensor's."""

    senders: tuple[tuple[str, str], ...] = ()  # fields, each with its text
    unit: str | None = None
    unit_of: str = ""  # the name of the reading that has it


@dataclass(slots=True)
class Item:
    """A part of a payload whose fields have one time and one owner. Its leaves are yet unread."""

    fields: dict[str, Any]  # Nested ones are named "outer.inner".
    path: str = ""  # Where its list is, as "outer.list.".
    label: str = ""  # What the item calls itself.
    labels: tuple[str, ...] = ()  # The fields that say so, which are no readings.
    parent: Item | None = None
    stamp: float | None = None  # seconds since 1970
    stamp_field: str | None = None
    offset: float = 0.0  # Seconds from the message's arrival, if there is no stamp.
    senders: tuple[tuple[str, str], ...] = ()  # as in `Marks`
    unit: str | None = None
    keyless: bool = False  # It keeps its whole name, though others in its message have the key.


@dataclass(frozen=True, slots=True)
class Record:
    """Values at one time, by field. A bare number has the field "", and NaN is no number."""

    values: dict[str, float]
    key: str | None = None
    stamp: float | None = None
    stamp_field: str | None = None
    offset: float = 0.0
    labelled: bool = False
    marks: Marks | None = None
    unsure_stamp: bool = False  # Only its course can show that the stamp is the readings'.
