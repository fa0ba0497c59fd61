"""How the steps are registered, and how they reach every state that another one nests."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from stream_acf.storage.format import VERSION, decode, encode

State = dict[str, Any]
Step = Callable[[State], None]

_STEPS: defaultdict[tuple[int, str], list[Step]] = defaultdict(list)


def step(version: int, *kinds: str) -> Callable[[Step], Step]:
    """Register a function that brings states of these kinds from `version` - 1 to `version`."""

    def register(function: Step) -> Step:
        for kind in kinds:
            _STEPS[version, kind].append(function)
        return function

    return register


def migrate(kind: str, state: State, version: int, until: int = VERSION) -> None:
    """Bring a state of this version, and all that it nests, up to a later one."""
    for target in range(version + 1, until + 1):
        _upgrade(kind, state, target)


@contextmanager
def comparison_of(watch: State, version: int) -> Iterator[State | None]:
    """Open a watch's comparison, which is bytes of its own, for editing in this version."""
    if not watch["cross"]:
        yield None
        return
    stored, kind, comparison = decode(watch["cross"])
    migrate(kind, comparison, stored, version)
    yield comparison
    watch["cross"] = encode(kind, comparison, version)


def _upgrade(kind: str, state: State, target: int) -> None:
    for part_kind, part in _parts(kind, state):
        if part is not None:
            _upgrade(part_kind, part, target)
    for function in _STEPS.get((target, kind), ()):
        function(state)


def _parts(kind: str, state: State) -> Iterator[tuple[str, State | None]]:
    """Yield the states that one of any earlier version nests, each with its kind.

    Parts that have no class are named here. A "stream" is the contents of a correlogram, and a
    "completion" is what fills its gaps. "watch" is a checkpoint's field of that name, and
    "position" or "mqtt position" is where its source had got to.
    """
    match kind:
        case "FeedGroup":
            yield "Feed", state["template"]
            yield from (("Feed", sensor["feed"]) for sensor in state["sensors"])
            yield "watch", state.get("watch")
        case "watch":
            yield "mqtt position" if state["source"] == "mqtt" else "position", state["position"]
        case "Feed":
            yield from _stages(state)
            yield "Correlogram", state["correlogram"]
            yield "LogCorrelogram", state.get("scales")
            if monitor := state["monitor"]:
                yield monitor["kind"], monitor["state"]
            if quantity := state.get("quantity"):
                yield from (("Correlogram", side) for side in quantity["sides"])
            if (evidence := state.get("evidence")) and (sums := evidence["whiteness"].get("sums")):
                yield from (("Correlogram", sums[name]) for name in ("scores", "squares"))
        case "Comparison":
            yield "Feed", state["template"]
            for sensor in state["sensors"]:
                yield "Feed", sensor.get("feed")  # in version 2
                yield from _stages(sensor.get("stages", {}))  # in version 1
            yield from (("CrossCorrelogram", tier["correlogram"]) for tier in state["tiers"])
        case "Correlogram":
            yield "stream", state["contents"]
        case "CrossCorrelogram":
            yield from (("stream", own) for own in state["contents"].get("own", ()))
        case "CorrelogramArray":
            yield from (("completion", each) for each in state["contents"].get("completions", ()))
        case "WhitenessCheck":
            yield "stream", state["window"]
        case "stream":
            yield "completion", state.get("completion")
        case "completion":
            yield "stream", state["sums"]
        case "Snapshot":
            yield "Snapshot", state.get("completed")
        case "ACF" | "PACF" | "IACF" | "TargetACFFeatures":
            yield "Correlogram", state["contents"]["correlogram"]
        case "ACFFeatures":
            yield from (("Correlogram", one["correlogram"]) for one in state["contents"]["series"])
        case "CCF":
            yield "CrossCorrelogram", state["contents"]["correlogram"]
        case "LjungBox":
            yield "Correlogram", state["contents"]["residuals"]
        case "ARForecaster":
            yield "Correlogram", state["contents"]["levels"]
            yield "Correlogram", state["contents"]["changes"]
        case "WhitenessDetector" | "ChangeDetector" | "SensorDetector":
            yield kind.replace("Detector", "Monitor"), state["contents"]["monitor"]


def _stages(state: State) -> Iterator[tuple[str, State | None]]:
    yield "TimeGrid", state.get("grid")
    yield "Difference", state.get("difference")
    yield "Cleaner", state.get("cleaner")
