"""Serving each sensor's results to Prometheus.

prometheus_client runs the server. The lines are written here, and sent as they are made: its
object for each sample takes seconds and hundreds of megabytes for a large fleet.
"""

from __future__ import annotations

import errno
import ipaddress
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from operator import attrgetter
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import parse_qs

from stream_acf._functions import Functions
from stream_acf._util.extras import missing_extra
from stream_acf.io.base import InputError
from stream_acf.monitors.event import KINDS
from stream_acf.watching import exposition

try:
    from prometheus_client import CollectorRegistry, start_http_server
    from prometheus_client.exposition import choose_encoder, gzip_accepted
    from prometheus_client.parser import text_string_to_metric_families
except ImportError:
    raise InputError(missing_extra("serving metrics", "metrics")) from None

if TYPE_CHECKING:
    from wsgiref.types import StartResponse, WSGIEnvironment

    from prometheus_client import Metric

    from stream_acf._util.durations import Duration
    from stream_acf.feed import Feed
    from stream_acf.results import Cycle
    from stream_acf.snapshot import Snapshot
    from stream_acf.stages import Counts

MOST_LAGS = 24
MOST_CYCLES = 3
CYCLE_SECONDS = 0.5  # A scrape looks for cycles until it is this old,
_LEAST_CYCLE_SHARE = 0.1  # and for at least this share of that time.
_AT_ONCE = 32  # sensors
# A scrape works for a turn, and then sleeps for longer than the other threads have just worked.
# Without that, one that reads a socket would get a single system call for each of Python's turns.
_TURN_SECONDS = 0.005
_SLEEP_SECONDS = (0.0001, 0.015)  # the least and the most
_GENEROSITY = 1.5
_PATIENT_SECONDS = 4.0  # After these it sleeps no more, since Prometheus gives up at 10.


class _Results(NamedTuple):
    """What takes time to work out."""

    ljung_box_pvalue: float
    doubts: int
    functions: dict[str, str]  # The values from lag 1 on, with spaces between them.


@dataclass(slots=True)
class _Published:
    """One sensor at one moment, which a scrape may read at leisure."""

    label: str  # sensor="..."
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
    results: _Results | None = None


class _Family(NamedTuple):
    """A metric. `lines` gives those of some sensors, from the name of the samples."""

    name: str
    kind: str
    meaning: str
    lines: Callable[[str, list[_Published]], str]


