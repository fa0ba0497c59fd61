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
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import repeat
from operator import attrgetter
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import parse_qs

from stream_acf._util.extras import missing_extra
from stream_acf._util.scheduling import Throttle, time_slice
from stream_acf.io.base import InputError
from stream_acf.monitors.event import KINDS

try:
    from prometheus_client import CollectorRegistry, start_http_server
    from prometheus_client.exposition import choose_encoder, gzip_accepted
    from prometheus_client.parser import text_string_to_metric_families

    from stream_acf.watching import exposition
except ImportError:
    raise InputError(missing_extra("serving metrics", "metrics")) from None

if TYPE_CHECKING:
    from wsgiref.types import StartResponse, WSGIEnvironment

    from prometheus_client import Metric

    from stream_acf.diagnosis.sensor import Diagnosis
    from stream_acf.diagnosis.whiteness import Whiteness
    from stream_acf.results import Cycle
    from stream_acf.watching.conditions import Conditions
    from stream_acf.watching.sensors import WatchedSensor

MOST_LAGS = 24
MOST_CYCLES = 3
SEARCH_SECONDS = 0.5  # A scrape looks for cycles and tests whiteness until it is this old,
LEAST_SEARCH_SECONDS = 0.05  # and for at least this long.
_AT_ONCE = 32  # sensors
# A scrape works for a slice of time, and then sleeps for longer than the other threads have just
# worked. Without that, one that reads a socket would get a single system call in each of its turns.
_SLICE_SECONDS = 0.005
_OTHERS_SHARE, _SHORTEST_SLEEP, _LONGEST_SLEEP = 0.4, 0.0001, 0.015
_PATIENT_SECONDS = 4.0  # After these it sleeps no more, since Prometheus gives up at 10.


class _Searched(NamedTuple):
    """What takes so long to work out that a scrape may not reach every sensor."""

    cycles: list[Cycle]
    whiteness: Whiteness


class _Results(NamedTuple):
    """What takes time to work out."""

    ljung_box_pvalue: float
    doubts: int
    functions: dict[str, str]  # The values from lag 1 on, with spaces between them.


@dataclass(slots=True)
class _Published:
    """One sensor at one moment, which a scrape may read at leisure."""

    label: str  # sensor="..."
    diagnosis: Diagnosis
    evidence: float
    alarms: int
    last_seen: float
    episodes: dict[str, int]
    results: _Results | None = None


class _Family(NamedTuple):
    """A metric. `lines` gives those of some sensors, from the name of the samples."""

    name: str
    kind: str
    meaning: str
    lines: Callable[[str, list[_Published]], str]


