"""Serving each sensor's results to Prometheus."""

from __future__ import annotations

import errno
import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from stream_acf._functions import Functions
from stream_acf._util.extras import missing_extra
from stream_acf.io.base import InputError
from stream_acf.monitors.event import KINDS

try:
    from prometheus_client import CollectorRegistry, start_http_server
    from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
except ImportError:
    raise InputError(missing_extra("serving metrics", "metrics")) from None

if TYPE_CHECKING:
    from stream_acf._util.durations import Duration
    from stream_acf.feed import Feed
    from stream_acf.results import Cycle
    from stream_acf.snapshot import Snapshot
    from stream_acf.stages import Counts

MOST_LAGS = 24
MOST_CYCLES = 3
CYCLE_SECONDS = 2.0  # Of one scrape; Prometheus waits for 10.


@dataclass(frozen=True)
class _Published:
    """One sensor at one moment. Nothing in it changes, so a scrape may read it at leisure."""

    snapshot: Snapshot
    counts: Counts
    evidence: float
    alarms: int
    last_seen: float
    silent: bool
    estimator: Callable[[Snapshot], Functions]
    find_cycles: Callable[[], list[Cycle]] | None
    step_seconds: float
    health: str | None
    episodes: dict[str, int]

    @cached_property
    def functions(self) -> Functions:
        return self.estimator(self.snapshot)


_GAUGES: dict[str, tuple[str, Callable[[_Published], float]]] = {
    "samples": ("Present samples in view.", lambda sensor: sensor.snapshot.n),
    "missing_samples": ("Gaps in view.", lambda sensor: sensor.snapshot.n_missing),
    "mean": ("Mean of the samples in view.", lambda sensor: sensor.snapshot.mean),
    "variance": ("Variance of the samples in view.", lambda sensor: sensor.snapshot.variance),
    "ljung_box_pvalue": (
        "P-value of the Ljung-Box test for white noise, over all lags.",
        lambda sensor: sensor.snapshot.ljung_box().pvalue,
    ),
    "doubts": (
        "How many things spoil the PACF and IACF; --json names them.",
        lambda sensor: len(sensor.functions.doubts()),
    ),
    "evidence": (
        "The monitor's evidence, as a share of its alarm threshold.",
        lambda sensor: sensor.evidence,
    ),
    "silent": ("1 if the sensor has gone silent, else 0.", lambda sensor: sensor.silent),
    "last_reading_timestamp_seconds": (
        "When the latest reading arrived, in seconds since 1970.",
        lambda sensor: sensor.last_seen,
    ),
}
_COUNTERS: dict[str, tuple[str, Callable[[_Published], float]]] = {
    "alarms": ("Alarms raised by the monitor.", lambda sensor: sensor.alarms),
    "gaps": ("Slots that closed without a value.", lambda sensor: sensor.counts.gaps),
}
_FUNCTIONS = {
    "acf": "Autocorrelation.",
    "pacf": "Partial autocorrelation.",
    "iacf": "Inverse autocorrelation.",
}
_CYCLES: dict[str, tuple[str, Callable[[Cycle, float], float]]] = {
    "period_slots": ("A cycle's period, in slots.", lambda cycle, step: cycle.period),
    "period_seconds": ("A cycle's period, in seconds.", lambda cycle, step: cycle.period * step),
    "share": ("A cycle's share of the variance.", lambda cycle, step: cycle.share),
    "persistence": (
        "The periods in which a cycle's correlation falls to 1/e.",
        lambda cycle, step: cycle.persistence,
    ),
    "steady": ("1 if a cycle is steady, 0 if it dies away.", lambda cycle, step: cycle.steady),
}
_OUTCOMES = ("used", "duplicate", "late", "invalid")


