"""A connection to an MQTT broker that mends itself, and the queue of what it has received."""

from __future__ import annotations

import contextlib
import ssl
import threading
import time
from collections import deque
from typing import Any

from stream_acf._util.extras import missing_extra
from stream_acf._util.scheduling import Throttle
from stream_acf.io.base import InputError
from stream_acf.io.sources.live import BEHIND_SECONDS
from stream_acf.io.sources.mqtt.address import (
    LOGIN_ADVICE,
    Address,
    distrust,
    login,
    setting,
    tls_context,
)
from stream_acf.io.sources.mqtt.pacing import FEW_HELD, Backlog, Pace
from stream_acf.io.sources.mqtt.records import Message
from stream_acf.notes import Condition, Note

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
_IDLE_SECONDS = 1.0  # as in paho's own loop
_LONGEST_RETRY_SECONDS = 8
_CLOSING_SECONDS = 5.0
_LONGEST_BURST = 500  # messages between two rounds of acknowledgements
# To be woken costs about as much as to read a message. So if messages come less than
# `_DENSE_SECONDS` apart, the thread lets some gather; their arrival is then this much too late.
_DENSE_SECONDS = 0.001
_PAUSE_SECONDS = 0.003
# A batch costs its taker some time for each sensor in it, however few its readings. So messages
# gather until batches take this share of the time, up to a delay that is hardly noticed.
_BATCH_SHARE = 0.02
_LONGEST_GATHERING_SECONDS = 0.5
# At the end, what is on its way is read for so long and with so many probes: enough for `Pace`.
_LAST_SECONDS, _LAST_PROBES = 1.5 * BEHIND_SECONDS, 100
_QUEUE_FULL = (
    "many messages waited at the broker during the break; if its queue ran full "
    "(at 1,000 in a default Mosquitto), the later ones are lost"
)
_PROBE = "stream-acf/never-subscribed"  # To unsubscribe from it changes nothing, but is answered.


class _OldBroker(InputError):
    """A refusal that a broker without MQTT 5 would give."""


class _OldSession(InputError):
    """The broker has a session under our id that belongs to no checkpoint of ours."""


