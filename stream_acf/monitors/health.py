"""A monitor that says what is wrong with a sensor."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Self

from stream_acf._core.monitor.health import Health
from stream_acf._time.timed import as_slots
from stream_acf._util import checks
from stream_acf.monitors import _patterns
from stream_acf.monitors._base import DetectorMonitor, checked_baseline
from stream_acf.monitors.event import KINDS, Event
from stream_acf.rhythms import Rhythm

__all__ = ["SensorMonitor"]


class SensorMonitor(DetectorMonitor):
    """Finds when a sensor sticks, falls silent, leaves its range or cycle, or changes its noise.

    It judges a sensor against its own whole past, so what recurs is normal. Each fault or notice is
    an episode, told by an `Event` at its start and another at its end.

    Parameters
    ----------
    nlags
        The largest lag whose correlation is watched, from 1 to 100,000.
    baseline
        The samples to learn from, gaps not counted: more than `nlags`, from 30 to 1,000,000. During
        them the limits are wide, and a fall in noise or a new pattern is not seen.
    false_alarm_every
        On a stationary stream, the mean number of samples between false "correlation" episodes is
        at least this. The other kinds have measured rates, and no bound.

    Examples
    --------
    >>> import numpy as np
    >>> xs = np.random.default_rng(0).normal(100, 2, size=3000)
    >>> xs[1000:1900] = 102.6
    >>> monitor = SensorMonitor()
    >>> [str(event) for event in monitor.update_many(xs[:1500])], monitor.state
    (['stuck at 102.6 since slot 1,000'], 'stuck')
    >>> [str(event) for event in monitor.update_many(xs[1500:])], monitor.state
    (['was stuck at 102.6 from slot 1,000 to slot 1,900'], 'ok')
    """

    _KIND = "SensorMonitor"
    _detector: Health
    _events: tuple[Event, ...]

    def __init__(
        self, nlags: int = 20, *, baseline: int = 400, false_alarm_every: float = 100_000
    ) -> None:
        super().__init__(nlags, false_alarm_every, baseline=checked_baseline(baseline, nlags))

    @property
    def baseline(self) -> int:
        """The number of samples in the baseline."""
        return int(self._parameters["baseline"])

    @property
    def rhythm(self) -> Rhythm:
        """The sensor's cycle, as far as it is known. A `Feed` shares it."""
        return self._detector.rhythm

    @property
    def events(self) -> list[Event]:
        """The events of the latest slot."""
        return list(self._events)

    @property
    def episodes(self) -> list[Event]:
        """The events that began the open episodes: faults before notices, the gravest first."""
        events = (Event(**fields) for fields in self._detector.episodes())
        return sorted(events, key=lambda e: (e.severity != "fault", KINDS.index(e.kind)))

    @property
    def state(self) -> str:
        """The kind of the gravest open fault; without one, "learning" or "ok"."""
        episodes = self._detector.episodes()
        if kinds := [it["kind"] for it in episodes if it.get("severity") != "notice"]:
            return str(min(kinds, key=KINDS.index))
        return "learning" if self._detector.learning else "ok"

    def learn_reference(self, xs: Iterable[object]) -> None:
        """Learn what is normal from a healthy series, before the first slot.

        The series raises no events and takes no slots, so the next sample is still slot 0.

        Parameters
        ----------
        xs
            Samples and gaps of the same sensor, at the same step. If they are fewer than
            `baseline`, the monitor goes on learning from what follows.
        """
        if self._detector.slots:
            raise ValueError("a reference must come before the monitor's first slot")
        detector = self._new_detector()
        detector.rhythm.day = self.rhythm.day
        detector.run(as_slots(xs))
        detector.rewind(self.rhythm)
        self._detector = detector

    def update(self, x: object) -> None:
        """Take one slot, and set `events`. `learn_one` is the same.

        Parameters
        ----------
        x
            A real number, or a gap (None, NaN, ±inf, `pd.NA`, masked).
        """
        found = self._detector.push(x)
        self._events = tuple(Event(**fields) for fields in found) if found else ()

    def update_many(self, xs: Iterable[object]) -> list[Event]:
        """Take consecutive slots: all of them or, on an error or Ctrl-C, none.

        `learn_many` is the same.

        Parameters
        ----------
        xs
            A list, array, Series or iterator of samples and gaps.

        Returns
        -------
        list of Event
            Their events, oldest first.
        """
        found = self._run(xs)
        return [] if found is None else self._keep_latest(found)

    def skip(self, count: int) -> list[Event]:
        """Take many gaps, in a time independent of their number.

        Parameters
        ----------
        count
            The number of gaps, 0 or more.

        Returns
        -------
        list of Event
            The start of a silence, if they make one.
        """
        count = checks.integer("count", count, 0)
        return self._keep_latest(self._detector.skip(count)) if count else []

    def _keep_latest(self, found: list[dict[str, Any]]) -> list[Event]:
        events, latest = [Event(**fields) for fields in found], self._detector.slots - 1
        self._events = tuple(event for event in events if event.index == latest)
        return events

    learn_one = update
    learn_many = update_many

    def get(self) -> float:
        """Return how near a fault is.

        Returns
        -------
        float
            The largest share of its threshold that any rule has reached; 1 during a fault.
        """
        return self._detector.share()

    def _new_detector(self) -> Health:
        return Health(self.nlags, self.baseline, self.false_alarm_every, Rhythm(), _patterns)

    def _clear(self) -> None:
        self._events = ()

    def _export(self) -> dict[str, Any]:
        return super()._export() | {"events": [event.to_dict() for event in self._events]}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        monitor = super()._restore(state)
        monitor._events = tuple(Event(**fields) for fields in state["events"])
        if any(event.index >= monitor._detector.slots for event in monitor.episodes):
            raise ValueError("an episode begins after its last slot")
        return monitor
