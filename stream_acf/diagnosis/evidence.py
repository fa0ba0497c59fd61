"""What a feed keeps for its diagnosis beside its correlograms, in bounded memory."""

from __future__ import annotations

import math
from array import array
from collections import Counter, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._util import checks
from stream_acf.diagnosis.whiteness import ViewTest
from stream_acf.monitors import Event
from stream_acf.stages.recent import view_length

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.snapshot import Snapshot

# Set by judgement. A coarse sensor repeats itself too, but at several values.
_NEARLY_ALL = 0.99
_FEWEST = 20  # readings
_HALF_LIVES = 10  # Older readings have a thousandth of the weight.
_MOST_VALUES = 8  # in the tally; one that fills nearly every batch is among them
_MOST_EVENTS = 32  # A page lists fewer.
_BATCH = 256  # slots; so many spread the cost of NumPy's calls, and take 2 kB


@dataclass(frozen=True)
class Flat:
    """So many of the `readings` equal `value`, as did the one before."""

    value: float
    repeats: int
    readings: int


class Repeats:
    """Tells whether nearly all the readings in a feed's view repeat one value.

    If the feed forgets, it keeps the latest runs of equal readings. A view that is nearly constant
    has few, so it need not keep more.
    """

    def __init__(self, window: int | None, half_life: float | None) -> None:
        self._windowed = window is not None
        self._reach = view_length(window, half_life, _HALF_LIVES)
        self._readings, self._last = 0, math.nan
        self._tally: Counter[float] = Counter()
        self._run_values, self._run_starts = np.empty(0), np.empty(0, np.int64)

    def add(self, values: NDArray[np.float64]) -> None:
        """Take the next readings, none of which is a gap."""
        if not len(values):
            return
        repeats = values == np.append(self._last, values[:-1])
        if self._reach:
            most = math.ceil((1 - _NEARLY_ALL) * self._reach) + 2
            starts = np.flatnonzero(~repeats)[-most:]
            self._run_values = np.append(self._run_values, values[starts])[-most:]
            self._run_starts = np.append(self._run_starts, starts + self._readings)[-most:]
        elif len(repeated := values[repeats]):
            self._count(repeated)
        self._readings, self._last = self._readings + len(values), float(values[-1])

    def flat(self, in_view: int, measured: float = 1.0) -> Flat | None:
        """Return the repeats, if they are nearly all of the readings behind `in_view` samples.

        Only the share `measured` of those are readings, and the others copy the one before.
        """
        slots, tally = self._readings, self._tally
        if self._reach:
            slots = min(slots, in_view if self._windowed else self._reach)
            edges = np.append(self._run_starts, self._readings).clip(self._readings - slots)
            lengths, tally = np.diff(edges), Counter()
            for at in np.flatnonzero(lengths > 1):
                tally[float(self._run_values[at])] += int(lengths[at]) - 1
        if not tally:
            return None
        readings = round(measured * slots)
        value, repeats = tally.most_common(1)[0]
        repeats -= slots - readings
        if readings < _FEWEST or repeats < _NEARLY_ALL * (readings - 1):
            return None
        return Flat(value, repeats, readings)

    def state(self) -> dict[str, Any]:
        """Return what it holds."""
        return {
            "readings": self._readings,
            "last": self._last,
            "tally": list(self._tally.items()),
            "run_values": self._run_values,
            "run_starts": self._run_starts,
        }

    def resume(self, state: dict[str, Any]) -> None:
        """Go on from what `state` gave."""
        self._readings = checks.integer("readings", state["readings"], 0, 2**62)
        self._last = float(state["last"])
        self._tally = Counter({float(value): int(count) for value, count in state["tally"]})
        self._run_values = state["run_values"].astype(float)
        self._run_starts = state["run_starts"].astype(np.int64).reshape(self._run_values.shape)

    def _count(self, repeated: NDArray[np.float64]) -> None:
        """Tally the value that leads so far, and the median: any majority of a batch has it."""
        middle = len(repeated) // 2
        leaders = [value for value, _ in self._tally.most_common(1)]
        for value in {float(np.partition(repeated, middle)[middle]), *leaders}:
            self._tally[value] += int(np.count_nonzero(repeated == value))
        if len(self._tally) > _MOST_VALUES:
            del self._tally[self._tally.most_common()[-1][0]]


