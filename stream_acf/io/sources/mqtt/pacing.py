"""What is waiting at a broker, and what its limit on unacknowledged messages does to their arrival.

MQTT announces neither that limit, nor a backlog, nor the messages that it drops, so they are
inferred. The tool is a probe: a request that changes nothing. A broker answers it after it has
sent the messages for which our earlier acknowledgements made room.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

from stream_acf._util.text import counted
from stream_acf.io.sources.live import BEHIND_SECONDS
from stream_acf.notes import Condition

if TYPE_CHECKING:
    from stream_acf.io.sources.mqtt.records import Message

FEW_HELD = 10  # Some brokers stop sending at this few unacknowledged messages.
_SHORTEST_STALL = 1.0  # seconds
_PATIENCE = 3  # A silence is suspect if it is this many times the stream's longest recent pause.
# Mosquitto drops messages once 1,000 wait behind the unacknowledged ones or the sockets' buffers.
# The next three are set so that a probe sees that queue before it has drained.
_MANY_WAITING = 750
_PROBE_EVERY = 250  # messages
_PROBE_EVERY_IF_NARROW = 50
_MANY_BYTES = 2**20  # Linux buffers a few times as much, and 65,535 messages are never less.
_PACKET_BYTES = 16  # counted for each message, besides its topic and payload
_WIDE = 128  # unacknowledged messages; brokers' defaults are from 10 to 100
_PACKET_NUMBERS = 2**16 - 1
_TRUSTED_RUN = 20  # packet numbers in a row; a queue that overflows is longer
_OVERDUE_SECONDS = 2.0
_LOSS_SECONDS = 5.0  # Losses that follow one that has been told are summed for this long.


class _Totals(NamedTuple):
    """What a connection had received at some time."""

    time: float
    messages: int
    packets: int  # the messages that need an acknowledgement
    size: int


class _Probe(NamedTuple):
    sent: _Totals
    before_burst: _Totals


class Pace:
    """Tells whether live messages pile up on their way to us, on one connection.

    Those that come between a probe and its answer were waiting when it was sent, and so was the
    burst before it. We are behind if they take long to read or are bulky, or if they fill the
    broker's limit time after time.
    Unless the broker was asked for room (`roomy`), it is enough that they are many.
    """

    def __init__(self, *, roomy: bool) -> None:
        self.behind, self._roomy = False, roomy
        self._last_burst = self._burst_before_probe = 0  # in packets
        self._now = self._probed = _Totals(0.0, 0, 0, 0)
        self._before_burst = self._now
        self._probes: dict[int, _Probe] = {}  # Those without an answer, oldest first.
        self._widest = 0  # The broker's limit on unacknowledged messages is no lower.
        self._full_since: int | None = None  # Since this message, each probe found that many.
        self._delayed = 0  # in a row
        self._kept = 0  # The messages that the broker kept while we were away.
        self._asked = False
        self._asked_probe: int | None = None

    @property
    def narrow(self) -> bool:
        """Whether the broker may be waiting for each few acknowledgements."""
        return 0 < self._widest < _WIDE

    @property
    def long_backlog(self) -> bool:
        """Whether the broker kept so many messages while we were away that it may have run full."""
        return self._kept >= _MANY_WAITING

    @property
    def unsettled(self) -> bool:
        """Whether messages that were waiting at the latest `ask` may be still to come."""
        return self._asked or self._asked_probe in self._probes

    def ask(self) -> None:
        """Want a probe, however quiet the stream is."""
        self._asked = True

    def received(self, burst: list[Message], size: int, now: float) -> None:
        """Count messages, of `size` bytes in all, read with no acknowledgement between."""
        packets = sum(1 for message in burst if message.packet)
        self._widest = max(self._widest, packets)
        before, self._last_burst = self._now, packets
        if not before.messages:
            # Those that we had not acknowledged took up room in the queue too.
            self._kept += sum((it.delayed or it.repeated) and not it.retained for it in burst)
        if burst[-1].retained:
            return
        if burst[-1].delayed:
            if before.messages:  # Otherwise they were published while we were away.
                self._delayed += len(burst)
                self.behind |= self._delayed >= _MANY_WAITING
            return
        size += before.size + _PACKET_BYTES * len(burst)
        self._now = _Totals(now, before.messages + len(burst), before.packets + packets, size)
        self._delayed, self._before_burst = 0, before
        if self._probes:
            self.behind |= self._has_piled_up(next(iter(self._probes.values())))

    def wants_probe(self, now: float) -> bool:
        """Return whether to send a probe now. A quiet stream needs none."""
        if self._probes and now - self._probed.time < BEHIND_SECONDS:  # A broker may drop answers.
            return False
        every = _PROBE_EVERY_IF_NARROW if self._last_burst and self._is_tight() else _PROBE_EVERY
        return self.behind or self._asked or self._now.messages - self._probed.messages >= every

    def probed(self, number: int, now: float) -> None:
        """Note that a probe is being sent, after the acknowledgements of all that was received."""
        self._probed = _Totals(now, *self._now[1:])
        self._probes[number] = _Probe(self._probed, self._before_burst)
        self._before_burst = self._now
        self._burst_before_probe, self._last_burst = self._last_burst, 0
        if self._asked:
            self._asked, self._asked_probe = False, number

    def awaits(self, number: int) -> bool:
        """Return whether an answer is to one of these probes."""
        return number in self._probes

    def answered(self, number: int) -> None:
        """Note a probe's answer, which also settles the earlier probes."""
        if (probe := self._probes.get(number)) is None:
            return
        sent, numbers = probe.sent, list(self._probes)
        self._probes = {
            later: self._probes[later] for later in numbers[numbers.index(number) + 1 :]
        }
        packets = self._now.packets - sent.packets
        if packets != self._widest or not self.narrow:
            self._widest, self._full_since = max(self._widest, packets), None
        elif self._full_since is None:
            self._full_since = sent.messages
        queued = 0 if self._full_since is None else self._now.messages - self._full_since
        if not self._roomy:  # Mosquitto 2.0.11 sends its whole queue within two probes.
            queued = max(queued, self._burst_before_probe + packets)
            self._last_burst = max(self._last_burst, packets)  # However we read them, one burst.
        self.behind = queued >= _MANY_WAITING or self._has_piled_up(probe)

    def _is_tight(self) -> bool:
        return self.narrow or not self._roomy

    def _has_piled_up(self, probe: _Probe) -> bool:
        now, (sent, before) = self._now, probe
        slow = (
            now.time - sent.time >= BEHIND_SECONDS and now.messages - sent.messages >= _PROBE_EVERY
        )
        many = now.messages - before.messages >= _MANY_WAITING
        return slow or (many and now.size - before.size >= _MANY_BYTES)


