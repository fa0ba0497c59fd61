"""One file with all that a watch needs to go on: the feeds, the source's position, the settings.

It is a stored `FeedGroup` with one more field, "watch". So `FeedGroup.load` opens a checkpoint,
and what `FeedGroup.save` wrote is a checkpoint that has read nothing yet.
"""

from __future__ import annotations

import ctypes
import os
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

import locket

from stream_acf._util import checks
from stream_acf._util.files import remove_drafts, write_atomically
from stream_acf.feed import Feed, FeedGroup
from stream_acf.io.base import InputError
from stream_acf.io.sources.live import KINDS
from stream_acf.monitors.event import KINDS as EPISODES
from stream_acf.results import Cycle
from stream_acf.storage import Stateful, export, kind_of, restore

_CALENDAR = ("day", "week", "year")


class KeptCycles(NamedTuple):
    """The cycles that ``--every`` last gave, and the number of slots up to which they stand."""

    cycles: list[Cycle]
    good_until: float


@dataclass
class Tally:
    """What a watch knows of a sensor, apart from its feed."""

    readings: int = 0
    alarms: int = 0
    last_seen: float | None = None  # when a value last arrived, in seconds since 1970
    cycles: KeptCycles | None = None
    episodes: dict[str, int] = field(default_factory=dict)  # how many of each kind have begun
    pause: float = 0.0  # its longest recent wait between values, in seconds
    latest: float | None = None  # the stamp of its last value or, without stamps, the slot
    # Its last three distinct values, oldest first, while it may yet prove to write on change.
    levels: list[float] | None = field(default_factory=list)
    rests: list[float] = field(default_factory=list)  # the first stamps at which it turned off

    def state(self) -> dict[str, Any]:
        """Return it as plain values."""
        kept = self.cycles
        return vars(self) | {
            "cycles": None if kept is None else [cycle.to_dict() for cycle in kept.cycles],
            "good_until": 0.0 if kept is None else kept.good_until,
        }

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Self:
        """Go on from what `state` gave."""
        seen, latest, levels = state["last_seen"], state["latest"], state["levels"]
        return cls(
            checks.integer("readings", state["readings"], 0),
            checks.integer("alarms", state["alarms"], 0),
            None if seen is None else checks.real("last_seen", seen, -1),
            None if state["cycles"] is None else _kept_cycles(state),
            {
                checks.choice("kind", kind, EPISODES): checks.integer("episodes", count, 0)
                for kind, count in dict(state["episodes"]).items()
            },
            checks.real("pause", state["pause"], -1),
            None if latest is None else checks.real("latest", latest),
            None if levels is None else [checks.real("levels", level) for level in levels],
            [checks.real("rests", stamp) for stamp in state["rests"]],
        )


@dataclass
class Checkpoint(Stateful):
    """The state of a watch between two updates."""

    group: FeedGroup | None = None  # None until the first readings have settled the step
    source: str | None = None  # its name in `KINDS`; None if no watch wrote this
    position: dict[str, Any] | None = None
    settings: dict[str, Any] = field(default_factory=dict)  # the flags; the feeds overrule them
    tallies: dict[str, Tally] = field(default_factory=dict)
    cross: bytes | None = None  # the stored comparison of the sensors, under --cross
    meanings: list[Any] = field(default_factory=list)  # what each column was found to be
    steps: list[Any] = field(default_factory=list)  # or the readings that wait for one
    absences: list[Any] = field(default_factory=list)  # of each name in the input
    page: dict[str, Any] | None = None  # what the live page remembers, under --serve

    _KIND = kind_of(FeedGroup)

    def _export(self) -> dict[str, Any]:
        watch: dict[str, Any] = {
            "settled": self.group is not None,
            "source": self.source,
            "position": self.position,
            "settings": self.settings,
            "sensors": [{"name": name, **tally.state()} for name, tally in self.tallies.items()],
            "cross": self.cross,
            "meanings": self.meanings,
            "steps": self.steps,
            "page": self.page,
            "absences": self.absences,
        }
        group = FeedGroup(Feed()) if self.group is None else self.group
        return {**export(group), "watch": watch}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        group = restore(FeedGroup, state)
        if (watch := state.get("watch")) is None:
            return cls(group, tallies={name: Tally(group[name].counts.readings) for name in group})
        tallies = {sensor["name"]: Tally.restored(sensor) for sensor in watch["sensors"]}
        if list(tallies) != list(group):
            raise ValueError("its two lists of sensors differ")
        source = checks.choice("source", watch["source"], KINDS)
        position = None if watch["position"] is None else dict(watch["position"])
        settled = checks.flag("settled", watch["settled"]) or tallies
        if not isinstance(cross := watch["cross"], bytes | None):
            raise ValueError("its comparison of the sensors is not stored state")
        settings = dict(watch["settings"])
        found = (
            list(watch["meanings"]),
            list(watch["steps"]),
            list(watch["absences"]),
            watch["page"],
        )
        return cls(group if settled else None, source, position, settings, tallies, cross, *found)


def _kept_cycles(state: dict[str, Any]) -> KeptCycles:
    cycles = [
        Cycle(
            checks.real("period", cycle["period"], 0),
            checks.real("share", cycle["share"], 0),
            checks.real("persistence", cycle["persistence"], 0),
            checks.flag("steady", cycle["steady"]),
            cycle["calendar"] and checks.choice("calendar", cycle["calendar"], _CALENDAR),
        )
        for cycle in state["cycles"]
    ]
    return KeptCycles(cycles, checks.real("good_until", state["good_until"], -1))


def release_memory() -> None:
    """Give freed memory back to the system. glibc keeps the pages in the middle of its heap."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


class CheckpointFile:
    """The file of a checkpoint, which one process at a time may hold."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if path.exists() and not path.is_file():
            raise InputError(f"checkpoint {path} is not a regular file")
        real = Path(os.path.realpath(path))
        # Each save replaces the checkpoint, so the lock needs a file of its own.
        self._lock = locket.lock_file(real.with_name(f".{real.name}.lock"), timeout=0)
        try:
            self._lock.acquire()
        except locket.LockError:
            raise InputError(f"checkpoint {path} is in use by another watch") from None
        except OSError as error:
            raise InputError(f"cannot write checkpoint {path}: {error.strerror}") from None
        remove_drafts(path)

    def load(self) -> Checkpoint | None:
        """Return what the file holds, or None if there is no file yet."""
        try:
            return Checkpoint.from_bytes(self.path.read_bytes())
        except FileNotFoundError:
            return None

    def save(self, checkpoint: Checkpoint) -> None:
        """Replace the file, or raise OSError and leave it as it was."""
        write_atomically(self.path, checkpoint.to_bytes())
        release_memory()  # Otherwise the freed copies of the state make memory creep up.

    def refusal(self, cause: str) -> InputError:
        """Return the error that says why a watch cannot go on from this file."""
        return InputError(
            f"cannot use checkpoint {self.path}: {cause}. It is untouched; to start afresh,"
            " remove it or name another"
        )

    def close(self) -> None:
        """Let another process hold the file."""
        self._lock.release()
