"""A connection to an MQTT broker that mends itself, and the queue of what it has received."""

from __future__ import annotations

import ssl
import threading
import time
import zlib
from collections import deque
from dataclasses import dataclass
from typing import Any

from stream_acf._util.extras import missing_extra
from stream_acf.io.base import InputError
from stream_acf.io.sources.mqtt.address import (
    LOGIN_ADVICE,
    TRUST_ADVICE,
    Address,
    login,
    setting,
    tls_context,
)

try:
    from paho.mqtt.client import Client, ConnectFlags, MQTTMessage, MQTTv5, MQTTv311
    from paho.mqtt.enums import CallbackAPIVersion
    from paho.mqtt.packettypes import PacketTypes
    from paho.mqtt.properties import Properties
    from paho.mqtt.reasoncodes import ReasonCode
except ImportError:
    raise InputError(missing_extra("MQTT", "mqtt")) from None

LARGEST_PAYLOAD = 2**20
MOST_QUEUED = 10_000
MOST_QUEUED_BYTES = 2**24
_MOST_IN_FLIGHT = 2**16 - 1
_SESSION_SECONDS = 7 * 86_400
_ANSWER_SECONDS = 15
_KEEPALIVE_SECONDS = 30
_LONGEST_RETRY_SECONDS = 8


@dataclass(frozen=True, slots=True)
class Message:
    """A message, and how it came."""

    topic: str
    payload: bytes | None  # None if it was too large
    arrival: float
    retained: bool = False
    delayed: bool = False  # The broker kept it while we were away, so `arrival` says nothing.
    repeated: bool = False  # The broker has tried to deliver it before.
    packet: int = 0  # The number by which to acknowledge it; 0 at QoS 0.
    connection: int = 0

    @property
    def size(self) -> int:
        return len(self.topic) + len(self.payload or b"")

    @property
    def fingerprint(self) -> int:
        """What a second delivery has in common with the first."""
        return self.packet << 32 | zlib.crc32(self.payload or b"", zlib.crc32(self.topic.encode()))


class _OldBroker(InputError):
    """A refusal that a broker without MQTT 5 would give."""


