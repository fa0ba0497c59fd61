"""All that a watch knows of its source."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, Self

if TYPE_CHECKING:
    from stream_acf.io.base import Readings, ReadOptions

BEHIND_SECONDS = 1.0  # Input that piles up for less long is a burst, and no overload.


class LiveSource(ABC):
    """A source that may never end. A new one is a subclass, and a row of `kinds.KINDS`."""

    # Whether a later run can read the same input again, from an earlier `position`.
    replayable: ClassVar[bool] = False
    # Whether an `InputError` from `open` is about a server or its URL, and never the position.
    remote: ClassVar[bool] = False
    # What it may cost to fall behind, and what to do about it.
    overload_risk: ClassVar[str] = "its results are late"

    @classmethod
    @abstractmethod
    def open(
        cls,
        location: str,
        options: ReadOptions,
        position: dict[str, Any] | None,
        *,
        follow: bool,
        durable: bool,
    ) -> Self:
        """Open the path or URL that the user gave, at a saved position if there is one.

        `follow` asks to wait for more at the end. `durable` says that checkpoints will be written.
        """

    @property
    @abstractmethod
    def step(self) -> str | None:
        """The step, given or inferred; None without times. Settled before the first readings."""

    @property
    def origin(self) -> float | None:
        """The time of one slot, if the source knows better than its first reading does."""
        return None

    @property
    def real_time(self) -> bool:
        """Whether readings come as they are made, so that a sensor can fall silent."""
        return True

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

    def pop_behind(self) -> bool:
        """Return whether live input has piled up since the last call. A backfill does not count."""
        return False

    @abstractmethod
    def pop_notes(self) -> list[str]:
        """Return what the user should know and has not been told: assumptions, faults."""

    @abstractmethod
    def position(self) -> dict[str, Any]:
        """Return the state from which a new source goes on after what `poll` has returned."""

    @abstractmethod
    def saved(self) -> None:
        """Learn that all that `poll` has returned is now in a checkpoint."""

    @abstractmethod
    def close(self) -> None:
        """Let go of the file or the connection."""