class Metrics:
    """An HTTP server of Prometheus metrics, on a thread of its own. Port 0 picks a free port."""

    def __init__(self, host: str = "127.0.0.1", port: int = 0) -> None:
        self._sensors: dict[str, _Published] = {}
        self._cycles: dict[str, list[Cycle]] = {}  # In the order in which they were found.
        self._lock, self._finding = threading.Lock(), threading.Lock()
        registry = CollectorRegistry(auto_describe=True)  # Or ?name[]=... finds no metric.
        registry.register(self)
        try:
            self._server, self._thread = start_http_server(port, host, registry)
        except (OSError, OverflowError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            if getattr(error, "errno", None) == errno.EADDRINUSE:
                cause = "the port is in use; choose another with --metrics-port"
            raise InputError(f"cannot serve metrics on {host} port {port}: {cause}") from None
        self.port = self._server.server_port

    def publish(
        self,
        name: str,
        feed: Feed,
        *,
        alarms: int = 0,
        episodes: Mapping[str, int] | None = None,
        last_seen: float = math.nan,
        silent: bool = False,
        functions: Callable[[Snapshot], Functions] = Functions,
        cycles: Callable[[], list[Cycle]] | None = None,
        step: Duration | None = None,
    ) -> None:
        """Serve a sensor as it is now, until the next call with its name.

        This only takes a snapshot: the results are worked out when somebody scrapes. `alarms` is
        the total so far, and `episodes` the totals by kind. `last_seen` is the arrival of the
        latest reading in seconds since 1970. `cycles` is called on the server's threads, and `step`
        gives their periods in seconds.
        """
        seconds = math.nan if step is None else step.seconds
        sensor = _Published(
            feed.get(),
            feed.counts,
            feed.evidence,
            alarms,
            last_seen,
            silent,
            functions,
            cycles,
            seconds,
            feed.health,
            dict(episodes or {}),
        )
        label = name.encode(errors="backslashreplace").decode()  # UTF-8 has no lone surrogates.
        with self._lock:
            self._sensors[label] = sensor

    def collect(self) -> Iterator[Metric]:
        """Answer a scrape; the registry calls this on the server's threads."""
        with self._lock:
            sensors = dict(self._sensors)
        for kind, table in ((GaugeMetricFamily, _GAUGES), (CounterMetricFamily, _COUNTERS)):
            for metric, (meaning, read) in table.items():
                family = kind(f"stream_acf_{metric}", meaning, labels=["sensor"])
                for name, sensor in sensors.items():
                    family.add_metric([name], float(read(sensor)))
                yield family
        yield _readings(sensors)
        yield from _health(sensors)
        for function in _FUNCTIONS:
            yield _correlations(function, sensors)
        found = self._find_cycles(sensors)
        for figure in _CYCLES:
            yield _cycles(figure, sensors, found)

    def close(self) -> None:
        """Stop serving, and free the port."""
        self._server.shutdown()
        self._server.server_close()
        self._thread.join()

    def _find_cycles(self, sensors: dict[str, _Published]) -> dict[str, list[Cycle]]:
        """Renew as many sensors' cycles as time allows, those that have waited longest first."""
        deadline = time.monotonic() + CYCLE_SECONDS
        with self._finding:
            known = self._cycles
            for name in [*(name for name in sensors if name not in known), *known]:
                if name in sensors and (find := sensors[name].find_cycles):
                    known.pop(name, None)
                    known[name] = find()
                    if time.monotonic() >= deadline:
                        break
            return dict(known)


def _readings(sensors: dict[str, _Published]) -> Metric:
    family = CounterMetricFamily(
        "stream_acf_readings", "Readings, by what became of them.", labels=["sensor", "outcome"]
    )
    for name, sensor in sensors.items():
        for outcome in _OUTCOMES:
            family.add_metric([name, outcome], sensor.counts[outcome])
    return family


def _health(sensors: dict[str, _Published]) -> Iterator[Metric]:
    """Yield every state and kind, zeros too: Prometheus sees no increase in a new series."""
    states = GaugeMetricFamily(
        "stream_acf_health",
        "1 for the sensor's state of health, else 0.",
        labels=["sensor", "state"],
    )
    episodes = CounterMetricFamily(
        "stream_acf_episodes", "Episodes of ill health that have begun.", labels=["sensor", "kind"]
    )
    for name, sensor in sensors.items():
        if sensor.health is not None:
            for state in ("learning", "ok", *KINDS):
                states.add_metric([name, state], float(state == sensor.health))
            for kind in KINDS:
                episodes.add_metric([name, kind], sensor.episodes.get(kind, 0))
    yield from (states, episodes)


def _cycles(figure: str, sensors: dict[str, _Published], found: dict[str, list[Cycle]]) -> Metric:
    meaning, read = _CYCLES[figure]
    family = GaugeMetricFamily(f"stream_acf_cycle_{figure}", meaning, labels=["sensor", "rank"])
    for name, sensor in sensors.items():
        for rank, cycle in enumerate(found.get(name, [])[:MOST_CYCLES], 1):
            family.add_metric([name, str(rank)], float(read(cycle, sensor.step_seconds)))
    return family


def _correlations(function: str, sensors: dict[str, _Published]) -> Metric:
    family = GaugeMetricFamily(
        f"stream_acf_{function}", _FUNCTIONS[function], labels=["sensor", "lag"]
    )
    for name, sensor in sensors.items():
        values = sensor.functions[function][1 : MOST_LAGS + 1]
        for lag, value in enumerate(values.tolist(), 1):
            family.add_metric([name, str(lag)], value)
    return family
