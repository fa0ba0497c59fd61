"""A connection to an MQTT broker that mends itself, and the queue of what it has received."""

from __future__ import annotations

import ssl
import threading
import time
import zlib
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from stream_acf._util.extras import missing_extra
from stream_acf.io.base import InputError
from stream_acf.io.sources.mqtt.address import LOGIN_ADVICE, Address, login, setting
from stream_acf.io.sources.mqtt.pacing import Backlog
from stream_acf.io.sources.mqtt.tls import distrust, tls_context

try:
    from paho.mqtt.client import Client, ConnectFlags, MQTTMessage, MQTTv5, MQTTv311
    from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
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
_PROBE = "stream-acf/never-subscribed"  # To unsubscribe from it changes nothing, but is answered.


@dataclass(frozen=True, slots=True)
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

    @property
    def size(self) -> int:
        return len(self.topic) + len(self.payload or b"")

    @property
    def fingerprint(self) -> int:
        """What a second delivery has in common with the first."""
        return self.packet << 32 | zlib.crc32(self.payload or b"", zlib.crc32(self.topic.encode()))


class _OldBroker(InputError):
    """A refusal that a broker without MQTT 5 would give."""


class _OldSession(InputError):
    """The broker has a session under our id that belongs to no checkpoint of ours."""


class _Client(Client):
    """Reports the end of its network thread, which paho passes over in silence."""

    on_end: Callable[[str], None]

    def loop_forever(self, *arguments: Any, **keywords: Any) -> MQTTErrorCode:
        try:
            code = super().loop_forever(*arguments, **keywords)
        except Exception as error:
            self.on_end(f"{type(error).__name__}: {str(error)!r:.200}")
            return MQTTErrorCode.MQTT_ERR_UNKNOWN
        self.on_end(f"paho's code {code}")
        return code


