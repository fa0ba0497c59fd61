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
from array import array
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import repeat
from operator import attrgetter
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import parse_qs

from stream_acf._util.checks import FUNCTIONS
from stream_acf._util.extras import missing_extra
from stream_acf._util.scheduling import Throttle, time_slice
from stream_acf.io.base import InputError
from stream_acf.monitors.event import KINDS

try:
    from prometheus_client import CollectorRegistry, start_http_server
    from prometheus_client.exposition import choose_encoder, gzip_accepted

    from stream_acf.watching import exposition
except ImportError:
    raise InputError(missing_extra("serving metrics", "metrics")) from None

if TYPE_CHECKING:
    from wsgiref.types import StartResponse, WSGIEnvironment

    from stream_acf.diagnosis.sensor import Diagnosis
    from stream_acf.watching.conditions import Conditions
    from stream_acf.watching.exposition import Row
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
_OUTCOMES = ("used", "duplicate", "late", "invalid")
_STATES = ("learning", "ok", *KINDS)
_KEYS = {
    "": (),
    "lag": tuple(str(lag + 1) for lag in range(MOST_LAGS)),
    "rank": tuple(str(rank + 1) for rank in range(MOST_CYCLES)),
    "outcome": _OUTCOMES,
    "state": _STATES,
    "kind": KINDS,
}


@dataclass(slots=True)
class _Published:
    """One sensor at one moment, which a scrape may read at leisure."""

    label: str  # sensor="..."
    found: Diagnosis
    evidence: float
    alarms: int
    last_seen: float
    episodes: dict[str, int]
    _results: dict[str, Row] | None = None

    def results(self) -> dict[str, Row]:
        """Return what takes time to work out, by its metric. It is kept for later scrapes."""
        functions = self.found.functions
        self._results = self._results or {
            "ljung_box_pvalue": [functions.snapshot.ljung_box().pvalue],
            "doubts": [len(functions.doubts())],
            **{of: array("d", functions[of][1 : MOST_LAGS + 1].tobytes()) for of in FUNCTIONS},
        }
        return self._results

    def search(self) -> dict[str, Row]:
        """Return what takes so long that a scrape may not reach every sensor, by its metric."""
        test, cycles = self.found.whiteness, (self.found.cycles or [])[:MOST_CYCLES]
        seconds = slot.seconds if (slot := self.found.setup.slot) else math.nan
        return {
            "white": [math.nan if test.is_white is None else test.is_white],
            "whiteness_pvalue": [test.pvalue],
            "cycle_period_slots": [cycle.period for cycle in cycles],
            "cycle_period_seconds": [cycle.period * seconds for cycle in cycles],
            "cycle_share": [cycle.share for cycle in cycles],
            "cycle_persistence": [cycle.persistence for cycle in cycles],
            "cycle_steady": [cycle.steady for cycle in cycles],
        }

    def states(self) -> Row:
        """Return a flag for each state of health, if that is judged."""
        own = self.found.health.state
        return [own == state for state in _STATES] if own else []

    def episode_counts(self) -> Row:
        """Give every kind, zeros too: Prometheus sees no increase in a new series."""
        is_judged = self.found.health.state or self.episodes
        return [self.episodes.get(kind, 0) for kind in KINDS] if is_judged else []


class _Family(NamedTuple):
    """A metric of each sensor, which is a counter if its name ends in "_total"."""

    name: str
    meaning: str
    label: str = ""  # a second one, from `_KEYS`
    read: Callable[[_Published], Row] | None = None  # None for one of `results` or `search`


def _one(name: str, meaning: str, attribute: str) -> _Family:
    read = attrgetter(attribute)
    return _Family(name, meaning, "", lambda sensor: [read(sensor)])


_QUICK = (
    _one("samples", "Present samples in view.", "found.snapshot.n"),
    _one("missing_samples", "Gaps in view.", "found.snapshot.n_missing"),
    _one("mean", "Mean of the samples in view.", "found.mean"),
    _one("variance", "Variance of the samples in view.", "found.snapshot.variance"),
    _one("evidence", "The monitor's evidence, as a share of its alarm threshold.", "evidence"),
    _Family(
        "silent",
        "1 if the sensor has gone silent, else 0.",
        read=lambda sensor: [sensor.found.health.state == "silent"],
    ),
    _one(
        "last_reading_timestamp_seconds",
        "When the latest reading arrived, in seconds since 1970.",
        "last_seen",
    ),
    _one("alarms_total", "Alarms raised by the monitor.", "alarms"),
    _one("gaps_total", "Slots that closed without a value.", "found.counts.gaps"),
    _Family("ljung_box_pvalue", "P-value of the Ljung-Box test for white noise, over all lags."),
    _Family("doubts", "How many things spoil the PACF and IACF; --json names them."),
    _Family(
        "readings_total",
        "Readings, by what became of them.",
        "outcome",
        attrgetter(*(f"found.counts.{outcome}" for outcome in _OUTCOMES)),
    ),
    _Family("health", "1 for the sensor's state of health, else 0.", "state", _Published.states),
    _Family(
        "episodes_total",
        "Episodes of ill health that have begun.",
        "kind",
        _Published.episode_counts,
    ),
    _Family("acf", "Autocorrelation.", "lag"),
    _Family("pacf", "Partial autocorrelation.", "lag"),
    _Family("iacf", "Inverse autocorrelation.", "lag"),
)
_SEARCHED = (
    _Family("white", "1 if the samples in view are consistent with white noise, 0 if not."),
    _Family("whiteness_pvalue", "P-value on which the verdict on whiteness rests."),
    _Family("cycle_period_slots", "A cycle's period, in slots.", "rank"),
    _Family("cycle_period_seconds", "A cycle's period, in seconds.", "rank"),
    _Family("cycle_share", "A cycle's share of the variance.", "rank"),
    _Family(
        "cycle_persistence", "The periods in which a cycle's correlation falls to 1/e.", "rank"
    ),
    _Family("cycle_steady", "1 if a cycle is steady, 0 if it dies away.", "rank"),
)
_OF_THE_WATCH = {
    "overloaded": "1 while the watch cannot keep up with its input, else 0.",
    "overloads_total": "How often the watch has fallen behind its input.",
    "overload_seconds_total": "For how long the watch has been behind its input.",
    "retired_sensors_total": "Sensors that have been forgotten, since they had gone.",
    "lost_messages_total": "Messages that are known to be lost.",
    "conditions_total": "Conditions and losses that have begun.",
    "condition": "1 while a condition of this kind lasts.",
}


