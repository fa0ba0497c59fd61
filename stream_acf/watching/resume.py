"""Going on from a checkpoint: which flags it supplies, and which conflict with it."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from stream_acf._util.durations import duration
from stream_acf.feed import Feed
from stream_acf.io.base import ReadOptions
from stream_acf.io.sources.live import KINDS
from stream_acf.monitors import MONITORS
from stream_acf.settings import Settings, in_slots
from stream_acf.watching.plan import OUTPUT_FLAGS, WatchPlan

if TYPE_CHECKING:
    from stream_acf.watching.checkpoint import Checkpoint

# How a watch behaved before these flags existed, for a checkpoint that does not store them.
_OLD_DEFAULTS = {"missing": "pairwise", "method": "yule-walker"}


class ConflictError(Exception):
    """Why a watch cannot go on from a checkpoint."""


def resumed(flags: dict[str, Any], given: Collection[str], start: Checkpoint) -> WatchPlan:
    """Return the plan in which the flags that are not `given` are the checkpoint's.

    Raises `ConflictError` if the watch cannot go on from there.
    """
    held = {} if start.group is None else _feed_flags(start.group.template)
    # Feeds that were saved from Python come with no flags, so today's defaults apply.
    stored = {} if start.source is None else _OLD_DEFAULTS | start.settings
    saved = {name: stored[name] for name in _kept(flags) if name in stored} | held
    if start.group is not None and not held["step"]:
        saved["step"] = stored.get("step")  # Without times, it only measures the window.
    # Before the first readings, no feed exists that the flags of a feed could conflict with.
    free = {"method", "cross", *(() if held else _feed_flags(Feed()))}
    try:
        if conflict := _differences(saved, {n: flags[n] for n in given if n not in free}):
            raise ConflictError(conflict)
        if held:
            del saved[
                "baseline"
            ]  # The monitors hold it, and they may watch fewer lags than --nlags.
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
    return [name for name in flags if name in {*shared, "monitor"} - OUTPUT_FLAGS]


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
    if name in ("nlags", "window", "half_life", "baseline") and step:
        slots = in_slots(_flag(name, True), value, step) or 0
        return slots if name == "half_life" else math.ceil(slots)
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
        "log": parameters["log"],
        "diff": parameters["diff"],
        "clean": bool(parameters["clean"]),
        "monitor": monitors.get(type(parameters["monitor"])),
        "baseline": getattr(parameters["monitor"], "baseline", None),
    }


def _flag(name: str, value: Any) -> str:
    flag = "--column" if name == "columns" else f"--{name.replace('_', '-')}"
    if not value:
        return f"no {flag}"
    if isinstance(value, list | tuple):
        value = ",".join(map(str, value))
    return flag if value is True else f"{flag} {value}"
