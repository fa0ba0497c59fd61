"""The steps from version 2 to version 3."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from stream_acf.storage.migrations.chain import State, comparison_of, step

# Monitors


@step(3, "SensorMonitor")
def _earlier_normal_and_roughness(state: State) -> None:
    """A drift was one more signal, and an oscillation an excursion. Roughness was not followed.

    Each rule's fields are one array, in the order of its struct in `_core/monitor`.
    """
    old = state["contents"]
    if "lesson" in old:
        return
    noise, now = np.delete(old["noise"], 10), old["slots"] - 1
    old["noise"] = np.append(noise, [36, noise[39:41].max(), now])
    old["lull"] = np.append(old["lull"], np.zeros(7))
    tracks, norms, excursions, rest = np.split(old["levels"], [94, 294, 345])
    norms, excursions = norms.reshape(10, 20), excursions.reshape(3, 17).copy()
    changes = np.full(47, noise[36])  # As if each change had been of the usual size.
    changes[5:7] = tracks[5], noise[36] * (tracks[5] % 4)

    _, centre, spread, _, _, is_fixed = norms[7, :6]
    limit, swings = 4 * spread, np.zeros(13)
    sign, _, _, _, onset, reference, width, _, extreme, blocks, *_, period, _, _ = excursions[0]
    if sign and period:
        old["open"]["swings"], excursions[0, 0] = old["open"].pop("level"), 0
        centre, spread, limit = reference, width, min(3 * width, abs(extreme) / 3)
        count = max(8 * blocks / period, 4)
        swings[:9] = period, count, count - 1, sign, 0, onset, now, 4 * blocks, 0
        swings[9:] = now, now, abs(extreme), abs(extreme)
    normal = [centre, spread, 1, limit, limit] if is_fixed or swings[0] else [0] * 5
    drift = [0, max(now, 0), 0, centre, centre, 0, 0]
    old["earlier"] = np.concatenate([normal, normal, [0, 0, is_fixed], drift, swings])

    norms = norms[[0, 1, 2, 3, 4, 5, 8, 9]]
    norms[[1, 7]] = 0  # Jumps are measured anew, and roughness is new.
    excursions = excursions[:, [*range(7), 5, *range(7, 14), 15, 16]]
    parts = tracks, changes, norms.ravel(), excursions.ravel(), np.insert(rest[4:], 5, 0)
    old["levels"] = np.concatenate(parts)


# Feeds and their silences


@step(3, "Feed")
def _no_silences(state: State) -> None:
    state.update(silences=None, arrivals=None)


@step(3, "FeedGroup")
def _move_silences_into_the_feeds(state: State) -> None:
    """A watch kept them, and the times of arrival. It did not follow levels or rests."""
    if "watch" not in state:
        return
    for tally, sensor in zip(state["watch"]["sensors"], state["sensors"], strict=True):
        feed, silences = sensor["feed"], tally.pop("silences")
        if tally.pop("undated_silence"):  # Version 1 only flagged it.
            onset = max(_newest_slot(feed), 0)
            start = {"index": onset, "onset": onset, "kind": "silent", "ended": False, "size": 0.0}
            silences = {"events": [start | {"gravity": 10.0}], "ended": 0}
        feed["silences"] = silences and silences | {"heard": _values_taken(feed)}
        feed["arrivals"] = tally.pop("arrivals")
        tally.update(levels=None, rests=[])


def _newest_slot(feed: State) -> Any:
    if feed["grid"]:
        return feed["grid"]["clock"]["newest"] - feed["grid"]["clock"]["first"]
    return feed["tally"]["history"] + feed["used"] + feed["invalid"] + feed["skipped"] - 1


def _values_taken(feed: State) -> Any:
    """Return the readings that the feed's `counts` do not call invalid."""
    if not feed["grid"]:
        return feed["used"] + feed["tally"]["duplicate"] + feed["tally"]["late"]
    clock, quantity = feed["grid"]["clock"], feed["quantity"]
    taken, suspects = sum(clock["counts"][:3]) + len(clock["astray"]), clock["suspects"]
    if suspects and not clock["doubted"] and suspects[-1][2] >= clock["readings"]:
        taken += sum(not math.isnan(value) for _, value, _ in suspects)
    if quantity and quantity["kind"] == "state":
        taken -= int(quantity["memory"][2])  # The readings that said it was unavailable.
    return taken


# Comparisons


