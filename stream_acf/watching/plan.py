"""What a watch was asked to do."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stream_acf._util.durations import duration
from stream_acf.feed import FeedGroup
from stream_acf.io.sources.live import SourceKind, kind_of
from stream_acf.settings import Settings

if TYPE_CHECKING:
    from stream_acf.io.sources.live import LiveSource
    from stream_acf.watching.checkpoint import Checkpoint

_SILENT_STEPS = 5
_SILENT_AT_LEAST = 60.0
_SILENT_WITHOUT_STEP = 300.0
OUTPUT_FLAGS = {"json", "plot"}  # The shared flags that a checkpoint does not keep.


@dataclass(frozen=True)
class WatchPlan:
    """The flags of `watch`. Lengths of time are in seconds."""

    source: str
    settings: Settings
    follow: bool
    every: int | None
    monitor: str | None
    silent_after: float | None
    max_keys: int
    checkpoint: Path | None
    checkpoint_every: float

    @classmethod
    def of(cls, flags: dict[str, Any]) -> WatchPlan:
        """Return the plan of the command's arguments."""
        own = dict(flags)
        settings = Settings.take(own)
        return cls(settings=settings, **own)

    @cached_property
    def kind(self) -> SourceKind:
        """The kind of source."""
        return kind_of(self.source)

    def silence_limit(self, step: str | None) -> float:
        """Return the seconds without a value after which a sensor is silent."""
        if self.silent_after is not None:
            return self.silent_after
        if step is None:
            return _SILENT_WITHOUT_STEP
        return max(_SILENT_STEPS * duration("step", step).seconds, _SILENT_AT_LEAST)

    def group(self, step: str | None, origin: float | None) -> FeedGroup:
        """Return an empty group for a source with this step and origin."""
        return FeedGroup(self.settings.template(step, origin, self.monitor), max_keys=self.max_keys)

    def open(self, start: Checkpoint) -> LiveSource:
        """Open the source where the checkpoint left it."""
        return self.kind.load().open(
            self.source,
            self.settings.read,
            start.position,
            follow=self.follow,
            durable=bool(self.checkpoint),
        )

    def stored_flags(self) -> dict[str, Any]:
        """Return the flags that a checkpoint keeps, by the names of their arguments."""
        settings = asdict(self.settings)
        flags = settings.pop("read") | settings | {"monitor": self.monitor}
        return {name: value for name, value in flags.items() if name not in OUTPUT_FLAGS}
