"""--html: the page of a report, in the one file that the user named."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from stream_acf._util.files import write_atomically
from stream_acf._util.text import counted, printable
from stream_acf.diagnosis import events as health
from stream_acf.feed.recent import Spool
from stream_acf.web import content, describing, document
from stream_acf.web.charts import Budget, scope
from stream_acf.web.history import Recorder, Room

if TYPE_CHECKING:
    from stream_acf.diagnosis.wording import Words
    from stream_acf.feed import FeedGroup
    from stream_acf.io.base import Readings
    from stream_acf.monitors import Event
    from stream_acf.web.history import History

# All sensors share these, which come to about 2 MB each.
_BUCKETS, _CELLS = 2**17, 1_000_000
_LEAST_BUCKETS = 64
_MOST_HEATED = 200
_UNHEATED = f"only {_MOST_HEATED} have heat maps, those that need a look first"
_DOCTYPE = b"<!doctype html"
_TONES = {"!": "look", "?": "past"}


class _Sensor(NamedTuple):
    prefix: str
    words: Words
    recorder: Recorder | None


class SavedPage:
    """Gathers the sensors of one input after another. It refuses at once a path it cannot write."""

    def __init__(self, path: str, inputs: Sequence[str]) -> None:
        _check(path, inputs)
        self._path = path
        self._spool, self._room = Spool(), Room()
        self._recorders: dict[str, Recorder] = {}
        self._sensors: list[_Sensor] = []
        self._titles: list[str] = []
        self._warnings: list[str] = []
        self._notes: list[str] = []
        self._leads: list[dict[str, Any]] = []
        self._scopes: set[str] = set()

    def recorder(self) -> Callable[[FeedGroup, list[Readings]], None]:
        """Return what takes the batches of the next input."""
        recorders = self._recorders = {}

        def take(group: FeedGroup, batch: list[Readings]) -> None:
            for readings in batch:
                if (name := readings.name) not in recorders:
                    recorders[name] = Recorder.listening_to(
                        group.feed(name), self._room, self._spool
                    )

        return take

    def add(self, path: str, prefix: str, described: Sequence[Words]) -> None:
        """Add the sensors of the input that has just been read."""
        for words in described:
            recorder = None if words.sensor.stored else self._recorders[words.sensor.name]
            self._sensors.append(_Sensor(prefix, words, recorder))
        self._titles.append(describing.title(path))
        first = described[0].sensor
        self._warnings += [f"Warning: {prefix}{said}" for said in first.input_warnings]
        for said in first.input_notes:
            if "(no numbers)" in said:  # It may be a dead sensor.
                self._warnings.append(f"Note: {prefix}{said}")
            elif "left out" in said or "garbled" in said:
                self._notes.append(f"Note: {prefix}{said}.")
        settings = described[0].settings
        self._scopes.add(scope(first.feed, settings.slot_length(first.feed), log=settings.log))
        if first.cross:
            self._leads.append(describing.leads(first.cross, prefix))

    def miss(self, error: str) -> None:
        """Say on the page that an input could not be read."""
        self._warnings.append(f"Left out: {error}")

    def save(self) -> None:
        """Write the page, if there is any sensor."""
        with self._spool:
            if not (sensors := self._sensors):
                return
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
                _detail(sensor).to_dict(budget if place in heated else plain)
                | describing.own_leads(
                    sensor.words.sensor.cross, sensor.words.sensor.name, sensor.prefix
                )
                for place, sensor in enumerate(sensors)
            )
            write_atomically(self._path, document.saved(self._head(), rows, details))

    def _head(self) -> dict[str, Any]:
        first, *others = self._titles
        many = len(self._sensors) > _MOST_HEATED
        return {
            "title": first + f" and {counted(len(others), 'other file')}" * bool(others),
            "facts": _facts([sensor.words for sensor in self._sensors]),
            "scope": min(self._scopes) if len(self._scopes) == 1 else "",
            "warnings": list(map(printable, self._warnings)),
            "notes": [f"To keep the file small, {_UNHEATED}."] * many
            + list(map(printable, self._notes)),
            "leads": self._leads,
            "footer": f"Made by {describing.MADE_BY}. This file holds all that it shows.",
        }


def _check(path: str, inputs: Sequence[str]) -> None:
    target = Path(os.path.realpath(path))
    if path in ("", "-") or (target.exists() and not target.is_file()):
        raise click.UsageError(f"--html must name a file, got {path!r}")
    if not target.parent.is_dir():
        raise click.UsageError(f"--html {path}: there is no folder {Path(path).parent}")
    for each in inputs:
        with suppress(OSError):
            if target.samefile(each):
                raise click.UsageError(f"--html {path} would overwrite the input")
    try:
        tempfile.TemporaryFile(dir=target.parent).close()
        if target.exists():
            target.open("ab").close()
            if not _is_replaceable(target):
                raise click.UsageError(f"--html {path} would overwrite a file that is not a page")
    except OSError as error:
        raise click.UsageError(f"--html {path} cannot be written: {error.strerror}") from None


def _is_replaceable(target: Path) -> bool:
    """Tell a page from readings, as in ``--html *.csv`` or ``--html a.csv < a.csv``."""
    if target.suffix.lower() in (".html", ".htm"):
        return True
    with target.open("rb") as file:
        return file.read(len(_DOCTYPE)).lower() in (b"", _DOCTYPE)


def _facts(described: Sequence[Words]) -> str:
    """Say how many readings there are, at what step, and from when to when."""
    feeds = [words.sensor.feed for words in described]
    words = counted(sum(feed.counts.readings for feed in feeds), "reading")
    if len({feed.step for feed in feeds}) > 1 or feeds[0].step is None:
        return f"{words}."
    step = described[0].settings.slot_length(feeds[0])
    words += f" at a step of {feeds[0].step}"
    if begun := [feed for feed in feeds if feed.counts.used]:
        first = min(begun, key=lambda feed: feed.time_of(0))
        last = max(begun, key=lambda feed: feed.newest_time)
        end = health.when(last.counts.used + last.counts.gaps - 1, last, step)
        words += f", from {health.when(0, first, step)} to {end}"
    return f"{words}."


def _row(sensor: _Sensor) -> dict[str, Any]:
    words, flat = sensor.words, sensor.words.verdict.is_flat
    cycles = words.scales.cycles
    step = words.settings.slot_length(words.sensor.feed)
    glance = content.Glance(
        words.cycle,
        cycles[0].period * (step.seconds if step else 1) if cycles else None,
        *(describing.UNTESTED if flat else describing.whiteness(words.whiteness)),
        _history(sensor),
        words.settings.log,
    )
    return content.row(sensor.prefix + words.sensor.name, _state(words)) | glance.to_dict()


def _state(words: Words) -> content.State:
    verdict, sensor = words.verdict, words.sensor
    if verdict.state is None:
        return content.State("unknown", "not monitored")
    mark, _, brief = verdict.brief().partition(" ")
    tone = _TONES.get(mark, "ok" if verdict.state == "ok" else "unknown")
    # An episode that is still going on is later than any that has ended.
    if not (events := sensor.feed.episodes or sensor.events * (not verdict.is_flat)):
        why = next(verdict.lines()).partition(". ")[2] if verdict.is_flat else ""
        return content.State(tone, brief.strip(), why)
    latest = max(events, key=lambda event: event.index)
    moment = sensor.feed.time_of(latest.index) if sensor.feed.step else latest.index
    return content.State(tone, brief.strip(), _episode(latest, words).words, moment)


def _episode(event: Event, words: Words) -> content.Episode:
    feed, settings = words.sensor.feed, words.settings
    return describing.episode(event, feed, settings.slot_length(feed), log=settings.log)


def _detail(sensor: _Sensor) -> content.Detail:
    words, feed = sensor.words, sensor.words.sensor.feed
    entries = dict([*words.opening(), *words.analysis()])
    entries["Health"] = entries["Health"] or "Not judged: the watch had no --monitor health."
    events = [*(event for event in words.sensor.events if event.ended), *feed.episodes]
    if sensor.recorder and len(events) <= content.MOST_EPISODES:
        entries["Health"] = entries["Health"].replace("which --json lists", "listed below")
    episodes = [_episode(event, words) for event in events[-content.MOST_EPISODES - 1 :]]
    return describing.detail(
        words, entries.items(), episodes, feed, words.settings, _history(sensor)
    )


def _history(sensor: _Sensor) -> History | None:
    return sensor.recorder.history() if sensor.recorder else None