class Metrics:
    """An HTTP server of Prometheus metrics, on a thread of its own. Port 0 picks a free port."""

    def __init__(
        self, host: str = "127.0.0.1", port: int = 0, conditions: Conditions | None = None
    ) -> None:
        self._sensors: dict[str, _Published] = {}
        self._searched: dict[str, dict[str, Row]] = {}  # In the order in which they were found.
        self._conditions = conditions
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
            sensor.tally.alarms,
            math.nan if sensor.tally.last_seen is None else sensor.tally.last_seen,
            dict(sensor.tally.episodes),
        )
        with self._lock:
            self._sensors[published.label] = published

    def retire(self, name: str) -> None:
        """Stop serving a sensor that has left the watch."""
        with self._lock:
            self._sensors.pop(exposition.sensor_label(name), None)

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

        def heading(metric: str, meaning: str) -> tuple[str, str]:
            name = f"stream_acf_{metric}"
            if names and name not in names:
                return name, ""
            family = name.removesuffix("_total") if open_metrics else name
            kind = "counter" if name.endswith("_total") else "gauge"
            return name, f"# HELP {family} {meaning}\n# TYPE {family} {kind}\n"

        if self._conditions:
            for metric, meaning in _OF_THE_WATCH.items():
                name, text = heading(metric, meaning)
                yield text and text + _of_the_watch(self._conditions, metric, name)
        searched = None
        for family in (*_QUICK, *_SEARCHED):
            name, text = heading(metric := family.name, family.meaning)
            yield text
            if text and searched is None and family in _SEARCHED:
                searched = self._search(sensors, began, pauses)
            for first in range(0, len(sensors) if text else 0, _AT_ONCE):
                some = sensors[first : first + _AT_ONCE]
                if searched is not None:
                    rows = {
                        it.label: searched[it.label][metric] for it in some if it.label in searched
                    }
                elif family.read:
                    rows = {it.label: family.read(it) for it in some}
                else:
                    rows = {it.label: it.results()[metric] for it in some}
                yield exposition.lines(name, family.label, _KEYS[family.label], rows)
                next(pauses, None)
        if open_metrics:
            yield "# EOF\n"

    def _search(
        self, sensors: list[_Published], began: float, pauses: Iterator[None]
    ) -> dict[str, dict[str, Row]]:
        """Renew as many sensors' results as time allows, those that have waited longest first."""
        by_label = {sensor.label: sensor for sensor in sensors}
        with self._searching:
            known = self._searched
            for label in known.keys() - by_label.keys():
                del known[label]
            labels = [label for label in by_label if label not in known]
            labels += known
            seconds = max(began + SEARCH_SECONDS - time.monotonic(), LEAST_SEARCH_SECONDS)
            for label in time_slice(labels, seconds):
                known.pop(label, None)
                known[label] = by_label[label].search()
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


def _of_the_watch(conditions: Conditions, metric: str, name: str) -> str:
    """Return the lines of a metric of the whole watch. A sensor's condition is the watch's too."""
    # Every series has this label, and to Prometheus an empty one is none.
    whole, lasting, begun = exposition.sensor_label(""), [*conditions.lasting], {**conditions.begun}
    kinds, present = tuple(begun), {kind for kind, _ in lasting}
    if metric == "conditions_total":
        return exposition.lines(name, "kind", kinds, {whole: [*begun.values()]})
    if metric == "condition":
        own = (
            exposition.lines(name, "kind", (kind,), {exposition.sensor_label(sensor): [1]})
            for kind, sensor in lasting
            if sensor
        )
        flags = [kind in present for kind in kinds]
        return exposition.lines(name, "kind", kinds, {whole: flags}) + "".join(own)
    totals = {
        "overloaded": "overloaded" in present,
        "overloads_total": begun["overloaded"],
        "overload_seconds_total": conditions.overload_seconds,
        "retired_sensors_total": conditions.retired,
        "lost_messages_total": conditions.lost,
    }
    return exposition.lines(name, "", (), {whole: [totals[metric]]})
