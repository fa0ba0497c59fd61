"""What a feed's monitor and cleaner have found."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stream_acf.feed._pipeline import Pipeline
    from stream_acf.monitors import Alarm, Event
    from stream_acf.stages import Outlier


class Findings:
    """The part of `Feed` that tells the monitor's state, and hands over alarms and outliers."""

    __slots__ = ("_pipeline",)
    _pipeline: Pipeline

    @property
    def evidence(self) -> float:
        """The monitor's evidence, as a share of its threshold; NaN without a monitor."""
        return monitor.get() if (monitor := self._pipeline.any_monitor) else math.nan

    @property
    def health(self) -> str | None:
        """The `SensorMonitor.state`, such as "ok" or "stuck"; None without a health monitor."""
        return self._pipeline.health.state if self._pipeline.health else None

    @property
    def learning(self) -> bool:
        """Whether the monitor's state is "learning": it is collecting a baseline."""
        return self._pipeline.learning

    @property
    def awaits_fit(self) -> bool:
        """Whether its `FeedGroup` has put off the monitor's fit, so that the monitor lags."""
        monitoring = self._pipeline.monitoring
        return monitoring is not None and monitoring.backlog is not None

    @property
    def episodes(self) -> list[Event]:
        """The events that began the open episodes of ill health, the gravest first."""
        return self._pipeline.health.episodes if self._pipeline.health else []

    def pop_alarms(self) -> list[Alarm]:
        """Return the alarms since the last call, and forget them.

        Returns
        -------
        list of Alarm
            At most the latest 10,000, oldest first; empty without a monitor.
        """
        return after.pop_all() if (after := self._pipeline.after) else []

    def pop_events(self) -> list[Event]:
        """Return the health monitor's events since the last call, and forget them.

        Returns
        -------
        list of Event
            At most the latest 10,000, oldest first; empty without a health monitor.
        """
        return before.pop_all() if (before := self._pipeline.before) else []

    def pop_outliers(self) -> list[Outlier]:
        """Return the cleaner's outliers since the last call, and forget them.

        Returns
        -------
        list of Outlier
            At most the latest 100,000, oldest first; empty without a cleaner.
        """
        return self._pipeline.cleaner.pop_outliers() if self._pipeline.cleaner else []
