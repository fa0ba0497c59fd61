"""MQTT topics as a live source of readings."""

from __future__ import annotations

import math
import secrets
import time
from collections.abc import Collection
from typing import Any

import numpy as np

from stream_acf.io.base import InputError, Readings, ReadOptions
from stream_acf.io.sources.live import LiveSource
from stream_acf.io.sources.mqtt.address import Address, setting
from stream_acf.io.sources.mqtt.broker import Connection
from stream_acf.io.sources.mqtt.pacing import Numbering, Stalls
from stream_acf.io.sources.mqtt.records import Message
from stream_acf.io.sources.mqtt.topics import TopicReader
from stream_acf.notes import Condition, Note

_MANY_HELD = 20_000
_MOST_COUNTED = 60_000  # fewer than there are packet numbers


class Subscription(LiveSource):
    """The messages under an mqtt:// or mqtts:// URL.

    Pass `durable=True` whenever there is a checkpoint file, even a new one. The broker then keeps
    the session, and a message is acknowledged only by `saved`, so that a crash loses nothing.
    Write a checkpoint soon whenever `wants_checkpoint` is true.
    """

    _reader: TopicReader
    remote = True
    overload_risk = (
        "the broker may be dropping messages without saying so; share the topics among several "
        "watches"
    )

    def __init__(
        self,
        url: str,
        options: ReadOptions,
        position: dict[str, Any] | None = None,
        *,
        follow: bool = True,
        durable: bool = False,
    ) -> None:
        super().__init__()
        address = Address.parse(url)
        self._topic = address.topic
        # A session may still bring messages of a topic that an earlier run subscribed to.
        topics, wanted = (position["topics"], address.covers) if position else (None, None)
        self._reader = TopicReader(options, topics, wanted)
        # Every broker takes an id of up to 23 letters and digits.
        known = str(position["client_id"]) if position else f"streamacf{secrets.token_hex(7)}"
        self._client_id = setting("CLIENT_ID") or known
        self._unsaved_session = self._client_id != known if position else durable
        self._quiet = self._broken_off = False
        # The broker repeats what it has no acknowledgement for, even if we have counted it.
        self._counted = dict.fromkeys(map(int, position["counted"] if position else ()))
        self._remembered = max(len(self._counted), _MANY_HELD)
        self._held: list[int] = []  # The packets to acknowledge, on connection `_held_on`.
        self._held_on = 0
        self._stalls = Stalls(time.monotonic())
        self._behind = False  # Whether the latest message had waited at the broker.
        resumed = bool(position) and self._client_id == known
        self._numbering = Numbering(
            *map(int, position["numbering"] if position and resumed else ())
        )
        left = float(position["time"] or time.time()) if position else time.time()
        former = (
            str(position["topic"])
            if position and position["topic"] not in (None, address.topic)
            else None
        )
        if former:
            text = (
                f"the checkpoint was made with the topic {former!r:.80}, which is no longer"
                " subscribed to; its sensors are kept until they are retired"
            )
            self._notes.append(Note("topic_changed", "warning", text))
            self._unsaved_session = True
        if position and not resumed:
            text = "the client id has changed: what the broker held for us is lost"
            self._notes.append(Condition("session_lost", "warning", text, left, time.time()))
        self._connection = Connection(
            address,
            self._client_id,
            durable=durable or bool(position),
            resumed=resumed,
            left=left,
            former_topic=former,
        )

    @property
    def wants_checkpoint(self) -> bool:
        """Whether the session is not yet on disk or has failed, or the broker may await `saved`."""
        stalled = self._quiet and (self._stalls.at_limit or self._stalls.suspect(time.monotonic()))
        crowded = len(self._held) >= _MANY_HELD
        return self._unsaved_session or self._connection.failed or stalled or crowded

    def poll(self, timeout: float) -> list[Readings]:
        """Return what has come, waiting at most `timeout` seconds. A subscription never ends."""
        awaited = self._behind or self._stalls.limited  # The broker sends no more until `saved`.
        messages = self._connection.take(timeout, gather=not awaited)
        self._quiet = not (messages or self._connection.pending)
        return self._read(messages)

    def break_off(self) -> list[Readings]:
        """Return what has come since the last poll, and what is on its way."""
        self._broken_off = True
        try:
            return self._read(self._connection.take_last())
        except InputError:
            return []

    def pop_repeated(self) -> set[str]:
        return self._reader.pop_repeated()

    def forget(self, names: Collection[str]) -> None:
        self._reader.forget(names)

    def pop_behind(self) -> bool:
        """Return whether messages have piled up since the last call."""
        return self._connection.pop_behind()

    def pop_notes(self) -> list[Note]:
        self._notes += self._connection.pop_notes()
        if loss := self._numbering.pop_loss(math.inf if self._broken_off else time.monotonic()):
            self._notes.append(loss)
        return super().pop_notes()

    def position(self) -> dict[str, Any]:
        """Return the state from which a new subscription goes on."""
        return {
            "client_id": self._client_id,
            "topic": self._topic,
            "time": time.time(),
            "numbering": [self._numbering.last, self._numbering.run],
            "counted": np.array(list(self._counted), dtype=np.int64),
            "topics": self._reader.state(),
        }

    def saved(self) -> None:
        """Acknowledge all that `poll` has returned."""
        self._unsaved_session = False
        now = time.monotonic()
        behind = self._behind or self._stalls.suspect(now)
        self._connection.acknowledge(self._held_on, self._held, behind=behind)
        self._stalls.acknowledged(now)
        # Acknowledgements can be lost, but packet numbers come round again: remember the latest.
        # Those of one checkpoint may still be on their way at the next.
        held = len(self._held)
        self._remembered = max(self._remembered, held, min(2 * held, _MOST_COUNTED))
        self._counted = dict.fromkeys(list(self._counted)[-self._remembered :])
        self._held = []

    def close(self) -> None:
        """Disconnect. A durable session stays with the broker."""
        self._connection.close()

    def _read(self, messages: list[Message]) -> list[Readings]:
        self._numbering.follow(messages)
        if self._connection.holds:
            messages = [message for message in messages if self._admit(message)]
        return self._reader.read(messages)

    def _admit(self, message: Message) -> bool:
        """Hold the message's acknowledgement, and return whether it has yet to be counted."""
        if not message.packet:
            return True
        now = time.monotonic()
        if message.connection != self._held_on:
            self._held, self._held_on, self._stalls = [], message.connection, Stalls(now)
        self._held.append(message.packet)
        self._stalls.held(now, delayed=message.delayed)
        self._behind = message.delayed
        fingerprint = message.fingerprint
        seen = fingerprint in self._counted
        self._counted.pop(fingerprint, None)  # To the end, among the latest.
        self._counted[fingerprint] = None
        return not (message.repeated and seen)
