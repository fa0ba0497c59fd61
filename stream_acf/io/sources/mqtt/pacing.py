"""What a broker's limit on unacknowledged messages does to their arrival.

MQTT announces neither that limit nor the end of a backlog, so both are inferred. The tool is a
probe: a request that changes nothing. A broker answers it after it has sent the messages for
which our earlier acknowledgements made room.
"""

from __future__ import annotations

import math

_FEW_HELD = 10  # Some brokers stop sending at this few unacknowledged messages.
_SHORTEST_STALL = 1.0  # seconds
_PATIENCE = 3  # A silence is suspect if it is this many times the stream's longest recent pause.


class Backlog:
    """Tells the messages that waited at the broker from live ones, on one connection."""

    def __init__(self) -> None:
        self._probes = self._count = self._previous = 0

    @property
    def draining(self) -> bool:
        """Whether a message that arrives now has probably waited."""
        return self._probes > 0

    def probed(self) -> None:
        """Note that a probe is being sent."""
        self._probes += 1

    def received(self) -> None:
        """Count a message that takes up room until it is acknowledged."""
        self._count += 1

    def answered(self) -> bool:
        """Note a probe's answer. Return whether the broker filled all the room that it had."""
        self._probes = max(self._probes - 1, 0)
        full = self._count >= max(self._previous, 1)
        self._previous, self._count = self._count, 0
        return full


class Stalls:
    """Tells a broker that waits for acknowledgements from a slow stream, on one connection."""

    def __init__(self, now: float) -> None:
        self._held = 0
        self._most_held = _FEW_HELD  # The broker's limit is no lower.
        self._limit = math.inf
        self._suspected_limit = math.inf
        self._since = now
        self._pause = self._earlier_pause = 0.0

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