_GAUGES: dict[str, tuple[str, Callable[[_Published], float]]] = {
    "samples": ("Present samples in view.", lambda sensor: sensor.snapshot.n),
    "missing_samples": ("Gaps in view.", lambda sensor: sensor.snapshot.n_missing),
    "mean": ("Mean of the samples in view.", lambda sensor: sensor.snapshot.mean),
    "variance": ("Variance of the samples in view.", lambda sensor: sensor.snapshot.variance),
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
_WORKED_OUT = {
    "ljung_box_pvalue": "P-value of the Ljung-Box test for white noise, over all lags.",
    "doubts": "How many things spoil the PACF and IACF; --json names them.",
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
_STATES = ("learning", "ok", *KINDS)
_LOAD = (
    ("overloaded", "gauge", "1 while the watch cannot keep up with its input, else 0."),
    ("overloads", "counter", "How often the watch has fallen behind its input."),
    ("overload_seconds", "counter", "For how long the watch has been behind its input."),
)


class Metrics:
    """An HTTP server of Prometheus metrics, on a thread of its own. Port 0 picks a free port."""

    def __init__(self, host: str = "127.0.0.1", port: int = 0) -> None:
        self._sensors: dict[str, _Published] = {}
        self._cycles: dict[str, list[Cycle]] = {}  # In the order in which they were found.
        self._load: tuple[float, ...] = ()
        self._lock, self._finding = threading.Lock(), threading.Lock()
        try:
            self._server, self._thread = start_http_server(port, host, CollectorRegistry())
        except (OSError, OverflowError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            if getattr(error, "errno", None) == errno.EADDRINUSE:
                cause = "the port is in use; choose another with --metrics-port"
            raise InputError(f"cannot serve metrics on {host} port {port}: {cause}") from None
        self._server.set_app(self._answer)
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
            exposition.sensor_label(name),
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
        with self._lock:
            self._sensors[sensor.label] = sensor

    def publish_load(self, overloads: int, seconds: float, *, now: bool) -> None:
        """Serve how often and for how long the watch has been overloaded, and if it is `now`."""
        self._load = (now, overloads, seconds)

    def collect(self) -> Iterator[Metric]:
        """Return what a scrape gets, as prometheus_client's objects."""
        return iter(text_string_to_metric_families("".join(self._text([], open_metrics=False))))

    def close(self) -> None:
        """Stop serving, and free the port."""
        self._server.shutdown()
        self._server.server_close()
        self._thread.join()

    def _answer(self, request: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
        if (method := request["REQUEST_METHOD"]) != "GET":
            status = "200 OK" if method == "OPTIONS" else "405 Method Not Allowed"
            start(status, [("Allow", "OPTIONS,GET")])
            return []
        if request["PATH_INFO"] == "/favicon.ico":
            start("200 OK", [])
            return []
        content_type = choose_encoder(request.get("HTTP_ACCEPT", ""))[1]
        packed = gzip_accepted(request.get("HTTP_ACCEPT_ENCODING", ""))
        start("200 OK", [("Content-Type", content_type)] + [("Content-Encoding", "gzip")] * packed)
        names = parse_qs(request.get("QUERY_STRING", "")).get("name[]", [])
        blocks = exposition.blocks(self._text(names, open_metrics="openmetrics" in content_type))
        local = ipaddress.ip_address(request["REMOTE_ADDR"]).is_loopback
        return exposition.gzip(blocks, local=local) if packed else blocks

    def _text(self, names: list[str], *, open_metrics: bool) -> Iterator[str]:
        """Yield the metrics with these names, or all, in small pieces."""
        with self._lock:
            sensors = list(self._sensors.values())
        turns = _Turns()
        found = cache(lambda: self._find_cycles(sensors, turns))

        def heading(metric: str, kind: str, meaning: str) -> tuple[str, str]:
            name = f"stream_acf_{metric}" + "_total" * (kind == "counter")
            family = name.removesuffix("_total") if open_metrics else name
            wanted = not names or name in names
            return name, f"# HELP {family} {meaning}\n# TYPE {family} {kind}\n" * wanted

        for described, value in zip(_LOAD, self._load, strict=False):
            name, text = heading(*described)
            # Every series has this label, and to Prometheus an empty one is none.
            yield text and text + exposition.single(name, {exposition.sensor_label(""): value})
        for metric, kind, meaning, lines in _families(found):
            name, text = heading(metric, kind, meaning)
            yield text
            for first in range(0, len(sensors) if text else 0, _AT_ONCE):
                yield lines(name, sensors[first : first + _AT_ONCE])
                turns.give_way()
        yield "# EOF\n" * open_metrics

    def _find_cycles(self, sensors: list[_Published], turns: _Turns) -> dict[str, list[Cycle]]:
        """Renew as many sensors' cycles as time allows, those that have waited longest first."""
        least = time.monotonic() + _LEAST_CYCLE_SHARE * CYCLE_SECONDS
        deadline = max(turns.began + CYCLE_SECONDS, least)
        by_label = {sensor.label: sensor for sensor in sensors}
        with self._finding:
            known = self._cycles
            for label in [*(label for label in by_label if label not in known), *known]:
                if label in by_label and (find := by_label[label].find_cycles):
                    known.pop(label, None)
                    known[label] = find()
                    turns.give_way()
                    if time.monotonic() >= deadline:
                        break
            return dict(known)


class _Turns:
    """Shares the interpreter with the threads that take readings, if they have work."""

    def __init__(self) -> None:
        self.began, self._others = time.monotonic(), self._others_seconds()
        self._due = self.began + _TURN_SECONDS

    def give_way(self) -> None:
        if self._due <= time.monotonic() < self.began + _PATIENT_SECONDS:
            before, self._others = self._others, self._others_seconds()
            least, most = _SLEEP_SECONDS
            time.sleep(min(least + _GENEROSITY * max(self._others - before, 0), most))
            self._due = time.monotonic() + _TURN_SECONDS

    @staticmethod
    def _others_seconds() -> float:
        return time.process_time() - time.thread_time()


def _families(found: Callable[[], dict[str, list[Cycle]]]) -> Iterator[_Family]:
    for kind, table in (("gauge", _GAUGES), ("counter", _COUNTERS)):
        for metric, (meaning, read) in table.items():
            yield _Family(metric, kind, meaning, partial(_single, read))
    for metric, meaning in _WORKED_OUT.items():
        yield _Family(metric, "gauge", meaning, partial(_result, metric))
    yield _Family("readings", "counter", "Readings, by what became of them.", _readings)
    yield _Family("health", "gauge", "1 for the sensor's state of health, else 0.", _health)
    yield _Family("episodes", "counter", "Episodes of ill health that have begun.", _episodes)
    for function, meaning in _FUNCTIONS.items():
        yield _Family(function, "gauge", meaning, partial(_correlations, function))
    for figure, (meaning, of_cycle) in _CYCLES.items():
        yield _Family(f"cycle_{figure}", "gauge", meaning, partial(_cycles, found, of_cycle))


def _work_out(sensors: list[_Published]) -> list[_Results]:
    """Return the sensors' results, which are kept for later scrapes."""
    if new := [sensor for sensor in sensors if sensor.results is None]:
        chosen = [sensor.estimator(sensor.snapshot) for sensor in new]
        rows = [functions[of][1 : MOST_LAGS + 1] for functions in chosen for of in _FUNCTIONS]
        texts = iter(exposition.correlations(rows))
        for sensor, functions in zip(new, chosen, strict=True):
            pvalue, doubts = sensor.snapshot.ljung_box().pvalue, len(functions.doubts())
            sensor.results = _Results(pvalue, doubts, {of: next(texts) for of in _FUNCTIONS})
    return [sensor.results for sensor in sensors if sensor.results]


def _single(read: Callable[[_Published], float], name: str, sensors: list[_Published]) -> str:
    return exposition.single(name, {it.label: read(it) for it in sensors})


def _result(metric: str, name: str, sensors: list[_Published]) -> str:
    pairs = zip(sensors, _work_out(sensors), strict=True)
    return exposition.single(name, {it.label: getattr(results, metric) for it, results in pairs})


def _readings(name: str, sensors: list[_Published]) -> str:
    counts = attrgetter(*_OUTCOMES)
    return exposition.series(
        name, "outcome", _OUTCOMES, {it.label: counts(it.counts) for it in sensors}
    )


def _health(name: str, sensors: list[_Published]) -> str:
    flags = {it.label: [it.health == state for state in _STATES] for it in sensors if it.health}
    return exposition.series(name, "state", _STATES, flags)


def _episodes(name: str, sensors: list[_Published]) -> str:
    """Give every kind, zeros too: Prometheus sees no increase in a new series."""
    counts = {it.label: [it.episodes.get(kind, 0) for kind in KINDS] for it in sensors if it.health}
    return exposition.series(name, "kind", KINDS, counts)


def _correlations(function: str, name: str, sensors: list[_Published]) -> str:
    pairs = zip(sensors, _work_out(sensors), strict=True)
    texts = {it.label: results.functions[function] for it, results in pairs}
    return exposition.numbered(name, "lag", texts)


def _cycles(
    found: Callable[[], dict[str, list[Cycle]]],
    read: Callable[[Cycle, float], float],
    name: str,
    sensors: list[_Published],
) -> str:
    known = found()
    figures = {
        it.label: exposition.numerals(
            [float(read(cycle, it.step_seconds)) for cycle in cycles[:MOST_CYCLES]]
        )
        for it in sensors
        if (cycles := known.get(it.label))
    }
    return exposition.numbered(name, "rank", figures)