class _Batcher:
    """Gathers slots that come a few at a time, and passes them on in batches."""

    __slots__ = ("_sink", "waiting")

    def __init__(self, sink: Callable[[int, NDArray[np.float64]], None]) -> None:
        self._sink, self.waiting = sink, array("d")

    def take(self, gap: int, values: NDArray[np.float64]) -> None:
        if gap + len(values) >= _BATCH:
            self.flush()
            return self._sink(gap, values)
        if gap:
            self.waiting.extend([math.nan] * gap)
        self.waiting.frombytes(values.tobytes())
        if len(self.waiting) >= _BATCH:
            self.flush()

    def flush(self) -> None:
        if self.waiting:
            values, self.waiting = np.array(self.waiting), array("d")
            self._sink(0, values)


class Evidence:
    """The repeats, the sums of the robust whiteness test, and the latest events of one feed.

    `parameters` are those of the feed's correlogram.
    """

    def __init__(self, parameters: dict[str, Any]) -> None:
        self._drops = parameters["missing"] == "drop"
        self._repeats = Repeats(parameters["window_size"], parameters["half_life"])
        self._view = ViewTest(parameters)
        self._raw, self._prepared = _Batcher(self._add_raw), _Batcher(self._add_prepared)
        self._both = _Batcher(self._add_both)
        self.events: deque[Event] = deque(maxlen=_MOST_EVENTS)
        self.ended = 0

    def take_one(self, value: float) -> None:
        """Take a slot of a feed that has no difference and no cleaner."""
        waiting = self._both.waiting
        waiting.append(value)
        if len(waiting) >= _BATCH:
            self._both.flush()

    def take_raw(self, gap: int, values: NDArray[np.float64]) -> None:
        """Take slots as they are before the difference and the cleaner."""
        self._both.flush()
        self._raw.take(gap, values)

    def take_prepared(self, gap: int, values: NDArray[np.float64]) -> None:
        """Take slots as they reach the correlogram."""
        self._both.flush()
        self._prepared.take(gap, values)

    def take_events(self, events: Iterable[Event]) -> None:
        """Take the health monitor's events."""
        for event in events:
            self.events.append(event)
            self.ended += event.ended

    def read(self, snapshot: Snapshot, measured: float) -> tuple[Flat | None, ViewTest | None]:
        """Return the repeats in view, and a copy of the whiteness test as it stands.

        There is neither while a backfilled history, which passed this by, is in view.
        """
        self._flush()
        if not self._view.covers(snapshot):
            return None, None
        return self._repeats.flat(snapshot.n, measured), self._view.copy()

    def state(self) -> dict[str, Any]:
        """Return what it holds."""
        self._flush()
        return {
            "repeats": self._repeats.state(),
            "whiteness": self._view.state(),
            "events": [event.to_dict() for event in self.events],
            "ended": self.ended,
        }

    def resume(self, state: dict[str, Any]) -> None:
        """Go on from what `state` gave."""
        self._repeats.resume(state["repeats"])
        self._view.resume(state["whiteness"])
        self.events.extend(Event(**event) for event in state["events"])
        self.ended = checks.integer("ended", state["ended"], 0)

    def _flush(self) -> None:
        for batcher in (self._both, self._raw, self._prepared):
            batcher.flush()

    def _add_both(self, gap: int, values: NDArray[np.float64]) -> None:
        self._raw.take(gap, values)
        self._prepared.take(gap, values)

    def _add_raw(self, gap: int, values: NDArray[np.float64]) -> None:
        self._repeats.add(values[~np.isnan(values)])

    def _add_prepared(self, gap: int, values: NDArray[np.float64]) -> None:
        if self._drops:
            gap, values = 0, values[~np.isnan(values)]
        self._view.take(gap, values)
