"""What a watch was asked to do, and what a checkpoint adds to that."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stream_acf._monitor_kinds import MONITORS
from stream_acf._util.durations import duration
from stream_acf.cli.options import Settings, in_slots
from stream_acf.feed import Feed, FeedGroup
from stream_acf.io.base import ReadOptions
from stream_acf.io.sources.kinds import KINDS, SourceKind, kind_of

if TYPE_CHECKING:
    from stream_acf.io.checkpoint import Checkpoint
    from stream_acf.io.sources.live import LiveSource

_SILENT_STEPS = 5
_SILENT_AT_LEAST = 60.0
_SILENT_WITHOUT_STEP = 300.0
_OUTPUT = {"json", "plot"}  # The shared flags that a checkpoint does not keep.
# How a watch behaved before these flags existed, for a checkpoint that does not store them.
_OLD_DEFAULTS = {"missing": "pairwise", "method": "yule-walker"}


class ConflictError(Exception):
    """Why a watch cannot go on from a checkpoint."""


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
        return {name: value for name, value in flags.items() if name not in _OUTPUT}


def resumed(flags: dict[str, Any], given: Collection[str], start: Checkpoint) -> WatchPlan:
    """Return the plan in which the flags that are not `given` are the checkpoint's.

    Raises `ConflictError` if the watch cannot go on from there.
    """
    held = {} if start.group is None else _feed_flags(start.group.template)
    stored = _OLD_DEFAULTS | start.settings
    saved = {name: stored[name] for name in _kept(flags) if name in stored} | held
    if start.group is not None and not held["step"]:
        saved["step"] = stored.get("step")  # Without times, it only measures the window.
    # Before the first readings, no feed exists that the flags of a feed could conflict with.
    free = {"method"} if held else {"method", *_feed_flags(Feed())}
    try:
        if conflict := _differences(saved, {n: flags[n] for n in given if n not in free}):
            raise ConflictError(conflict)
        if not {"window", "half_life"}.isdisjoint(given):
            saved |= {"window": None, "half_life": None}
        inherited = {n: tuple(v) if isinstance(v, list) else v for n, v in saved.items()}
        plan = WatchPlan.of(flags | {n: v for n, v in inherited.items() if n not in given})
    except TypeError as error:
        raise ConflictError(f"its settings are not valid ({error})") from None
    if start.source not in (None, plan.kind.name):
        made = KINDS[start.source or ""].description
        raise ConflictError(f"it was made from {made}, not {plan.kind.description}")
    if start.group is not None and (count := len(start.group)) > plan.max_keys:
        raise ConflictError(f"it has {count} sensors, more than --max-keys {plan.max_keys}")
    return plan


def _kept(flags: dict[str, Any]) -> list[str]:
    shared = {each.name for each in (*fields(ReadOptions), *fields(Settings))}
    return [name for name in flags if name in {*shared, "monitor"} - _OUTPUT]


def _differences(saved: dict[str, Any], given: dict[str, Any]) -> str | None:
    """Name the flags that were given with another meaning than they had."""
    step = given.get("step") or saved.get("step")
    changed = [
        name
        for name in given
        if name in saved and _meaning(name, saved[name], step) != _meaning(name, given[name], step)
    ]
    if not changed:
        return None
    before, after = (" and ".join(_flag(n, each[n]) for n in changed) for each in (saved, given))
    return f"it was made with {before}, but this watch has {after}"


def _meaning(name: str, value: Any, step: str | None) -> Any:
    """Return a flag's value in a form that does not depend on how it was spelled."""
    if not value:
        return None
    if name in ("window", "half_life") and step:
        slots = in_slots(_flag(name, True), value, step) or 0
        return math.ceil(slots) if name == "window" else slots
    if name in ("step", "lateness"):
        return duration(_flag(name, True), value, zero=True)
    return sorted(value) if isinstance(value, list | tuple) else value


def _feed_flags(feed: Feed) -> dict[str, Any]:
    """Return a feed's parameters that have flags. The others are taken as they were saved."""
    if feed.missing == "raise":
        raise ConflictError("it was made with missing='raise', and a watch must take gaps")
    parameters = feed.parameters
    grid = parameters["step"].parameters if feed.step else {}
    monitors = {kind: name for name, kind in MONITORS.items()}
    return {
        "nlags": parameters["nlags"],
        "window": parameters["window_size"],
        "half_life": parameters["half_life"],
        "missing": parameters["missing"],
        "step": feed.step,
        "lateness": grid.get("lateness"),
        "fill": grid.get("fill"),
        "diff": parameters["diff"],
        "clean": bool(parameters["clean"]),
        "monitor": monitors.get(type(parameters["monitor"])),
    }


def _flag(name: str, value: Any) -> str:
    flag = "--column" if name == "columns" else f"--{name.replace('_', '-')}"
    if not value:
        return f"no {flag}"
    if isinstance(value, list | tuple):
        value = ",".join(map(str, value))
    return flag if value is True else f"{flag} {value}"