@step(3, "FeedGroup")
def _compare_the_groups_own_feeds(state: State) -> None:
    """Each compared sensor had a second feed, at the shared step, which began with --cross."""
    if "watch" not in state:
        return
    feeds = {sensor["name"]: sensor["feed"] for sensor in state["sensors"]}
    with comparison_of(state["watch"], 3) as comparison:
        if comparison is None:
            return
        untimed = []
        for sensor in comparison["sensors"]:
            feed, second = feeds[sensor["name"]], sensor.pop("feed")
            sensor["open"] = [0, 0.0, 0]
            del sensor["length"]
            if _step_of(feed) == _step_of(second):
                earlier = _newest_slot(feed) - _newest_slot(second)
                sensor["sample"] = sensor["sample"] + earlier
                untimed += [] if feed["grid"] else [earlier]
            elif feed["grid"] and second["grid"]:  # At another step, they now count from 1970.
                own, shared = feed["grid"]["clock"], second["grid"]["clock"]
                sensor["sample"] = sensor["sample"] + shared["first"] - shared["shift"]
                if not (feed["quantity"] or feed["difference"] or feed["cleaner"]):
                    _hold_open_slots(sensor, own, shared, comparison)
        _renumber(comparison, min(untimed, default=0))


def _step_of(feed: State) -> Any:
    return feed["grid"] and feed["grid"]["parameters"]["step"]


def _hold_open_slots(sensor: State, own: State, shared: State, comparison: State) -> None:
    """Keep the readings that a sensor's feed has passed on, but the second feed still held."""
    counts, means = shared["open_counts"], shared["open_values"]
    slots = (shared["open_slots"] - shared["shift"]).tolist()
    left = int(counts.sum() - own["open_counts"].sum())
    rest = float(counts @ means - own["open_counts"] @ own["open_values"])
    for slot, mean, count in zip(slots, means, counts, strict=True):
        if left <= 0:
            break
        total, count = (rest, left) if left <= count else (mean * count, count)
        left, rest = left - count, rest - total
        sensor["open"] = [slot, total, count]
        place = math.floor(slot + shared["phase"] - comparison["phase"] + 0.5)
        if place >= (comparison["summed"] or place):
            sensor["slots"], sensor["newest"] = np.append(sensor["slots"], place), place
            sensor["values"] = np.append(sensor["values"], total / count)
            sensor["sample"] = np.append(sensor["sample"], slot)


def _renumber(comparison: State, earlier: int) -> None:
    """Without times, slots were counted from when --cross was given, and not from the first."""
    for sensor in comparison["sensors"]:
        sensor["slots"] = sensor["slots"] + earlier
        if sensor["newest"] is not None:
            sensor["newest"] += earlier
    if comparison["summed"] is not None:
        comparison["summed"] += earlier
    for tier in comparison["tiers"]:
        rows, tier["anchor"] = divmod(tier["anchor"] + earlier, tier["factor"])
        if tier["next_row"] is not None:
            tier["next_row"] += rows


# Readers, whose states now follow the fields of their dataclasses


@step(3, "watch")
def _name_the_counts_of_meanings_and_steps(watch: State) -> None:
    for field, counts in (
        ("meanings", ("size", "seen", "due", "blanks")),
        ("steps", ("due", "stretches", "run", "proof")),
    ):
        for each in watch[field]:
            each.update(zip(counts, each.pop("counts"), strict=True))
        watch[field] = [[each.pop("name"), each] for each in watch[field]]


@step(3, "position")
def _name_packed_fields(position: State) -> None:
    """Some readers packed several fields in a list, and the tallies were stored unlike any dict."""
    reader = position["reader"]
    reader["journal"]["tallies"] = list(reader["journal"]["tallies"].items())
    kind, stream = reader["stream"] or (None, State())
    if kind == "labelled":
        stream["places"] = [[name, at] for at, name in enumerate(stream.pop("names"))]
        stream["start"], stream["rows"], stream["lines"] = stream.pop("counts")
    if kind == "labview":
        fields = ("start", "delta", "clock", "first_clock", "offset", "last", "span", "fresh")
        stream["axes"] = [
            [name, dict(zip(fields, axis, strict=True))] for name, *axis in stream["axes"]
        ]


@step(3, "mqtt position")
def _name_what_the_topics_keep(position: State) -> None:
    topics, fields = position["topics"], ("plain", "split", "returns", "length", "seen")
    barred: dict[str, list[str]] = {}
    for topic, field in topics.pop("barred"):
        barred.setdefault(topic, [topic]).append(field)
    turns = [[scope, dict(zip(fields, own, strict=True))] for scope, *own in topics["senders"]]
    # The counts of a run became floats once they had been restored.
    runs = [[name, value, *map(int, counts)] for name, value, *counts in topics["cached"]]
    topics.update(
        clocks={"barred": list(barred.values())}, senders={"turns": turns}, cached={"runs": runs}
    )
