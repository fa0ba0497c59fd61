"""What InfluxDB and Prometheus answer in JSON, with their errors, warnings and repeated samples."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream_acf._core.text.numerals import ZONED
from stream_acf.io.base import Floats, InputError, ReadOptions
from stream_acf.io.formats.block import Block, Column
from stream_acf.io.formats.stream import LongTable, long_block
from stream_acf.io.notes import Notes, quote

_RAW = "/api/v1/query?query=metric[1d]"
_LOOKBACK = 300  # The seconds for which Prometheus repeats a sample, by default.
_MOST_CHANGES = 1000  # of a series' value, from which its scrape interval is found
# A series without repeats would have at least this many changes between the scrapes, and at most
# this share of them may be there. Chosen so that chance gives that less than once in 10,000 times.
_FEWEST_EXPECTED, _STRAY_SHARE = 10, 0.05


def refuse_error(document: Any) -> None:
    """Refuse a server's report of an error, and give its message."""
    if not isinstance(document, dict) or any(
        isinstance(it, list) and it
        for name, it in document.items()
        if name not in ("warnings", "infos")
    ):
        return
    message = document.get("error") or ("code" in document and document.get("message"))
    if isinstance(message, dict):
        message = message.get("message", message)
    if message:
        server = "Prometheus" if "errorType" in document else "the server"
        raise InputError(f"{server} reports an error: {quote(str(message), 300)}")


def is_influxql(document: Any) -> bool:
    """Tell whether this is the answer to an InfluxQL query, or a chunk of one."""
    results = document.get("results") if isinstance(document, dict) else None
    first = results[0] if isinstance(results, list) and results else None
    return isinstance(first, dict) and not first.keys().isdisjoint(
        ("statement_id", "series", "error")
    )


def influxql(chunks: list[Any], notes: Notes) -> dict[str, Any]:
    """Join the chunks of an answer into one document, with a list of rows for each series."""
    results: dict[Any, dict[str, Any]] = {}
    partial = {}
    try:
        for chunk in chunks:
            refuse_error(chunk)
            for place, result in enumerate(chunk["results"]):
                if "error" in result:
                    refuse_error({"error": result["error"]})
                for message in result.get("messages", ()):
                    notes.warn("server", f"InfluxDB warns: {quote(str(message['text']), 300)}")
                statement = result.get("statement_id", place)
                partial[statement] = result.get("partial")
                known = results.setdefault(statement, {})
                for series in result.get("series", ()):
                    rows, more = series.pop("values", []), series.pop("partial", False)
                    name = json.dumps(series)
                    known.setdefault(name, series).setdefault("values", []).extend(rows)
                    partial[statement, name] = more
    except (TypeError, LookupError, AttributeError):
        raise InputError("InfluxDB's answer is damaged: a result is not as expected") from None
    if not any(results.values()):
        raise InputError("InfluxDB's answer has no series: the query matched nothing")
    if any(partial.values()):
        notes.warn(
            "server",
            "InfluxDB marks its answer as partial, so readings are missing: ask with chunked=true",
        )
    return {
        "results": [{"statement_id": at, "series": [*it.values()]} for at, it in results.items()]
    }


def prometheus(document: dict[str, Any], options: ReadOptions, notes: Notes) -> Iterator[Block]:
    """Yield the series of a matrix."""
    data = document.get("data", document)
    if data["resultType"] != "matrix":
        raise InputError(
            f"this Prometheus answer is a {quote(str(data['resultType']))}, not a range of "
            f"readings: ask {_RAW}"
        )
    done = 0
    try:
        for warning in document.get("warnings") or ():
            notes.warn("server", f"Prometheus warns: {quote(str(warning), 300)}")
        metrics = {str(series["metric"].get("__name__")).casefold() for series in data["result"]}
        chosen = metrics & {name.casefold() for name in options.columns} or metrics
        table = LongTable(owners={}) if len(chosen) == 1 else LongTable()
        for series in data["result"]:
            tags = {str(key): str(value) for key, value in series["metric"].items()}
            name = table.name(tags.pop("__name__", ""), tags, "", options)
            if name and (points := series.get("values")):
                times, values = (np.array([*map(float, it)]) for it in zip(*points, strict=True))
                times, values = _without_repeats(times, values, notes)
                yield long_block(
                    np.arange(done + 1, (done := done + len(times)) + 1),
                    Column.of_times(times, ZONED),
                    Column.of_words(np.zeros(len(times), int), [name]),
                    Column.of_numbers(values),
                )
    except (TypeError, ValueError, LookupError, AttributeError, OverflowError):
        raise InputError("the Prometheus answer is damaged: a series is not as expected") from None
    table.check(options)


def _without_repeats(times: Floats, values: Floats, notes: Notes) -> tuple[Floats, Floats]:
    """Keep one point for each scrape, if `query_range` gave the latest sample at a shorter step."""
    if not (np.abs(times) < 2**40).all() or len(np.unique(values)) < 3:  # A switch may be periodic.
        return times, values
    ticks = np.round(1000 * times).astype(np.int64)
    if (scrapes := _scrapes(ticks, values)) is None:
        return times, values
    interval, phase = scrapes
    notes.say(
        "repeats",
        f"kept one sample for each scrape, every {interval // 1000}s, of series that repeat it "
        f"at a shorter step; {_RAW} gives the samples themselves",
    )
    scraped, first = np.unique(ticks - (ticks - phase) % interval, return_index=True)
    return scraped / 1000, values[first]


def _scrapes(ticks: NDArray[np.int64], values: Floats) -> tuple[int, int] | None:
    """Return the longest interval, and its phase, such that the value changes only at a scrape.

    All times are in milliseconds. A change shows at the first point after its scrape, so the
    changes lie within one step of each other when they are taken modulo the interval.
    """
    gaps = np.diff(ticks)
    if (step := int(gaps.min())) <= 0 or (gaps % step).any():
        return None
    known = np.isfinite(values)
    moved = (values[1:] != values[:-1]) & known[1:] & known[:-1] & (gaps == step)
    changes = ticks[1:][moved][:_MOST_CHANGES]
    if len(changes) < _FEWEST_EXPECTED:
        return None
    longest = min(math.ceil((np.quantile(np.diff(changes), 0.1) + step) / 1000) - 1, _LOOKBACK)
    for interval in range(1000 * longest, step, -1000):
        expected = len(changes) * (1 - step / interval)
        phases = np.sort(changes % interval)
        within = np.searchsorted(np.append(phases, phases + interval), phases + step)
        within -= np.arange(len(phases))
        if expected >= _FEWEST_EXPECTED and len(changes) - within.max() <= _STRAY_SHARE * expected:
            return interval, int(phases[np.argmax(within)])
    return None