_GAUGES: dict[str, tuple[str, Callable[[_Published], float]]] = {
    "samples": ("Present samples in view.", lambda sensor: sensor.diagnosis.snapshot.n),
    "missing_samples": ("Gaps in view.", lambda sensor: sensor.diagnosis.snapshot.n_missing),
    "mean": ("Mean of the samples in view.", lambda sensor: sensor.diagnosis.mean),
    "variance": (
        "Variance of the samples in view.",
        lambda sensor: sensor.diagnosis.snapshot.variance,
    ),
    "evidence": (
        "The monitor's evidence, as a share of its alarm threshold.",
        lambda sensor: sensor.evidence,
    ),
    "silent": (
        "1 if the sensor has gone silent, else 0.",
        lambda sensor: sensor.diagnosis.health.state == "silent",
    ),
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
    "gaps": ("Slots that closed without a value.", lambda sensor: sensor.diagnosis.counts.gaps),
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
_WHITENESS: dict[str, tuple[str, Callable[[Whiteness], float]]] = {
    "white": (
        "1 if the samples in view are consistent with white noise, 0 if not.",
        lambda test: math.nan if test.is_white is None else test.is_white,
    ),
    "whiteness_pvalue": (
        "P-value on which the verdict on whiteness rests.",
        lambda test: test.pvalue,
    ),
}
_OUTCOMES = ("used", "duplicate", "late", "invalid")
_STATES = ("learning", "ok", *KINDS)
_LOAD = (
    ("overloaded", "gauge", "1 while the watch cannot keep up with its input, else 0."),
    ("overloads", "counter", "How often the watch has fallen behind its input."),
    ("overload_seconds", "counter", "For how long the watch has been behind its input."),
    ("retired_sensors", "counter", "Sensors that have been forgotten, since they had gone."),
)
_CONDITIONS = (
    ("condition", "gauge", "1 while a condition of this kind lasts."),
    ("conditions", "counter", "Conditions and losses that have begun."),
    ("lost_messages", "counter", "Messages that are known to be lost."),
)


class Metrics:
    """An HTTP server of Prometheus metrics, on a thread of its own. Port 0 picks a free port."""

    def __init__(self, host: str = "127.0.0.1", port: int = 0) -> None:
        self._sensors: dict[str, _Published] = {}
        self._searched: dict[str, _Searched] = {}  # In the order in which they were found.
        self._load: tuple[float, ...] = ()
        self._retired = 0
        self._conditions: tuple[Callable[[str], str], ...] = ()  # They give a metric's lines.
        self._lock, self._searching = threading.Lock(), threading.Lock()
        try:
            self._server, self._thread = start_http_server(port, host, CollectorRegistry())
        except (OSError, OverflowError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            if getattr(error, "errno", None) == errno.EADDRINUSE:
                cause = "the port is in use; choose another with --metrics-port"
            raise InputError(f"cannot serve metrics on {host} port {port}: {cause}") from None
        self._server.set_app(self._answer)
        self.port = self._server.server_port

    def publish(self, sensor: WatchedSensor, diagnosis: Diagnosis) -> None:
        """Serve a sensor as it is now, until the next call. A scrape works out the results."""
        published = _Published(
            exposition.sensor_label(sensor.name),
            diagnosis,
            sensor.feed.evidence,
            sensor.alarms,
            math.nan if sensor.last_seen is None else sensor.last_seen,
            dict(sensor.episodes),
        )
        with self._lock:
            self._sensors[published.label] = published

    def retire(self, name: str) -> None:
        """Stop serving a sensor that has left the watch, and count it."""
        with self._lock:
            self._sensors.pop(exposition.sensor_label(name), None)
        self._retired += 1

    def publish_load(self, overloads: int, seconds: float, *, now: bool) -> None:
        """Serve how often and for how long the watch has been overloaded, and if it is `now`."""
        self._load = (now, overloads, seconds, self._retired)

    def publish_conditions(self, conditions: Conditions) -> None:
        """Serve the conditions as they are now. A kind is 1 for the watch if it is for a sensor."""
        whole, kinds = exposition.sensor_label(""), tuple(conditions.begun)
        lasting, begun = list(conditions.lasting), list(conditions.begun.values())

        def present(name: str) -> str:
            flags = [any(kind == own for own, _ in lasting) for kind in kinds]
            lines = [exposition.series(name, "kind", kinds, {whole: flags})]
            lines += [
                exposition.series(name, "kind", (kind,), {exposition.sensor_label(sensor): [1]})
                for kind, sensor in lasting
                if sensor
            ]
            return "".join(lines)

        self._conditions = (
            present,
            partial(exposition.series, label="kind", keys=kinds, rows={whole: begun}),
            partial(exposition.single, values={whole: conditions.lost}),
        )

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
        headers = [("Content-Type", content_type)]
        if packed:
            headers.append(("Content-Encoding", "gzip"))
        start("200 OK", headers)
        names = parse_qs(request.get("QUERY_STRING", "")).get("name[]", [])
        blocks = exposition.blocks(self._text(names, open_metrics="openmetrics" in content_type))
        local = ipaddress.ip_address(request["REMOTE_ADDR"]).is_loopback
        return exposition.gzip(blocks, local=local) if packed else blocks

    def _text(self, names: list[str], *, open_metrics: bool) -> Iterator[str]:
        """Yield the metrics with these names, or all, in small pieces."""
        with self._lock:
            sensors = list(self._sensors.values())
        began, pauses = time.monotonic(), _pauses()
        found = cache(lambda: self._search(sensors, began, pauses))

        def heading(metric: str, kind: str, meaning: str) -> tuple[str, str]:
            name = f"stream_acf_{metric}{'_total' if kind == 'counter' else ''}"
            if names and name not in names:
                return name, ""
            family = name.removesuffix("_total") if open_metrics else name
            return name, f"# HELP {family} {meaning}\n# TYPE {family} {kind}\n"

        for described, value in zip(_LOAD, self._load, strict=False):
            name, text = heading(*described)
            # Every series has this label, and to Prometheus an empty one is none.
            yield text and text + exposition.single(name, {exposition.sensor_label(""): value})
        for described, write in zip(_CONDITIONS, self._conditions, strict=False):
            name, text = heading(*described)
            yield text and text + write(name)
        for metric, kind, meaning, lines in _families(found):
            name, text = heading(metric, kind, meaning)
            yield text
            for first in range(0, len(sensors) if text else 0, _AT_ONCE):
                yield lines(name, sensors[first : first + _AT_ONCE])
                next(pauses, None)
        if open_metrics:
            yield "# EOF\n"

    def _search(
        self, sensors: list[_Published], began: float, pauses: Iterator[None]
    ) -> dict[str, _Searched]:
        """Renew as many sensors' results as time allows, those that have waited longest first."""
        by_label = {sensor.label: sensor.diagnosis for sensor in sensors}
        with self._searching:
            known = self._searched
            for label in known.keys() - by_label.keys():
                del known[label]
            labels = [label for label in by_label if label not in known]
            labels += known
            seconds = max(began + SEARCH_SECONDS - time.monotonic(), LEAST_SEARCH_SECONDS)
            for label in time_slice(labels, seconds):
                known.pop(label, None)
                known[label] = _Searched(by_label[label].cycles or [], by_label[label].whiteness)
                next(pauses, None)
            return dict(known)


def _pauses() -> Iterator[None]:
    """Step this between pieces of a scrape, to give way to the threads that take readings."""
    throttle = Throttle(
        _OTHERS_SHARE,
        shortest=_SHORTEST_SLEEP,
        longest=_LONGEST_SLEEP,
        clock=lambda: time.process_time() - time.thread_time(),
    )
    for _ in time_slice(repeat(None), _PATIENT_SECONDS):
        with throttle.working():
            time.sleep(throttle.wait)
            yield from time_slice(repeat(None), _SLICE_SECONDS)


def _families(found: Callable[[], dict[str, _Searched]]) -> Iterator[_Family]:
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
    for metric, (meaning, of_test) in _WHITENESS.items():
        yield _Family(metric, "gauge", meaning, partial(_whiteness, found, of_test))
    for figure, (meaning, of_cycle) in _CYCLES.items():
        yield _Family(f"cycle_{figure}", "gauge", meaning, partial(_cycles, found, of_cycle))


def _work_out(sensors: list[_Published]) -> list[_Results]:
    """Return the sensors' results, which are kept for later scrapes."""
    for sensor in sensors:
        if sensor.results is None:
            functions, lags = sensor.diagnosis.functions, slice(1, MOST_LAGS + 1)
            sensor.results = _Results(
                functions.snapshot.ljung_box().pvalue,
                len(functions.doubts()),
                {of: exposition.numerals(functions[of][lags].tolist()) for of in _FUNCTIONS},
            )
    return [sensor.results for sensor in sensors if sensor.results]


def _single(read: Callable[[_Published], float], name: str, sensors: list[_Published]) -> str:
    return exposition.single(name, {it.label: read(it) for it in sensors})


def _result(metric: str, name: str, sensors: list[_Published]) -> str:
    pairs = zip(sensors, _work_out(sensors), strict=True)
    return exposition.single(name, {it.label: getattr(results, metric) for it, results in pairs})


def _readings(name: str, sensors: list[_Published]) -> str:
    counts = attrgetter(*_OUTCOMES)
    return exposition.series(
        name, "outcome", _OUTCOMES, {it.label: counts(it.diagnosis.counts) for it in sensors}
    )


def _health(name: str, sensors: list[_Published]) -> str:
    states = {it.label: it.diagnosis.health.state for it in sensors}
    flags = {label: [own == state for state in _STATES] for label, own in states.items() if own}
    return exposition.series(name, "state", _STATES, flags)


def _episodes(name: str, sensors: list[_Published]) -> str:
    """Give every kind, zeros too: Prometheus sees no increase in a new series."""
    judged = [it for it in sensors if it.diagnosis.health.state or it.episodes]
    counts = {it.label: [it.episodes.get(kind, 0) for kind in KINDS] for it in judged}
    return exposition.series(name, "kind", KINDS, counts)


def _correlations(function: str, name: str, sensors: list[_Published]) -> str:
    pairs = zip(sensors, _work_out(sensors), strict=True)
    texts = {it.label: results.functions[function] for it, results in pairs}
    return exposition.numbered(name, "lag", texts)


def _whiteness(
    found: Callable[[], dict[str, _Searched]],
    read: Callable[[Whiteness], float],
    name: str,
    sensors: list[_Published],
) -> str:
    known = found()
    figures = {it.label: read(known[it.label].whiteness) for it in sensors if it.label in known}
    return exposition.single(name, figures)


def _cycles(
    found: Callable[[], dict[str, _Searched]],
    read: Callable[[Cycle, float], float],
    name: str,
    sensors: list[_Published],
) -> str:
    known, figures = found(), {}
    for it in sensors:
        if it.label in known and (cycles := known[it.label].cycles[:MOST_CYCLES]):
            seconds = slot.seconds if (slot := it.diagnosis.setup.slot) else math.nan
            figures[it.label] = exposition.numerals([float(read(c, seconds)) for c in cycles])
    return exposition.numbered(name, "rank", figures)