class Connection:
    """Subscribes at QoS 1, or raises InputError; from then on it reconnects for ever.

    With `durable`, the broker is asked to keep the session while we are away; one that it has
    already is discarded unless `resumed`. Messages must be acknowledged by the caller if `holds`
    is true. The `_on_*` methods run on paho's thread.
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
        self._kept_seconds = _SESSION_SECONDS
        self._backlog = Backlog()
        self.failed = False  # Whether the next `take` raises.
        try:
            self._start(modern=True)
        except _OldBroker:
            self._start(modern=False)
            if durable:
                self._notes.append(
                    "the broker speaks MQTT 3.1.1, so a crash loses what no checkpoint holds yet"
                )

    def take(self, timeout: float) -> list[Message]:
        """Return the messages that have come, waiting at most `timeout` seconds for the first.

        After a failure, one more call returns, so that the caller can save what it has.
        """
        with self._changed:
            self._changed.wait_for(lambda: self._queue or self._failure, timeout)
            if self._failure and self.failed:
                raise self._failure
            self.failed = self._failure is not None
            messages = list(self._queue)
            self._queue.clear()
            self._queued_bytes = 0
            self._changed.notify_all()
        return messages

    def acknowledge(self, connection: int, packets: list[int], *, behind: bool) -> None:
        """Let the broker forget messages. Packet numbers mean nothing on a later connection.

        `behind` says that others may be waiting for these, which are then marked as delayed.
        """
        with self._changed:
            if connection == self._number and packets and not self._failure:
                for packet in packets:
                    self._client.ack(packet, 1)
                if behind:
                    self._probe()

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

    def _start(self, *, modern: bool) -> None:
        try:
            self._open(modern=modern)
        except _OldSession as old:
            # In MQTT 3.1.1 a session that starts clean cannot last, so this takes two connections.
            self._open(modern=modern, only_clean=True)
            self.close()
            self._started = False
            self._open(modern=modern)
            self._notes.appendleft(f"{old}; it is discarded, with its subscriptions and messages")

    def _open(self, *, modern: bool, only_clean: bool = False) -> None:
        self._closed, self._only_clean = False, only_clean
        self._lasting = self._durable and not only_clean
        self._failure: InputError | None = None
        # Only MQTT 5 lets a client ask for room for many unacknowledged messages.
        self.holds = self._lasting and modern and setting("ACK") != "early"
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
        client = _Client(
            CallbackAPIVersion.VERSION2,
            self._client_id,
            clean_session=None if modern else not self._lasting,
            protocol=MQTTv5 if modern else MQTTv311,
            manual_ack=self.holds,
        )
        client.username_pw_set(*login())
        if self._address.tls:
            client.tls_set_context(tls_context())
        client.reconnect_delay_set(1, _LONGEST_RETRY_SECONDS)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message, client.on_disconnect = self._on_message, self._on_disconnect
        client.on_unsubscribe, client.on_end = self._on_answer, self._on_end
        return client

    def _connect(self, modern: bool) -> None:
        address, extras = self._address, dict[str, Any]()
        if modern:
            properties: Any = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.ReceiveMaximum = _MOST_IN_FLIGHT
            properties.SessionExpiryInterval = _SESSION_SECONDS if self._lasting else 0
            extras = {"clean_start": not self._lasting, "properties": properties}
        try:
            self._client.connect(address.host, address.port, _KEEPALIVE_SECONDS, **extras)
        except ssl.SSLCertVerificationError as error:
            raise InputError(f"cannot trust the broker at {address}: {distrust(error)}") from None
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            way = " over TLS" if address.tls else ""
            raise InputError(f"cannot reach the broker at {address}{way}: {cause}") from None

    def _on_connect(
        self, client: Client, _: object, flags: ConnectFlags, reason: ReasonCode, granted: object
    ) -> None:
        if reason.is_failure:
            text = f"the broker at {self._address} refused the connection: {reason}"
            if reason in ("Not authorized", "Bad user name or password"):
                text += f" ({LOGIN_ADVICE})"
            self._complain(text, _OldBroker if reason == "Unsupported protocol version" else None)
            return
        if self._only_clean:
            with self._changed:
                self._started = True
                self._changed.notify_all()
            return
        if flags.session_present and not self._resumed:
            text = f"the broker has an earlier session of the client {self._client_id!r:.80}"
            self._fail(_OldSession(text))
            return
        if self._durable:
            self._heed_expiry(getattr(granted, "SessionExpiryInterval", _SESSION_SECONDS))
        if self._durable and self._kept_seconds and self._resumed and not flags.session_present:
            self._notes.append("the broker has not kept the session: what it held for us is lost")
        self._resumed = True
        if flags.session_present:
            with self._changed:
                self._backlog.probed()  # The subscription is the first probe.
        client.subscribe(self._address.topic, qos=1)

    def _heed_expiry(self, seconds: int) -> None:
        if seconds == 0:  # Nothing would be repeated, so there is no point in holding back.
            self.holds = False
            self._client.manual_ack_set(False)
        if seconds != self._kept_seconds and seconds < _SESSION_SECONDS:
            self._notes.append(
                f"the broker keeps the session for only {seconds:,} s: a longer break loses what "
                "is published in it, and what no checkpoint holds yet"
                if seconds
                else "the broker keeps no session: a break loses what is published in it, and a "
                "crash what no checkpoint holds yet"
            )
        self._kept_seconds = seconds

    def _on_subscribe(
        self, _: Client, __: object, ___: int, reasons: list[ReasonCode], ____: object
    ) -> None:
        topic = self._address.topic
        if reasons[0].is_failure:
            self._fail(InputError(f"the broker refused a subscription to {topic!r}: {reasons[0]}"))
            return
        if reasons[0].value == 0:
            self._notes.append("the broker grants only QoS 0, and will not repeat lost messages")
        self._on_answer()

    def _on_answer(self, *_: object) -> None:
        """Probe until the backlog has come, unless it is the caller who makes room for it."""
        with self._changed:
            if self._backlog.answered() and not self.holds:
                self._probe()
            elif not self._subscribed:
                again = " again" if self._complaint else ""
                topic = self._address.topic
                self._notes.append(f"subscribed{again} to {topic!r} at {self._address}")
                self._started = self._subscribed = True
                self._complaint = ""
                self._changed.notify_all()

    def _probe(self) -> None:
        self._backlog.probed()
        self._client.unsubscribe(_PROBE + "/2" * (self._address.topic == _PROBE))

    def _on_end(self, cause: str) -> None:
        if not self._closed:
            self._fail(InputError(f"the MQTT client for {self._address} has stopped ({cause})"))

    def _on_disconnect(
        self, _: Client, __: object, ___: object, reason: ReasonCode, ____: object
    ) -> None:
        with self._changed:
            self._number += 1
            self._backlog = Backlog()
            was_subscribed, self._subscribed = self._subscribed, False
        if not self._started:
            advice = "a client certificate" if self._address.tls else "mqtts://"
            text = f"the server at {self._address} hung up: is it a broker that needs {advice}?"
            self._complain(text, _OldBroker)
        elif was_subscribed and not self._closed:
            cause = "" if reason == "Unspecified error" else f" ({reason})"
            self._complain(f"lost the broker at {self._address}{cause}", None)

    def _on_message(self, _: Client, __: object, received: MQTTMessage) -> None:
        if isinstance(self._failure, _OldSession):
            return
        with self._changed:
            delayed = self._backlog.draining
            if delayed and received.qos:
                self._backlog.received()
        try:
            topic = received.topic
        except UnicodeDecodeError:  # The standard forbids it, but it need not end the watch.
            topic = "\N{REPLACEMENT CHARACTER}"
        message = Message(
            topic,
            bytes(received.payload) if len(received.payload) <= LARGEST_PAYLOAD else None,
            time.time(),
            retained=received.retain,
            delayed=received.dup or delayed,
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
