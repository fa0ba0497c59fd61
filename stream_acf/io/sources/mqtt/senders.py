"""Several senders or units that take turns on one topic, and values that a gateway only repeats."""

from __future__ import annotations

import math
import re
from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from stream_acf.io.notes import Notes, quote
from stream_acf.io.sources.mqtt.records import LONGEST_WORD, Marks, Message
from stream_acf.io.sources.mqtt.stamps import is_reception
from stream_acf.io.text.words import words_of

# The first kind of field names a sender for certain. The second may as well number the messages.
_SURE = re.compile(
    r"(entity|sensor|device|dev|station|node|meter|probe|machine|asset)( ?(id|name|eui))?"
)
_UNSURE = re.compile(
    r"id|uuid|name|model|mac|serial( n\w+)?|host( ?name)?|addr(ess)?|slave( id)?|channel|topic|tag"
    r"|room|zone|location|phase"
)
_MAY_BE_DIGITS = re.compile(r"(.* )?(id|eui)|serial.*|addr(ess)?|slave|node")  # and be no reading
_NUMBER = re.compile(r"[-+]?[\d.,]*")
# Set by judgement. A message that is sent again returns to its id once, and a counter of
# messages comes round after 256 or more.
_RETURNS, _MOST_SEEN = 4, 100
_LONGEST_TURN = 3  # messages; a text that stays for longer may be one sensor's state
_MOST_FOLLOWED = 200_000
# A value is steady, and no longer only cached, once it has come this often, and so many times as
# often as its earlier values did. For a cached one, the chance of that is about exp(-10).
_STEADY_REPEATS, _STEADY_RATIO = 30, 10


@lru_cache(maxsize=4096)
def _kind(name: str) -> tuple[bool, bool] | None:
    """Return whether a field surely names the sender, and if it may do so in digits."""
    words = " ".join(words_of(name.rpartition(".")[2]))
    sure = bool(_SURE.fullmatch(words))
    unsure = words == "id" if "." in name else _UNSURE.fullmatch(words)
    if is_reception(name) or not (sure or unsure):
        return None
    return sure, bool(_MAY_BE_DIGITS.fullmatch(words))


def sender_fields(names: Iterable[str]) -> list[str]:
    """Return the fields that may name a message's sender, the sure ones first."""
    kinds = {name: kind for name in names if (kind := _kind(name))}
    return sorted(kinds, key=lambda name: (not kinds[name][0], name))


def sender_texts(fields: dict[str, Any], names: Iterable[str]) -> tuple[tuple[str, str], ...]:
    """Return those of these fields that hold a name, each with it."""
    return tuple(
        (name, text)
        for name in names
        if isinstance(text := fields[name], str)
        and len(text) <= LONGEST_WORD
        and _is_name(name, text)
    )


@lru_cache(maxsize=4096)
def _is_name(name: str, text: str) -> bool:
    kind = _kind(name)
    numbered = bool(kind and kind[1]) and text.isdigit()
    return numbered or not _NUMBER.fullmatch(text)


@dataclass(slots=True)
class _Turns:
    """The texts that one field has had."""

    plain: str | None  # Its readings keep the name without it.
    split: bool = False
    returns: int = 0
    length: int = 1  # of the present turn, in messages, up to one too many
    seen: list[str] = field(default_factory=list)  # in the order of their latest turns


