"""All that a watch knows of its source, and which kind of source a path or URL names."""

from __future__ import annotations

import os
import pkgutil
import re
import stat
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from stream_acf._util.logins import refuse_login
from stream_acf.io.base import Account, InputError

if TYPE_CHECKING:
    from collections.abc import Callable, Collection

    from stream_acf.io.base import Reader, Readings, ReadOptions
    from stream_acf.notes import Note


BEHIND_SECONDS = 1.0  # Input that piles up for less long is a burst, and no overload.


class LiveSource(ABC):
    """A source that may never end. A new one is a subclass, and a row of `KINDS`."""

    # Whether a later run can read the same input again, from an earlier `position`.
    replayable: ClassVar[bool] = False
    # Whether an `InputError` from `open` is about a server or its URL, and never the position.
    remote: ClassVar[bool] = False
    # Whether its readings come with their quantities and steps, which were found from all of them.
    judged: ClassVar[bool] = False
    # What it may cost to fall behind, and what to do about it.
    overload_risk: ClassVar[str] = "its results are late"

    real_time = True  # Whether readings come as they are made, so that a sensor can fall silent.

    _reader: Reader

    def __init__(self) -> None:
        self._notes: list[Note] = []

    @classmethod
    def open(
        cls,
        location: str,
        options: ReadOptions,
        position: dict[str, Any] | None,
        *,
        follow: bool,
        durable: bool,
    ) -> LiveSource:
        """Open the path or URL that the user gave, at a saved position if there is one.

        `follow` asks to wait for more at the end. `durable` says that checkpoints will be written.
        """
        make: Callable[..., LiveSource] = cls
        return make(location, options, position, follow=follow, durable=durable)

    @property
    def step(self) -> str | None:
        """The step, given or inferred; None without times. Settled before the first readings."""
        return self._reader.step

    @property
    def origin(self) -> float | None:
        """The time of one slot, if the source knows better than its first reading does."""
        return self._reader.origin

    @property
    def held_lines(self) -> int:
        """The lines that wait for enough others to show the layout and the step."""
        return 0

    @property
    def wants_checkpoint(self) -> bool:
        """Whether a checkpoint should be written now, ahead of its schedule."""
        return False

    @abstractmethod
    def poll(self, timeout: float) -> list[Readings] | None:
        """Return what has come, waiting at most `timeout` seconds; None at the end."""

    def finish(self) -> list[Readings]:
        """Return the readings that were held back for more input, now that it has ended."""
        return []

    def break_off(self) -> list[Readings]:
        """Like `finish`, for a watch that is stopped early: input that is unclear gives nothing."""
        return []

    def account(self) -> Account:
        """Say what has become of the lines in this run, if the input has lines."""
        return self._reader.account()

    def pop_repeated(self) -> set[str]:
        """Return the sensors that were heard from since the last call, but with no new reading."""
        return set()

    def forget(self, names: Collection[str]) -> None:  # noqa: B027
        """Drop what is kept for these sensors, which have gone."""

    def pop_behind(self) -> bool:
        """Return whether live input has piled up since the last call. A backfill does not count."""
        return False

    def pop_notes(self) -> list[Note]:
        """Return what the user should know and has not been told: assumptions, faults."""
        notes, self._notes = self._notes, []
        return notes + self._reader.pop_notes()

    @abstractmethod
    def position(self) -> dict[str, Any]:
        """Return the state from which a new source goes on after what `poll` has returned."""

    def saved(self) -> None:  # noqa: B027
        """Learn that all that `poll` has returned is in a checkpoint, or cannot wait for one."""

    @abstractmethod
    def close(self) -> None:
        """Let go of the file or the connection."""


class SourceKind(NamedTuple):
    """One kind of live source."""

    name: str  # Checkpoints store it, so it must not change.
    description: str  # What a message calls it.
    schemes: tuple[str, ...]
    class_path: str  # Within this package. It is imported only when it is used.

    def load(self) -> type[LiveSource]:
        """Import and return the class."""
        source: type[LiveSource] = pkgutil.resolve_name(f"{__package__}.{self.class_path}")
        return source


KINDS = {
    kind.name: kind
    for kind in (
        SourceKind("file", "a file", (), "text:FileSource"),
        SourceKind("pipe", "a pipe", (), "text:PipeSource"),
        SourceKind("mqtt", "MQTT", ("mqtt", "mqtts"), "mqtt.subscription:Subscription"),
    )
}


def kind_of(location: str) -> SourceKind:
    """Return the kind of source for a URL, a path, or "-" for standard input."""
    if url := re.match(r"([A-Za-z][\w+]*)://", location):
        by_scheme = {scheme: kind for kind in KINDS.values() for scheme in kind.schemes}
        if kind := by_scheme.get(url[1].lower()):
            return kind
        *others, last = ("a file", "-", *(f"{scheme}://" for scheme in by_scheme))
        # Only the scheme is quoted, since the rest may hold a password.
        raise InputError(f"cannot watch {url[0]}; give {', '.join(others)} or {last}")
    refuse_login(location, is_source=True)
    return KINDS["pipe" if location == "-" or _is_pipe_or_device(location) else "file"]


def _is_pipe_or_device(path: str) -> bool:
    try:
        mode = os.stat(path).st_mode
    except FileNotFoundError:  # With a checkpoint, it may be a file in mid-rotation.
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))
