"""The page of a report, in the one file that the user named."""

from __future__ import annotations

import os
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from stream_acf._util.files import write_atomically
from stream_acf._util.text import counted, printable
from stream_acf.diagnosis import events, health
from stream_acf.stages.recent import Spool
from stream_acf.web import content, describing, document
from stream_acf.web.charts import Budget, scope
from stream_acf.web.history import MemoryBudget, Recorder

if TYPE_CHECKING:
    from stream_acf.diagnosis import Diagnosis
    from stream_acf.feed import Feed
    from stream_acf.reporting.reading import Outcome
    from stream_acf.web.history import History

# All sensors share these, which come to about 2 MB each.
_BUCKETS, _CELLS = 2**17, 1_000_000
_LEAST_BUCKETS = 64
_MOST_HEATED = 200
_UNHEATED = f"only {_MOST_HEATED} have heat maps, those that need a look first"
_DOCTYPE = b"<!doctype html"
_NOT_JUDGED = "Not judged: the watch had no --monitor health."
# The kinds of notes that the page shows. A column without numbers may be a dead sensor.
_OMISSIONS = ("columns_left_out", "garbled_lines")
_DEAD_SENSORS = "empty_columns"


class Traces:
    """Records the slots of feeds for a page, in bounded memory and a temporary file."""

    def __init__(self) -> None:
        self._spool, self._room = Spool(), MemoryBudget()
        weakref.finalize(self, self._spool.close)

    def record(self, feed: Feed) -> Recorder:
        """Start to record a feed."""
        return Recorder.listening_to(feed, self._room, self._spool)


class _Sensor(NamedTuple):
    prefix: str
    found: Diagnosis
    feed: Feed
    recorder: Recorder | None

    def history(self) -> History | None:
        return self.recorder.history() if self.recorder else None