@dataclass
class Senders:
    """Gives a sensor of its own to each sender, and to each unit, that shares a name with another.

    A field that never varies leaves the names alone, and so does the first text of a sure one.
    """

    _notes: Notes
    _turns: dict[tuple[str, str, str], _Turns] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._message: Message | None = None  # the latest

    def apart(
        self, message: Message, owner: str, marks: Marks, values: Iterable[tuple[str, float]]
    ) -> list[tuple[str, float]]:
        """Return the values of a topic or a key under names that no other sensor has."""
        sender, used = "", []
        is_new, self._message = message is not self._message, message
        for name, text in marks.senders:
            if self._is_apart((owner, sender, name), text, is_new=is_new):
                sender += f"{name}={text}." if text.isdigit() else f"{text}."
                used.append(name)
        named = []
        for name, value in values:
            if name in used:
                continue
            whole = (sender + name).removesuffix(".") if name != "value" else sender[:-1]
            if marks.unit and name == marks.unit_of:
                longer = f"{whole}.{marks.unit}" if whole else marks.unit
                # A message that had several units has given each the longer name already.
                known = (owner, longer, "") in self._turns
                whole = longer if known or self._is_apart((owner, whole, ""), marks.unit) else whole
            named.append((whole or name, value))
        return named

    def forget(self, owners: Container[str]) -> None:
        """Drop what is kept for these topics or keys."""
        self._turns = {scope: it for scope, it in self._turns.items() if scope[0] not in owners}

    def _is_apart(self, scope: tuple[str, str, str], text: str, *, is_new: bool = False) -> bool:
        """Follow a text. Its scope is the owner, the name so far, and its field ("" for a unit)."""
        owner, _, name = scope
        if (turns := self._turns.get(scope)) is None:
            if len(self._turns) < _MOST_FOLLOWED:
                self._turns[scope] = _Turns(text, seen=[text])
            return False
        if not turns.split and text != turns.seen[-1]:
            kind = _kind(name) if name else None
            if kind is None or kind[0]:
                turns.split = True
                self._tell(owner, name, f"{quote(turns.seen[0])} keeps the name that it had")
            else:
                self._follow(owner, name, turns, text)
        elif is_new and turns.length <= _LONGEST_TURN:
            turns.length += 1
        return turns.split and text != turns.plain

    def _follow(self, owner: str, name: str, turns: _Turns, text: str) -> None:
        if text in turns.seen:
            turns.seen.remove(text)
            turns.returns += turns.length <= _LONGEST_TURN
        elif len(turns.seen) >= _MOST_SEEN:
            del turns.seen[0]
            turns.returns = 0
        turns.seen.append(text)
        turns.length = 1
        if turns.returns >= _RETURNS:
            turns.plain, turns.split, turns.seen = None, True, []
            fate = "their first few readings stay mixed under the old names (--key avoids that)"
            self._tell(owner, name, fate)

    def _tell(self, owner: str, name: str, fate: str) -> None:
        sign = f"the field {quote(name)}" if name else "their units or series"
        text = f"several sensors share {quote(owner)}, and are told apart by {sign}; {fate}"
        self._notes.warn("sensors_split", text)


@dataclass
class CachedValues:
    """Tells a new reading from one that Zigbee2MQTT repeats along with another attribute."""

    # By sensor: its value, how often that has come, the earlier values, and their messages.
    _runs: dict[str, tuple[float, int, int, int]] = field(default_factory=dict)

    @staticmethod
    def are_in(payload: bytes | None) -> bool:
        """Tell whether a payload is Zigbee2MQTT's, which holds every attribute that it knows."""
        return payload is not None and b'"linkquality"' in payload

    def is_repeat(self, name: str, value: float) -> bool:
        """Follow a sensor's values. A switch holds its state, and each message has a new link."""
        if name.endswith("linkquality") or math.isnan(value):
            return False
        if (run := self._runs.get(name)) is None:
            if value not in (0, 1) and len(self._runs) < _MOST_FOLLOWED:
                self._runs[name] = value, 1, 0, 0
            return False
        last, count, values, messages = run
        if value != last:
            self._runs[name] = value, 1, values + 1, messages + count
            return False
        self._runs[name] = value, count + 1, values, messages
        return count < max(_STEADY_REPEATS, _STEADY_RATIO * messages / max(values, 1))

    def forget(self, names: Iterable[str]) -> None:
        """Drop these sensors."""
        for name in names:
            self._runs.pop(name, None)