class Connection:
    """Subscribes at QoS 1, or raises InputError; from then on it reconnects for ever.

    With `durable`, the broker is asked to keep the session while we are away; one that it has
    already is discarded unless `resumed`. Messages must be acknowledged by the caller if `holds`
    is true. The session's subscription to a `former_topic` is ended. `_run` and all that it calls,
    such as the `_on_*` methods, run on the network thread.

    That thread steps paho's loop itself, because `Client.loop_start` can neither stop reading
    while the queue is full, nor say which messages came together, which `Pace` has to know.
    """

    def __init__(
        self,
        address: Address,
        client_id: str,
        *,
        durable: bool,
        resumed: bool,
        left: float | None = None,
        former_topic: str | None = None,
    ) -> None:
        self._left = left or time.time()  # when we last left the broker
        self._former_topic = former_topic
        self._unsubscription: int | None = None
        self._address, self._client_id = address, client_id
        self._durable, self._resumed = durable, resumed
        self._changed = threading.Condition()
        self._queue: list[Message] = []
        self._burst: list[Message] = []  # What has been read, and is not yet in the queue.
        self._queued_bytes = self._burst_bytes = self._number = self._session = 0
        self._queued_at = 0.0
        self._gathering = Throttle(_BATCH_SHARE, longest=_LONGEST_GATHERING_SECONDS)
        self._taken_at: float | None = None  # on the taker's CPU clock
        self._notes: deque[Note] = deque(maxlen=100)
        self._started = self._subscribed = self._fell_behind = False
        self._answer: int | None = None  # The number of a probe of `_pace` in this burst.
        self._outage: Condition | None = None
        self._kept_seconds = _SESSION_SECONDS
        self._backlog = Backlog()
        self.failed = False  # Whether the next `take` raises.
        try:
            self._start(modern=True)
        except _OldBroker:
            self._start(modern=False)
            if durable:
                text = "the broker speaks MQTT 3.1.1, so a crash loses what no checkpoint holds yet"
                self._notes.append(Note("session", "info", text))

    @property
    def pending(self) -> bool:
        """Whether messages are waiting to be taken."""
        return bool(self._queue)

    def take(self, timeout: float, *, gather: bool = False) -> list[Message]:
        """Return the messages that have come, waiting at most `timeout` seconds for the first.

        With `gather`, a busy caller gets fewer and larger batches. After a failure, one more call
        returns, so that the caller can save what it has.
        """
        now = time.monotonic()
        if self._taken_at is not None:
            self._gathering.charge(time.thread_time() - self._taken_at)
            self._taken_at = None
        rest = self._gathering.wait if gather else 0.0
        with self._changed:
            if rest > 0:
                self._changed.wait_for(self._is_urgent, min(rest, timeout))
                if rest > timeout and not self._is_urgent():
                    return []
            left = now + timeout - time.monotonic()
            self._changed.wait_for(lambda: self._queue or self._failure, left)
            if self._failure and self.failed:
                raise self._failure
            self.failed = self._failure is not None
            return self.drain()

    def drain(self) -> list[Message]:
        """Return the messages that have come, at once."""
        with self._changed:
            if not self._has_room():
                self._changed.notify_all()
            messages, self._queue, self._queued_bytes = self._queue, [], 0
            if messages:
                self._taken_at = time.thread_time()
                waited = time.monotonic() - self._queued_at - _LONGEST_GATHERING_SECONDS
                self._fell_behind |= waited >= BEHIND_SECONDS and not messages[0].retained
        return messages

    def take_last(self) -> list[Message]:
        """Return the messages that have come, and those on their way, unless they have piled up."""
        messages, deadline = self.drain(), time.monotonic() + _LAST_SECONDS

        def is_over() -> bool:
            return bool(self._failure) or not (self._subscribed and self._has_room())

        with self._changed:
            for _ in range(_LAST_PROBES):  # Acknowledging some may make the broker send more.
                count, left = len(self._queue), deadline - time.monotonic()
                self._pace.ask()
                if not self._burst:  # Otherwise the probe follows the burst.
                    self._probe_pace(time.monotonic())
                answered = self._changed.wait_for(
                    lambda: is_over() or not self._pace.unsettled, left
                )
                if is_over() or not answered or len(self._queue) - count < FEW_HELD:
                    break
            self._fell_behind |= not self._has_room()
            return messages + self.drain()

    def pop_behind(self) -> bool:
        """Return whether messages have piled up, here or at the broker, since the last call."""
        with self._changed:
            behind, self._fell_behind = self._fell_behind or self._pace.behind, False
        return behind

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

    def pop_notes(self) -> list[Note]:
        """Return what has happened to the connection since the last call."""
        return [self._notes.popleft() for _ in range(len(self._notes))]

    def close(self) -> None:
        """Send what is waiting to be sent, and disconnect."""
        with self._changed:
            self._closed = True
            self._client.disconnect()
            self._changed.notify_all()
        self._thread.join()

    def _run(self) -> None:
        client, retry_seconds = self._client, 1
        try:
            while not self._closed:
                if self._serve() == MQTTErrorCode.MQTT_ERR_SUCCESS:
                    if client.is_connected():
                        retry_seconds = 1
                elif not self._closes_within(retry_seconds):
                    retry_seconds = min(2 * retry_seconds, _LONGEST_RETRY_SECONDS)
                    with contextlib.suppress(OSError):
                        client.reconnect()
            client.disconnect()  # `close` may have come in the middle of a reconnection.
            deadline = time.monotonic() + _CLOSING_SECONDS
            while client.loop_write() == MQTTErrorCode.MQTT_ERR_SUCCESS:
                if time.monotonic() > deadline:
                    break
                time.sleep(_PAUSE_SECONDS)
        except Exception as error:
            cause = f"{type(error).__name__}: {str(error)!r:.200}"
            self._fail(InputError(f"the MQTT client for {self._address} has stopped ({cause})"))

    def _closes_within(self, seconds: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: self._closed, seconds)

    def _serve(self) -> MQTTErrorCode:
        """Wait for a burst of messages and queue it. An error says that the connection is gone."""
        client, dense = self._client, False
        with self._changed:
            self._changed.wait_for(lambda: self._has_room() or self._closed, _IDLE_SECONDS)
            most = min(_LONGEST_BURST, MOST_QUEUED - len(self._queue))
            room = MOST_QUEUED_BYTES - self._queued_bytes
        if most > 0 and room > 0:
            burst, count, start = self._burst, 0, time.monotonic()
            status = client.loop(_IDLE_SECONDS)
            dense = time.monotonic() - start < _DENSE_SECONDS
            while not status and count < len(burst) < most and self._burst_bytes < room:
                count, status = len(burst), client.loop_read()
        else:
            status = client.loop_misc()
        may_pause = self._queue_burst()
        status = status or client.loop_write()
        if dense and may_pause:
            time.sleep(_PAUSE_SECONDS)
        return status

    def _queue_burst(self) -> bool:
        """Queue the burst, keep track of the pace, and return whether reading can pause."""
        with self._changed:
            burst, size, answer = self._burst, self._burst_bytes, self._answer
            self._burst, self._burst_bytes, self._answer = [], 0, None
            pace, now = self._pace, time.monotonic()
            if burst:
                first = not self._queue
                self._queue += burst
                self._queued_bytes += size
                self._started = True  # A long backlog may fill the queue ahead of the SUBACK.
                if first:
                    self._queued_at = now
                if first or self._is_urgent():
                    self._changed.notify_all()
                if burst[0].connection == self._number:
                    told = pace.long_backlog
                    pace.received(burst, size, now)
                    if pace.long_backlog and not told:
                        self._tell_loss("queue_full", _QUEUE_FULL)
            self._fell_behind |= pace.behind
            if answer is not None:
                awaited = pace.unsettled
                pace.answered(answer)
                if awaited:
                    self._changed.notify_all()
            self._probe_pace(now)
            has_run_dry = len(burst) <= 1 and self._has_room()
            if has_run_dry and self._backlog.is_overdue(now):
                self._probe()
        return 0 < len(burst) < _LONGEST_BURST and not pace.narrow

    def _probe_pace(self, now: float) -> None:
        if self._subscribed and self._pace.wants_probe(now) and (number := self._send_probe()):
            self._pace.probed(number, now)

    def _has_room(self) -> bool:
        return len(self._queue) < MOST_QUEUED and self._queued_bytes < MOST_QUEUED_BYTES

    def _is_urgent(self) -> bool:
        half_full = 2 * len(self._queue) >= MOST_QUEUED
        return half_full or 2 * self._queued_bytes >= MOST_QUEUED_BYTES or bool(self._failure)

    def _start(self, *, modern: bool) -> None:
        try:
            self._open(modern=modern)
        except _OldSession as old:
            # In MQTT 3.1.1 a session that starts clean cannot last, so this takes two connections.
            self._open(modern=modern, only_clean=True)
            self.close()
            self._started = False
            self._open(modern=modern)
            text = f"{old}; it is discarded, with its subscriptions and messages"
            self._notes.appendleft(Note("session", "info", text))

    def _open(self, *, modern: bool, only_clean: bool = False) -> None:
        self._closed, self._only_clean = False, only_clean
        self._lasting = self._durable and not only_clean
        self._failure: InputError | None = None
        # Only MQTT 5 lets a client ask for room for many unacknowledged messages.
        self.holds = self._lasting and modern and setting("ACK") != "early"
        self._modern, self._pace = modern, Pace(roomy=modern)
        self._client = self._new_client(modern)
        self._connect(modern)
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)
        self._thread.start()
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
            clean_session=None if modern else not self._lasting,
            protocol=MQTTv5 if modern else MQTTv311,
            manual_ack=True,
        )
        client.username_pw_set(*login())
        if self._address.tls:
            client.tls_set_context(tls_context())
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message, client.on_disconnect = self._on_message, self._on_disconnect
        client.on_unsubscribe = self._on_unsubscribe
        # With this callback paho only queues what is to be sent, and the network thread sends it.
        client.on_socket_register_write = lambda *_: None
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
            text = "the broker has not kept the session: what it held for us is lost"
            self._tell_loss("session_lost", text)
        self._resumed = True
        self._session += not flags.session_present
        number = client.subscribe(self._address.topic, qos=1)[1]
        if flags.session_present:
            with self._changed:
                self._backlog.probed(number, time.monotonic())  # It is the first probe.
        if self._former_topic:
            self._unsubscription = client.unsubscribe(self._former_topic)[1]

    def _tell_loss(self, kind: str, text: str) -> None:
        self._notes.append(Condition(kind, "warning", text, self._left, time.time()))

    def _heed_expiry(self, seconds: int) -> None:
        if seconds == 0:  # Nothing would be repeated, so there is no point in holding back.
            self.holds = False
        if seconds != self._kept_seconds and seconds < _SESSION_SECONDS:
            text = (
                f"the broker keeps the session for only {seconds:,} s: a longer break loses what "
                "is published in it, and what no checkpoint holds yet"
                if seconds
                else "the broker keeps no session: a break loses what is published in it, and a "
                "crash what no checkpoint holds yet"
            )
            self._notes.append(Note("session", "info", text))
        self._kept_seconds = seconds

    def _on_subscribe(
        self, _: Client, __: object, number: int, reasons: list[ReasonCode], ___: object
    ) -> None:
        topic = self._address.topic
        if reasons[0].is_failure:
            self._fail(InputError(f"the broker refused a subscription to {topic!r}: {reasons[0]}"))
            return
        if reasons[0].value == 0:
            text = "the broker grants only QoS 0, and will not repeat lost messages"
            self._notes.append(Note("session", "info", text))
        self._on_answer(number)

    def _on_unsubscribe(self, _: Client, __: object, number: int, *___: object) -> None:
        with self._changed:
            if number == self._unsubscription:
                self._former_topic = self._unsubscription = None
            elif self._pace.awaits(number):
                self._answer = number
            else:
                self._on_answer(number)

    def _on_answer(self, number: int) -> None:
        """Probe until the backlog has come, unless it is the caller who makes room for it."""
        with self._changed:
            if self._backlog.answered(number) and not self.holds:
                self._probe()
            elif not self._subscribed:
                again = " again" if self._outage else ""
                text = f"subscribed{again} to {self._address.topic!r} at {self._address}"
                outage, self._outage = self._outage, None
                self._notes.append(
                    outage.ending(text) if outage else Note("subscribed", "info", text)
                )
                self._started = self._subscribed = True
                self._changed.notify_all()

    def _probe(self) -> None:
        self._backlog.probed(self._send_probe(), time.monotonic())

    def _send_probe(self) -> int | None:
        topic = f"{_PROBE}/2" if self._address.topic == _PROBE else _PROBE
        return self._client.unsubscribe(topic)[1]

    def _on_disconnect(
        self, _: Client, __: object, ___: object, reason: ReasonCode, ____: object
    ) -> None:
        with self._changed:
            self._number += 1
            self._backlog, self._pace = Backlog(), Pace(roomy=self._modern)
            was_subscribed, self._subscribed = self._subscribed, False
        if not self._started:
            advice = "a client certificate" if self._address.tls else "mqtts://"
            text = f"the server at {self._address} hung up: is it a broker that needs {advice}?"
            self._complain(text, _OldBroker)
        elif was_subscribed and not self._closed:
            self._left = time.time()
            cause = "" if reason == "Unspecified error" else f" ({reason})"
            self._complain(f"lost the broker at {self._address}{cause}", None)

    def _on_message(self, client: Client, _: object, received: MQTTMessage) -> None:
        if isinstance(self._failure, _OldSession):
            return
        packet, delayed = received.mid if received.qos else 0, self._backlog.draining
        if packet and delayed:
            self._backlog.received()
        if packet and not self.holds:
            client.ack(packet, 1)
        try:
            topic = received.topic
        except UnicodeDecodeError:  # The standard forbids it, but it need not end the watch.
            topic = "\N{REPLACEMENT CHARACTER}"
        size, repeated = len(received.payload), received.dup
        self._burst_bytes += len(topic) + size
        payload = bytes(received.payload) if size <= LARGEST_PAYLOAD else None
        self._burst.append(
            Message(
                topic,
                payload,
                time.time(),
                received.retain,
                repeated or delayed,
                repeated,
                packet,
                self._number,
                self._session,
            )
        )

    def _complain(self, text: str, kind: type[InputError] | None) -> None:
        """Fail if the connection has never worked. Otherwise say it once, and try again."""
        if not self._started:
            self._fail((kind or InputError)(text))
            return
        loss = "" if self._durable else ", and what is published meanwhile is lost"
        outage = Condition("disconnected", "warning", f"{text}; trying again{loss}", self._left)
        if outage != self._outage:
            self._outage = outage
            self._notes.append(outage)

    def _fail(self, failure: InputError) -> None:
        with self._changed:
            self._failure = self._failure or failure
            self._changed.notify_all()
