"""A monitor that says what is wrong with a sensor."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any, Self

from stream_acf._core.monitor.health import Health
from stream_acf.monitors._base import DetectorMonitor, checked_baseline
from stream_acf.monitors._normal import learn
from stream_acf.monitors._structure import explain
from stream_acf.monitors.event import KINDS, Event

__all__ = ["SensorMonitor"]


class SensorMonitor(DetectorMonitor):
    """Finds when a sensor sticks, steps, grows noisy or quiet, or changes its correlation.

    It learns what is normal from the first `baseline` samples. Each fault is an episode, told by an
    `Event` at its start and another at its end.

    Parameters
    ----------
    nlags
        The largest lag whose correlation is watched, from 1 to 100,000.
    baseline
        The samples to learn from, gaps not counted: more than `nlags`, from 30 to 1,000,000. Only a
        stuck value is seen during them.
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
    def events(self) -> list[Event]:
        """The events of the latest slot."""
        return list(self._events)

    @property
    def episodes(self) -> list[Event]:
        """The events that began the open episodes, the gravest first."""
        events = (Event(**fields) for fields in self._detector.episodes())
        return sorted(events, key=lambda event: KINDS.index(event.kind))

    @property
    def state(self) -> str:
        """The kind of the gravest open episode; without one, "learning" or "ok"."""
        if episodes := self._detector.episodes():
            return str(min((fields["kind"] for fields in episodes), key=KINDS.index))
        return "ok" if self._detector.watching else "learning"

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
        if (found := self._run(xs)) is None:
            return []
        events, latest = [Event(**fields) for fields in found], self._detector.slots - 1
        self._events = tuple(event for event in events if event.index == latest)
        return events

    learn_one = update
    learn_many = update_many

    def get(self) -> float:
        """Return how near an episode is.

        Returns
        -------
        float
            The largest share of its threshold that any rule has reached; 1 during an episode.
        """
        return self._detector.share()

    def _new_detector(self) -> Health:
        nlags = self.nlags
        return Health(nlags, self.baseline, self.false_alarm_every, partial(learn, nlags), explain)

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