class Numbering:
    """Counts the messages that are missing between those with packet numbers.

    Mosquitto numbers a session's messages in a row before it drops any. The standard does not
    promise that, so a leap counts only after a run of numbers without a step back.
    """

    def __init__(self, last: int = 0, run: int = 0) -> None:
        self.last, self.run = last, run
        self._session = self._lost = 0
        self._first_at = self._last_at = self._due = 0.0

    def follow(self, messages: list[Message]) -> None:
        """Take messages in the order of their arrival."""
        for message in messages:
            if not message.packet:
                continue
            if message.session != self._session:
                self._session, self.last, self.run = message.session, 0, 0
            if missing := (message.packet - self.last - 1) % _PACKET_NUMBERS:
                is_back = 2 * missing > _PACKET_NUMBERS
                if is_back and message.repeated:
                    continue
                if is_back or self.run < _TRUSTED_RUN:
                    self.run = 0
                else:
                    self._first_at = self._first_at if self._lost else message.arrival
                    self._lost, self._last_at = self._lost + missing, message.arrival
            self.last = message.packet
            self.run += 1

    def pop_loss(self, now: float) -> Condition | None:
        """Return the loss that has not been told, unless another was told a moment ago."""
        if not self._lost or now < self._due:
            return None
        lost, self._lost, self._due = self._lost, 0, now + _LOSS_SECONDS
        text = f"lost {counted(lost, 'message')}: the broker's numbering skips them"
        return Condition("messages_lost", "warning", text, self._first_at, self._last_at, lost=lost)


class Backlog:
    """Tells the messages that waited at the broker from live ones, on one connection."""

    def __init__(self) -> None:
        self._probes: list[int] = []  # Those without an answer, oldest first.
        self._count = self._previous = 0
        self._probed_at = 0.0

    @property
    def draining(self) -> bool:
        """Whether a message that arrives now has probably waited."""
        return bool(self._probes)

    def is_overdue(self, now: float) -> bool:
        """Return whether an answer may be lost: a full queue drops those too."""
        return self.draining and now - self._probed_at >= _OVERDUE_SECONDS

    def probed(self, number: int | None, now: float) -> None:
        """Note that a probe is being sent."""
        if number:
            self._probes.append(number)
            self._probed_at = now

    def received(self) -> None:
        """Count a message that takes up room until it is acknowledged."""
        self._count += 1

    def answered(self, number: int) -> bool:
        """Note a probe's answer. Return whether the broker filled all the room that it had."""
        if number in self._probes:
            del self._probes[: self._probes.index(number) + 1]
        full = self._count >= max(self._previous, 1)
        self._previous, self._count = self._count, 0
        return full


class Stalls:
    """Tells a broker that waits for acknowledgements from a slow stream, on one connection."""

    def __init__(self, now: float) -> None:
        self._held = 0
        self._most_held = FEW_HELD  # The broker's limit is no lower.
        self._limit = math.inf
        self._suspected_limit = math.inf
        self._since = now
        self._pause = self._earlier_pause = 0.0

    @property
    def limited(self) -> bool:
        """Whether this broker is known to stop at some number of held messages."""
        return self._limit < math.inf

    @property
    def at_limit(self) -> bool:
        """Whether as many messages are held as have stopped this broker before."""
        return self._held >= self._limit

    def suspect(self, now: float) -> bool:
        """Return whether the broker may be at a limit that is not yet known."""
        patience = max(_SHORTEST_STALL, _PATIENCE * max(self._pause, self._earlier_pause))
        return self._held >= self._most_held and now - self._since >= patience

    def held(self, now: float, *, delayed: bool) -> None:
        """Count a message whose acknowledgement is put off."""
        if delayed:  # Our acknowledgements set it free.
            self._limit = min(self._limit, self._suspected_limit)
        self._suspected_limit = math.inf
        self._held += 1
        self._most_held = max(self._most_held, self._held)
        if self._held > self._limit:
            self._limit = math.inf
        self._pause, self._since = max(self._pause, now - self._since), now

    def acknowledged(self, now: float) -> None:
        """Note that no message is held any more."""
        if self._held:
            self._suspected_limit = self._held if self.suspect(now) else math.inf
            self._held, self._since = 0, now
            self._pause, self._earlier_pause = 0.0, self._pause
