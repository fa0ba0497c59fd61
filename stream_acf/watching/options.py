"""What a watch was asked to do, and which of that a checkpoint supplies or conflicts with."""

from __future__ import annotations

import re
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stream_acf._time.durations import duration
from stream_acf.feed import Feed, FeedGroup
from stream_acf.io.sources.live import KINDS, SourceKind, kind_of
from stream_acf.io.text.decoding import codec_name
from stream_acf.monitors import LEARNERS, MONITORS
from stream_acf.settings import LENGTHS, Settings, checked, flag_of, in_slots
from stream_acf.storage import StateError

if TYPE_CHECKING:
    from stream_acf.watching.checkpoint import Checkpoint

_NEEDS = {"checkpoint_every": "checkpoint", "metrics_host": "metrics_port", "serve_host": "serve"}


@dataclass(frozen=True)
class WatchOptions:
    """The options of `watch`, checked. Lengths of time are in seconds."""

    source: str
    settings: Settings
    follow: bool = False
    every: int | None = None
    monitor: str | None = None
    reference: Any = None
    silent_after: float | None = None
    retire_after: float | None = None
    max_keys: int = 100_000
    checkpoint: str | Path | None = None
    checkpoint_every: float = 10.0
    metrics_port: int | None = None
    metrics_host: str = "127.0.0.1"
    serve: int | None = None
    serve_host: str = "127.0.0.1"

    @classmethod
    def of(cls, source: str, given: dict[str, Any]) -> WatchOptions:
        """Check the options that were given to `watch`."""
        names = {each.name for each in fields(cls)} - {"source", "settings"}
        settings = Settings.of(**{name: given[name] for name in given.keys() - names})
        own = {name: given[name] for name in given.keys() & names if given[name] is not None}
        for name, needed in _NEEDS.items():
            if name in own and needed not in own:
                raise ValueError(f"{flag_of(name)} needs {flag_of(needed)}")
        if "reference" in own and own.get("monitor") != "health":
            raise ValueError("--reference needs --monitor health")
        own = {name: checked(name, value) for name, value in own.items()}
        return cls(source, settings, **own)

    @cached_property
    def kind(self) -> SourceKind:
        """The kind of source."""
        return kind_of(self.source)

    def check_baseline(self) -> None:
        """Refuse a baseline that no monitor learns. Call it once a checkpoint has had its say."""
        if self.settings.baseline is not None and self.monitor not in LEARNERS:
            raise ValueError("--baseline needs --monitor health or --monitor change")

    def group(self, step: str | None, origin: float | None, *, own: bool = False) -> FeedGroup:
        """Return an empty group for this step and origin: a source's, or a sensor's `own`."""
        settings = self.settings.fitted(step) if own else self.settings
        return FeedGroup(settings.template(step, origin, self.monitor), max_keys=self.max_keys)

    def stored(self) -> dict[str, Any]:
        """Return the options that a checkpoint keeps, by their names."""
        settings = asdict(self.settings)
        return dict(settings.pop("read")) | settings | {"monitor": self.monitor}


def resumed(source: str, asked: dict[str, Any], start: Checkpoint) -> WatchOptions:
    """Return the options that were `asked` for, with the checkpoint's in place of the others.

    Raises `StateError` if the watch cannot go on from there.
    """
    # The checkpoint's nlags may be below the default, so it is left to limit a window later.
    options = WatchOptions.of(source, {"nlags": 1} | asked)
    kept = WatchOptions.of(source, {}).stored()
    given = {name: value for name, value in options.stored().items() if name in asked}
    held = {} if start.group is None else _feed_flags(start.group.template)
    stored = {name: value for name, value in start.settings.items() if name in kept}
    # A length of time stays one, for the sensors that have steps of their own.
    lengths = {name: stored[name] for name in LENGTHS if isinstance(stored.get(name), str)}
    saved = stored | held | lengths
    if held and not held["step"]:
        saved["step"] = start.settings.get("step")  # Without times, it only measures the window.
    # Before the first readings, no feed exists that the options of a feed could conflict with.
    free = {"method", "cross", *(() if held else _feed_flags(Feed()))}
    try:
        if conflict := _differences(saved, {n: v for n, v in given.items() if n not in free}):
            raise StateError(conflict)
        if held:  # The monitors hold the baseline, and they may watch fewer lags than nlags.
            saved["baseline"] = lengths.get("baseline")
        if start.source is not None:  # A step that was inferred binds no other sensor.
            saved["step"] = stored.get("step")
        if not {"window", "half_life"}.isdisjoint(given):
            saved |= {"window": None, "half_life": None}
        merged = kept | saved | given
        monitor = merged.pop("monitor")
        options = replace(options, monitor=monitor, settings=Settings.of(**merged))
    except TypeError as error:
        raise StateError(f"its settings are not valid ({error})") from None
    if start.source not in (None, options.kind.name):
        earlier = KINDS[start.source or ""].description
        raise StateError(f"it was made from {earlier}, not {options.kind.description}")
    if start.group is not None and (count := len(start.group)) > options.max_keys:
        raise StateError(f"it has {count} sensors, more than --max-keys {options.max_keys}")
    return options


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
    if name in LENGTHS and step:
        return in_slots(flag_of(name), value, step, whole=name != "half_life")
    if name == "encoding":  # A checkpoint knows the order of the bytes.
        return re.sub(r"-[lb]e$", "", codec_name(value))
    if name in ("step", "lateness"):
        return duration(flag_of(name), value, zero=True)
    return sorted(value) if isinstance(value, list | tuple) else value


def _feed_flags(feed: Feed) -> dict[str, Any]:
    """Return a feed's parameters that have flags. The others are taken as they were saved."""
    if feed.missing == "raise":
        raise StateError("it was made with missing='raise', and a watch must take gaps")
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
    flag = flag_of(name)
    if not value:
        return f"no {flag}"
    if isinstance(value, list | tuple):
        value = ",".join(map(str, value))
    return flag if value is True else f"{flag} {value}"