class Connection:
    """Subscribes at QoS 1, or raises InputError; from then on it reconnects for ever.

    With `durable`, the broker is asked to keep the session while we are away. Messages must be
    acknowledged by the caller if `holds` is true. The `_on_*` methods run on paho's thread.
    """

    def __init__(self, address: Address, client_id: str, *, durable: bool, resumed: bool) -> None:
        self._address, self._client_id = address, client_id
        self._durable, self._resumed = durable, resumed
        self._changed = threading.Condition()
        self._queue: deque[Message] = deque()
        self._queued_bytes = self._number = 0
        self._notes: deque[str] = deque(maxlen=100)
        self._started = self._subscribed = self._fell_behind = False
        self._complaint = ""
        try:
            self._open(modern=True)
        except _OldBroker:
            self._open(modern=False)
            if durable:
                self._notes.append(
                    "the broker speaks MQTT 3.1.1, so a crash loses what no checkpoint holds yet"
                )

    def take(self, timeout: float) -> list[Message]:
        """Return the messages that have come, waiting at most `timeout` seconds for the first."""
        with self._changed:
            self._changed.wait_for(lambda: self._queue or self._failure, timeout)
            if self._failure and not self._queue:
                raise self._failure
            messages = list(self._queue)
            self._queue.clear()
            self._queued_bytes = 0
            self._changed.notify_all()
        return messages

    def acknowledge(self, connection: int, packets: list[int]) -> None:
        """Let the broker forget messages. Packet numbers mean nothing on a later connection."""
        with self._changed:
            if connection == self._number:
                for packet in packets:
                    self._client.ack(packet, 1)

    def pop_notes(self) -> list[str]:
        """Return what has happened to the connection since the last call."""
        return [self._notes.popleft() for _ in range(len(self._notes))]

    def close(self) -> None:
        """Send what is waiting to be sent, and disconnect."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        self._client.disconnect()
        self._client.loop_stop()

    def _open(self, *, modern: bool) -> None:
        self._closed = False
        self._failure: InputError | None = None
        # Only MQTT 5 lets a client ask for room for many unacknowledged messages.
        self.holds = self._durable and modern and setting("ACK") != "early"
        self._client = self._new_client(modern)
        self._connect(modern)
        self._client.loop_start()
        with self._changed:
            self._changed.wait_for(lambda: self._started or self._failure, _ANSWER_SECONDS)
            if self._started:
                return
            failure = self._failure or InputError(f"no MQTT broker answers at {self._address}")
        self.close()
        raise failure

    def _new_client(self, modern: bool) -> Client:
        client = Client(
            CallbackAPIVersion.VERSION2,
            self._client_id,
            clean_session=None if modern else not self._durable,
            protocol=MQTTv5 if modern else MQTTv311,
            manual_ack=self.holds,
        )
        client.username_pw_set(*login())
        if self._address.tls:
            client.tls_set_context(tls_context())
        client.reconnect_delay_set(1, _LONGEST_RETRY_SECONDS)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message, client.on_disconnect = self._on_message, self._on_disconnect
        return client

    def _connect(self, modern: bool) -> None:
        address, extras = self._address, dict[str, Any]()
        if modern:
            properties: Any = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.ReceiveMaximum = _MOST_IN_FLIGHT
            properties.SessionExpiryInterval = _SESSION_SECONDS if self._durable else 0
            extras = {"clean_start": not self._durable, "properties": properties}
        try:
            self._client.connect(address.host, address.port, _KEEPALIVE_SECONDS, **extras)
        except ssl.SSLCertVerificationError as error:
            raise InputError(
                f"cannot trust the broker at {address}: {error.verify_message} ({TRUST_ADVICE})"
            ) from None
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            way = " over TLS" if address.tls else ""
            raise InputError(f"cannot reach the broker at {address}{way}: {cause}") from None

    def _on_connect(
        self, client: Client, _: object, flags: ConnectFlags, reason: ReasonCode, __: object
    ) -> None:
        if reason.is_failure:
            text = f"the broker at {self._address} refused the connection: {reason}"
            if reason in ("Not authorized", "Bad user name or password"):
                text += f" ({LOGIN_ADVICE})"
            self._complain(text, _OldBroker if reason == "Unsupported protocol version" else None)
            return
        if self._durable and self._resumed and not flags.session_present:
            self._notes.append("the broker has not kept the session: what it held for us is lost")
        self._resumed = True
        client.subscribe(self._address.topic, qos=1)

    def _on_subscribe(
        self, _: Client, __: object, ___: int, reasons: list[ReasonCode], ____: object
    ) -> None:
        topic = self._address.topic
        if reasons[0].is_failure:
            self._fail(InputError(f"the broker refused a subscription to {topic!r}: {reasons[0]}"))
            return
        again = " again" if self._complaint else ""
        self._notes.append(f"subscribed{again} to {topic!r} at {self._address}")
        if reasons[0].value == 0:
            self._notes.append("the broker grants only QoS 0, and will not repeat lost messages")
        with self._changed:
            self._started = self._subscribed = True
            self._complaint = ""
            self._changed.notify_all()

    def _on_disconnect(
        self, _: Client, __: object, ___: object, reason: ReasonCode, ____: object
    ) -> None:
        with self._changed:
            self._number += 1
            was_subscribed, self._subscribed = self._subscribed, False
        if not self._started:
            advice = "a client certificate" if self._address.tls else "mqtts://"
            text = f"the server at {self._address} hung up: is it a broker that needs {advice}?"
            self._complain(text, _OldBroker)
        elif was_subscribed and not self._closed:
            cause = "" if reason == "Unspecified error" else f" ({reason})"
            self._complain(f"lost the broker at {self._address}{cause}", None)

    def _on_message(self, _: Client, __: object, received: MQTTMessage) -> None:
        try:
            topic = received.topic
        except UnicodeDecodeError:  # The standard forbids it, but an exception ends paho's thread.
            topic = "\N{REPLACEMENT CHARACTER}"
        message = Message(
            topic,
            bytes(received.payload) if len(received.payload) <= LARGEST_PAYLOAD else None,
            time.time(),
            retained=received.retain,
            # A broker sends what it has kept before it reads our new subscription.
            delayed=received.dup or (self._durable and not self._subscribed),
            repeated=received.dup,
            packet=received.mid if received.qos else 0,
            connection=self._number,
        )
        with self._changed:
            self._started = True  # A long backlog may fill the queue ahead of the SUBACK.
            if not self._has_room() and not self._fell_behind:
                self._fell_behind = True
                self._notes.append("falling behind the broker, which may drop messages")
            self._changed.wait_for(self._has_room)
            if not self._closed:
                self._queue.append(message)
                self._queued_bytes += message.size
                self._changed.notify_all()

    def _has_room(self) -> bool:
        full = len(self._queue) >= MOST_QUEUED or self._queued_bytes >= MOST_QUEUED_BYTES
        return self._closed or not full

    def _complain(self, text: str, kind: type[InputError] | None) -> None:
        """Fail if the connection has never worked. Otherwise say it once, and let paho retry."""
        if not self._started:
            self._fail((kind or InputError)(text))
        elif text != self._complaint:
            self._complaint = text
            self._notes.append(f"{text}; trying again")

    def _fail(self, failure: InputError) -> None:
        with self._changed:
            self._failure = self._failure or failure
            self._changed.notify_all()
