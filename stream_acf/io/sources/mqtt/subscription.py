"""MQTT topics as a live source of readings."""

from __future__ import annotations

import secrets
from typing import Any, Self

import numpy as np

from stream_acf.io.base import Readings, ReadOptions
from stream_acf.io.sources.live import LiveSource
from stream_acf.io.sources.mqtt.address import Address, setting
from stream_acf.io.sources.mqtt.broker import Connection, Message
from stream_acf.io.sources.mqtt.topics import TopicReader

_FEW_HELD = 10  # Some brokers stop sending at this few unacknowledged messages.
_MANY_HELD = 20_000


class Subscription(LiveSource):
    """The messages under an mqtt:// or mqtts:// URL.

    Pass `durable=True` whenever there is a checkpoint file, even a new one. The broker then keeps
    the session, and a message is acknowledged only by `saved`, so that a crash loses nothing.
    Write a checkpoint soon whenever `wants_checkpoint` is true.
    """

    remote = True

    def __init__(
        self,
        url: str,
        options: ReadOptions,
        position: dict[str, Any] | None = None,
        *,
        durable: bool = False,
    ) -> None:
        address = Address.parse(url)
        self._reader = TopicReader(options, position["topics"] if position else None)
        # Every broker takes an id of up to 23 letters and digits.
        known = str(position["client_id"]) if position else f"streamacf{secrets.token_hex(7)}"
        self._client_id = setting("CLIENT_ID") or known
        self._unsaved_session = durable and not position
        self._quiet = False
        # The broker repeats what it has no acknowledgement for, even if we have counted it.
        self._counted = dict.fromkeys(map(int, position["counted"] if position else ()))
        self._held: list[int] = []  # The packets to acknowledge, on connection `_held_on`.
        self._held_on = 0
        self._most_held = _FEW_HELD
        self._connection = Connection(
            address, self._client_id, durable=durable or bool(position), resumed=bool(position)
        )

    @classmethod
    def open(
        cls,
        location: str,
        options: ReadOptions,
        position: dict[str, Any] | None,
        *,
        follow: bool,
        durable: bool,
    ) -> Self:
        return cls(location, options, position, durable=durable)

    @property
    def step(self) -> str | None:
        """The step, given or inferred; None if every message is the next slot."""
        return self._reader.step

    @property
    def wants_checkpoint(self) -> bool:
        """Whether the session is not yet on disk, or the broker may be waiting for `saved`."""
        # A broker does not announce its limit, which is no lower than the most we have held.
        stalled = self._quiet and len(self._held) >= self._most_held
        return self._unsaved_session or stalled or len(self._held) >= _MANY_HELD

    def poll(self, timeout: float) -> list[Readings]:
        """Return what has come, waiting at most `timeout` seconds. A subscription never ends."""
        messages = self._connection.take(timeout)
        self._quiet = not messages
        return self._reader.read([message for message in messages if self._admit(message)])

    def pop_notes(self) -> list[str]:
        """Return what the user should know and has not been told."""
        return self._connection.pop_notes() + self._reader.pop_notes()

    def position(self) -> dict[str, Any]:
        """Return the state from which a new subscription goes on."""
        return {
            "client_id": self._client_id,
            "counted": np.array(list(self._counted), dtype=np.int64),
            "topics": self._reader.state(),
        }

    def saved(self) -> None:
        """Acknowledge all that `poll` has returned."""
        self._unsaved_session = False
        self._connection.acknowledge(self._held_on, self._held)
        # Acknowledgements can be lost, but packet numbers come round again: remember the latest.
        self._counted = dict.fromkeys(list(self._counted)[-max(len(self._held), _MANY_HELD) :])
        self._held = []

    def close(self) -> None:
        """Disconnect. A durable session stays with the broker."""
        self._connection.close()

    def _admit(self, message: Message) -> bool:
        """Hold the message's acknowledgement, and return whether it has yet to be counted."""
        if not (message.packet and self._connection.holds):
            return True
        if message.connection != self._held_on:
            self._held, self._held_on, self._most_held = [], message.connection, _FEW_HELD
        self._held.append(message.packet)
        self._most_held = max(self._most_held, len(self._held))
        fingerprint = message.fingerprint
        seen = fingerprint in self._counted
        self._counted.pop(fingerprint, None)  # To the end, among the latest.
        self._counted[fingerprint] = None
        return not (message.repeated and seen)
