"""The page of a report, in the one file that the user named."""

from __future__ import annotations

import os
import tempfile
import weakref
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from stream_acf._util.files import write_atomically
from stream_acf._util.text import counted, printable
from stream_acf.diagnosis import events, health
from stream_acf.stages.recent import Spool
from stream_acf.web import document, overview
from stream_acf.web.charts import scope
from stream_acf.web.clock import Clock, shared_axis
from stream_acf.web.detail import Resolution, detail
from stream_acf.web.history import MemoryBudget, Recorder
from stream_acf.web.leads import all_leads, own_leads

if TYPE_CHECKING:
    from stream_acf.diagnosis import Diagnosis
    from stream_acf.feed import Feed
    from stream_acf.notes import Note
    from stream_acf.reporting.reading import ReadSensor
    from stream_acf.web.history import History

    _Input = tuple[Sequence[ReadSensor], Sequence[Note]]

# All sensors share these, which come to about 2 MB each.
_BUCKETS, _CELLS = 2**17, 1_000_000
_LEAST_BUCKETS = 64
_MOST_HEATED = 200
_UNHEATED = f"only {_MOST_HEATED} have heat maps and forecasts, those that need a look first"
_LEAST_SHARE = (
    0.05  # of a shared time axis. A file with less would be a sliver, so each has its own.
)
_DOCTYPE = b"<!doctype html"
_NOT_JUDGED = "Not judged: the watch had no --monitor health."
# The kinds of notes that the page shows. A column without numbers may be a dead sensor.
_OMISSIONS = ("columns_left_out", "garbled_lines")
_DEAD_SENSORS = "empty_columns"


class Traces:
    """Records the slots of feeds for a page, in bounded memory and a temporary file."""

    def __init__(self) -> None:
        self._spool, self._memory, self._sensors = Spool(), MemoryBudget(), 0
        weakref.finalize(self._memory, self._spool.close)  # It lasts as long as any recorder.

    def record(self, feed: Feed) -> Recorder:
        """Start to record a feed."""
        self._sensors += 1
        self._memory.share(self._sensors)
        return Recorder.listening_to(feed, self._memory, self._spool)


class _Sensor(NamedTuple):
    prefix: str
    found: Diagnosis
    feed: Feed
    recorder: Recorder | None
    clock: Clock

    @property
    def name(self) -> str:
        return self.prefix + self.found.name

    def history(self) -> History | None:
        return self.recorder.history() if self.recorder else None