def save(path: str, inputs: Sequence[tuple[str, Outcome]], errors: Sequence[str] = ()) -> None:
    """Write the page of some inputs, each with a prefix for its names. Others had `errors`."""
    sensors = [
        _Sensor(prefix, found, sensor.feed, sensor.recorder)
        for prefix, outcome in inputs
        for found, sensor in zip(outcome.diagnoses, outcome.sensors, strict=True)
    ]
    rows = [_row(sensor) for sensor in sensors]
    ranked = sorted(range(len(rows)), key=lambda i: content.TONES.index(rows[i]["tone"]))
    heated, most = set(ranked[:_MOST_HEATED]), Budget()
    budget = Budget(
        min(max(_BUCKETS // len(rows), _LEAST_BUCKETS), most.buckets),
        min(_CELLS // len(heated), most.cells),
    )
    why = f"Among so many sensors {_UNHEATED}. A report of fewer would show this one's."
    plain = Budget(budget.buckets, 0, why)
    details = (
        _detail(sensor, budget if place in heated else plain)
        for place, sensor in enumerate(sensors)
    )
    write_atomically(path, document.saved(_head(inputs, sensors, errors), rows, details))


def check_path(path: str, inputs: Sequence[str]) -> None:
    """Refuse a path that cannot or must not be written, before any input is read."""
    target = Path(os.path.realpath(path))
    if path in ("", "-") or (target.exists() and not target.is_file()):
        raise ValueError(f"--html must name a file, got {path!r}")
    if not target.parent.is_dir():
        raise ValueError(f"--html {path}: there is no folder {Path(path).parent}")
    for each in inputs:
        with suppress(OSError):
            if target.samefile(each):
                raise ValueError(f"--html {path} would overwrite the input")
    try:
        tempfile.TemporaryFile(dir=target.parent).close()
        if target.exists():
            target.open("ab").close()
            if not _is_replaceable(target):
                raise ValueError(f"--html {path} would overwrite a file that is not a page")
    except OSError as error:
        raise ValueError(f"--html {path} cannot be written: {error.strerror}") from None


def _is_replaceable(target: Path) -> bool:
    """Tell a page from readings, as in ``--html *.csv`` or ``--html a.csv < a.csv``."""
    if target.suffix.lower() in (".html", ".htm"):
        return True
    with target.open("rb") as file:
        return file.read(len(_DOCTYPE)).lower() in (b"", _DOCTYPE)


def _head(
    inputs: Sequence[tuple[str, Outcome]], sensors: Sequence[_Sensor], errors: Sequence[str]
) -> dict[str, Any]:
    source = sensors[0].found.provenance.file
    title = "readings" if source is None else describing.title(source)
    if len(inputs) > 1:
        title += f" and {counted(len(inputs) - 1, 'other file')}"
    scopes = {scope(it.feed, it.found.setup.slot) for it in sensors}
    notes = [f"To keep the file small, {_UNHEATED}."] if len(sensors) > _MOST_HEATED else []
    leads = []
    for prefix, outcome in inputs:
        notes += [f"Note: {prefix}{it.text}." for it in outcome.notes if it.kind in _OMISSIONS]
        if found := outcome.diagnoses[0].provenance.leads:
            leads.append(describing.leads(found, prefix))
    warnings = [*_warnings(inputs), *(f"Left out: {error}" for error in errors)]
    return {
        "title": title,
        "facts": _facts(sensors),
        "scope": min(scopes) if len(scopes) == 1 else "",
        "warnings": list(map(printable, warnings)),
        "notes": list(map(printable, notes)),
        "leads": leads,
        "footer": f"Made by {describing.MADE_BY}. This file holds all that it shows.",
    }


def _warnings(inputs: Sequence[tuple[str, Outcome]]) -> Iterator[str]:
    for prefix, outcome in inputs:
        yield from (f"Warning: {prefix}{it.text}" for it in outcome.notes if it.level == "warning")
        yield from (f"Note: {prefix}{it.text}" for it in outcome.notes if it.kind == _DEAD_SENSORS)


def _facts(sensors: Sequence[_Sensor]) -> str:
    """Say how many readings there are, at what step, and from when to when."""
    feeds = [sensor.feed for sensor in sensors]
    words = counted(sum(feed.counts.readings for feed in feeds), "reading")
    if len({feed.step for feed in feeds}) > 1 or feeds[0].step is None:
        return f"{words}."
    step = sensors[0].found.setup.slot
    words += f" at a step of {feeds[0].step}"
    if begun := [feed for feed in feeds if feed.counts.used]:
        first = min(begun, key=lambda feed: feed.time_of(0))
        last = max(begun, key=lambda feed: feed.newest_time)
        end = events.when(last.counts.used + last.counts.gaps - 1, last, step)
        words += f", from {events.when(0, first, step)} to {end}"
    return f"{words}."


def _row(sensor: _Sensor) -> dict[str, Any]:
    verdict = sensor.found.health
    state = content.State(describing.tone(verdict), health.brief(verdict))
    if listed := verdict.faults or verdict.notices:
        gravest = listed[0]
        moment = sensor.feed.time_of(gravest.index) if sensor.feed.step else gravest.index
        state = state._replace(event=health.sentence(verdict, gravest), event_time=moment)
    summary = describing.summary(sensor.found, sensor.history())
    return content.row(sensor.prefix + sensor.found.name, state) | summary


def _detail(sensor: _Sensor, budget: Budget) -> dict[str, Any]:
    found, verdict = sensor.found, sensor.found.health
    shown = [*(event for event in verdict.events if event.ended), *verdict.episodes]
    lines = health.lines(verdict)
    if sensor.recorder and len(shown) <= content.MOST_EPISODES:
        lines = health.lines(verdict, others="listed below")
    episodes = [describing.episode(verdict, it) for it in shown[-content.MOST_EPISODES - 1 :]]
    detail = describing.detail(
        found, list(lines) or [_NOT_JUDGED], episodes, sensor.feed, sensor.history()
    )
    leads = describing.own_leads(found.provenance.leads, found.name, sensor.prefix)
    return detail.to_dict(budget) | leads