def save(path: str, outcomes: Sequence[_Input], errors: Sequence[tuple[str, str]] = ()) -> None:
    """Write the page of some inputs. `errors` has the path and the message of each that failed."""
    paths = [own[0].provenance.file or "readings" for own, _ in outcomes]
    names = _short_names([*paths, *(failed for failed, _ in errors)])
    prefixes = [f"{name}: " if len(names) > 1 else "" for name in names]
    inputs = list(zip(prefixes, outcomes, strict=False))
    sensors = [
        _Sensor(prefix, it.found, it.feed, it.recorder, _clock(it.found, it.feed))
        for prefix, (own, _) in inputs
        for it in own
    ]
    failures = [
        f"Left out: {message.replace(failed, name)}"
        for (failed, message), name in zip(errors, names[len(paths) :], strict=True)
    ]
    axes, numbers = _axes(sensors)
    rows = [_row(it) | {"axis": number} for it, number in zip(sensors, numbers, strict=True)]
    ranked = sorted(range(len(rows)), key=lambda at: health.urgency(sensors[at].found.health))
    heated, most = set(ranked[:_MOST_HEATED]), Resolution()
    full = Resolution(
        min(max(_BUCKETS // len(rows), _LEAST_BUCKETS), most.buckets),
        min(_CELLS // len(heated), most.cells),
    )
    why = f"Among so many sensors {_UNHEATED}. A report of fewer would show this one's."
    plain = Resolution(full.buckets, 0, why)
    details = (_detail(it, full if at in heated else plain) for at, it in enumerate(sensors))
    head = _head(overview.title(paths[0]), inputs, sensors, failures) | {"axes": axes}
    write_atomically(path, document.saved(head, rows, details))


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


def _short_names(paths: Sequence[str]) -> list[str]:
    """Name files without their folders, but for any one folder that tells two of them apart."""
    parts, names = [Path(os.path.abspath(path)).parts for path in paths], list[str]()
    for path, own in zip(paths, parts, strict=True):
        name = overview.title(path)
        if twins := [it for it in parts if it[-1] == own[-1] and it != own]:
            depths = range(2, len(own))
            apart = [own[-n] for n in depths if all(it[-n:][0] != own[-n] for it in twins)]
            name = f"{apart[0]}/{name}" if apart else name
        names.append(f"{name} ({len(names) + 1})" if name in names else name)
    return names


def _clock(found: Diagnosis, feed: Feed) -> Clock:
    return Clock.of(feed, found.setup.slot, 0, feed.next_slot)


def _axes(sensors: Sequence[_Sensor]) -> tuple[list[dict[str, Any]], list[int]]:
    """Return the time axes, which are as few as can be read, and the number of each sensor's."""
    for by_file in (False, True):
        groups: dict[tuple[str, str], list[Clock]] = {}
        keys = [(it.prefix if by_file else "", it.clock.kind) for it in sensors]
        for key, sensor in zip(keys, sensors, strict=True):
            groups.setdefault(key, []).append(sensor.clock)
        axes = {key: shared_axis(clocks) for key, clocks in groups.items()}
        shares: dict[str, float] = {}
        for key, it in zip(keys, sensors, strict=True):
            share = (it.clock.stop - it.clock.start) / (axes[key]["stop"] - axes[key]["start"])
            shares[it.prefix] = max(share, shares.get(it.prefix, 0))
        if min(shares.values()) >= min(_LEAST_SHARE, 0.5 / len(shares)):
            break
    titled = [axis | {"title": printable(key[0]) + axis["title"]} for key, axis in axes.items()]
    numbers = {key: number for number, key in enumerate(axes)}
    return titled, [numbers[key] for key in keys]


def _head(
    title: str,
    inputs: Sequence[tuple[str, _Input]],
    sensors: Sequence[_Sensor],
    failures: Sequence[str],
) -> dict[str, Any]:
    if len(inputs) > 1:
        title += f" and {counted(len(inputs) - 1, 'other file')}"
    scopes = {scope(it.feed, it.found.setup.slot) for it in sensors}
    notes = [f"To keep the file small, {_UNHEATED}."] if len(sensors) > _MOST_HEATED else []
    leads, warnings = [], []
    for prefix, (own, told) in inputs:
        notes += [f"Note: {prefix}{it.text}." for it in told if it.kind in _OMISSIONS]
        warnings += [f"Warning: {prefix}{it.text}" for it in told if it.level == "warning"]
        warnings += [f"Note: {prefix}{it.text}" for it in told if it.kind == _DEAD_SENSORS]
        if found := own[0].provenance.leads:
            leads.append(all_leads(found, prefix))
    return {
        "title": title,
        "facts": _facts(sensors),
        "scope": min(scopes) if len(scopes) == 1 else "",
        "warnings": list(map(printable, [*warnings, *failures])),
        "notes": list(map(printable, notes)),
        "leads": leads,
        **overview.incident_list({it.name: it.found.health for it in sensors}),
        "footer": f"Made by {overview.MADE_BY}. This file holds all that it shows.",
    }


def _facts(sensors: Sequence[_Sensor]) -> str:
    """Say how many readings there are, at what step, and from when to when."""
    feeds = [sensor.feed for sensor in sensors]
    words = counted(sum(feed.counts.readings - feed.counts.invalid for feed in feeds), "reading")
    if len(steps := {feed.step for feed in feeds}) == 1 and feeds[0].step:
        words += f" at a step of {feeds[0].step}"
    if None not in steps and (begun := [it for it in sensors if it.feed.counts.used]):
        first = min(begun, key=lambda it: it.feed.time_of(0))
        last = max(begun, key=lambda it: it.feed.newest_time)
        end = events.when(last.feed.next_slot - 1, last.feed, last.found.setup.slot)
        words += f", from {events.when(0, first.feed, first.found.setup.slot)} to {end}"
    return f"{words}."


def _row(sensor: _Sensor) -> dict[str, Any]:
    verdict, clock = sensor.found.health, sensor.clock
    status, episodes = (overview.tone(verdict), health.brief(verdict)), overview.episodes(verdict)
    state = overview.row_state(sensor.name, status, verdict, episodes, sensor.feed, clock)
    return state | overview.row_figures(sensor.found, sensor.history(), clock)


def _detail(sensor: _Sensor, resolution: Resolution) -> dict[str, Any]:
    found, verdict = sensor.found, sensor.found.health
    episodes, lines = overview.episodes(verdict), health.lines(verdict)
    if sensor.recorder and len(episodes) <= overview.MOST_EPISODES:
        lines = health.lines(verdict, others="listed below")
    words = list(lines) or [_NOT_JUDGED]
    page = detail(found, words, episodes, sensor.feed, sensor.history(), resolution)
    return page | own_leads(found.provenance.leads, found.name, sensor.prefix)
