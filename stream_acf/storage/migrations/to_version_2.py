"""The steps from version 1 to version 2, as commit 2a632cb stored it. They must not change.

Version 1 gained fields as time went on, so these steps use `setdefault`.
"""

from __future__ import annotations

from copy import deepcopy
from typing import Any

import numpy as np

from stream_acf.storage.migrations.chain import State, comparison_of, step

# Accumulators, snapshots and monitors

_ADAPTERS = ("ACF", "PACF", "IACF", "CCF", "ACFFeatures", "TargetACFFeatures", "LjungBox")


@step(2, "Correlogram", "CrossCorrelogram", "CorrelogramArray", "LogCorrelogram")
@step(2, "Snapshot", "SnapshotArray", "LogSnapshot", "Feed", "FeedGroup", "Comparison")
@step(2, "TimeGrid", "Difference", "Cleaner", "ResidualFilter")
@step(2, "WhitenessCheck", "WhitenessMonitor", "ChangeMonitor", "SensorMonitor")
@step(2, *_ADAPTERS, "ARForecaster", "WhitenessDetector", "ChangeDetector", "SensorDetector")
def _timeline(state: State) -> None:
    state.setdefault("timeline", None)


@step(2, "stream")
def _ends(stream: State) -> None:
    """Work out the gaps at either end from the first and last slots.

    The samples that those gaps have pushed out of the edges are lost, and count as missing.
    """
    if "ends" in stream or "samples" in stream:  # A window keeps its samples instead.
        return
    head, tail = stream["head"], stream["tail"]
    lead, trail = _leading_gaps(head), _leading_gaps(tail[::-1])
    if stream["present"] == 0:
        lead, trail = stream["slots"], 0
    elif lead or trail:
        head, tail = np.roll(head, -lead), np.roll(tail, trail)
    ends = {"lead": lead, "trail": trail, "head": head, "tail": tail}
    stream["ends"] = ends if lead or trail else None


def _leading_gaps(slots: Any) -> int:
    return int(np.logical_and.accumulate(np.isnan(slots)).sum())


@step(2, "Snapshot")
def _unknown_edges_and_units(state: State) -> None:
    state.setdefault("ends", None)
    state["units"] = None


@step(2, "Snapshot", "SnapshotArray")
def _no_filled_gaps(state: State) -> None:
    state.setdefault("completed", None)


@step(2, "ChangeMonitor", "SensorMonitor")
def _still_learning(state: State) -> None:
    state["contents"].setdefault("predictor", None)


@step(2, "SensorMonitor")
def _lesson_for_the_norms(state: State) -> None:
    """It kept no norms. They are learnt from its latest samples, with any open fault taken out."""
    old = state["contents"]
    if "rhythm" in old:
        return
    places, lesson = np.asarray(old["places"]), np.array(old["values"], float)
    runs, old["patterns"] = old["runs"], 0
    fewest = 20 if runs["count"] >= 20 else state["parameters"]["baseline"]
    shares = [runs["length"] / max(10 * runs["second"], fewest)]
    if old["predictor"] is not None:
        shares += [max(old["noise"]["sums"]) / 18, old["level"]["share"]]
    old["share"] = min(max(shares), 1.0)  # How near an episode it was.
    if event := old["open"].get("level"):
        scale, level = old["predictor"]["scale"], old["level"]
        reference = old["origin"] + level["reference"] * scale
        old.update(step=level["size"] * scale, reference=reference, age=level["age"])
        old["predictor"]["mean"] -= old["shift"]
        lesson[places >= event["onset"]] -= old["step"]
    if event := old["open"].get("noise"):
        old["ratio"] = min(max(old["noise"]["size"], 1e-100), 1e100)
        if (since := places >= event["onset"]).any():
            centre = lesson[since].mean()
            lesson[since] = centre + (lesson[since] - centre) / old["ratio"]
    old["lesson"] = lesson


@step(2, "WhitenessCheck")
def _method_from_robust(state: State) -> None:
    parameters = state["parameters"]
    parameters.setdefault("method", "robust" if parameters["robust"] else "ljung-box")


@step(2, "ARForecaster")
def _no_subset_models(state: State) -> None:
    """Its lags were given, so it seeks no season. Its best model's errors give its limits."""
    combination = state["contents"]["combination"]
    near = np.full(5, np.min(combination["losses"]))
    ensemble = {"table": np.empty(0), "room": 12, "models": [None] * 4, "near": near}
    ensemble |= {"far": np.zeros(5), "trials": np.zeros(60), "tried": 0, "trail": 0, "zeros": -1}
    ensemble["errors"] = 30 * (1 - (29 / 30) ** max(combination["count"] - 1, 0))
    ensemble |= {"far_errors": 0.0, "inherited": np.zeros(4), "left_out": 0.0}
    ensemble["started"] = combination["count"] > 0
    state["contents"].update(rhythm=None, ensemble=ensemble, regressors=[], suspect=None)
    state["contents"].update(persistence=1.0, screened=True)


# Feeds and comparisons


@step(2, "Feed")
def _later_parts_of_a_feed(state: State) -> None:
    state.setdefault("scales", None)
    state.setdefault("events", [])
    state.setdefault("tally", {"duplicate": 0, "late": 0, "invalid": 0, "history": 0})
    state.update(zone=[], log=False, not_positive=0, quantity=None, evidence=None, rhythm=None)


@step(2, "FeedGroup")
def _rows_of_a_group(state: State) -> None:
    state.setdefault("rows", 0)


@step(2, "TimeGrid")
def _clock_in_positions(state: State) -> None:
    """One clock dated all slots, the latest leap was in slots, and the suspects were counted."""
    clock = state["clock"]
    offset = clock["phase"] - clock["shift"] if clock["started"] else 0.0
    for _, value, _ in clock["suspects"]:
        clock["counts"][3 if np.isnan(value) else 0] -= 1
    start, stop, reading = clock["leap"]
    clock.update(
        doubted=False,
        positions=[clock["first"] + offset, clock["newest"] + offset, 1.0, -np.inf],
        astray=[],
        datings=[[clock["first"], clock["shift"], clock["phase"]]] if clock["started"] else [],
        leap=[start + offset, stop + offset, reading],
    )


@step(2, "FeedGroup")
def _move_logarithms_into_the_feeds(state: State) -> None:
    """A watch with --log took the logarithms itself, and did not count what it left out."""
    if "watch" in state and state["watch"]["settings"].get("log"):
        for feed in (state["template"], *(sensor["feed"] for sensor in state["sensors"])):
            feed["log"] = True


@step(2, "Comparison")
def _put_the_stages_into_feeds(state: State) -> None:
    """Each sensor had bare stages. A feed leaves out the first slots, which have no difference."""
    template = state["template"]
    template["log"] = state.pop("log")
    for sensor in state["sensors"]:
        undefined = max(template["undefined"] - sensor["length"], 0)
        sensor["length"] += undefined
        own = {"monitor": None, "scales": None, "undefined": undefined}
        sensor["feed"] = deepcopy(template) | sensor.pop("stages") | own


# Checkpoints (the kind "watch")


@step(2, "watch")
def _watch(state: State) -> None:
    """A watch that stored no policy for gaps, or no method, had the only ones of its time."""
    state["settings"] = {"missing": "pairwise", "method": "yule-walker"} | state["settings"]
    state.setdefault("cross", None)
    state.update(meanings=[], steps=[], page=None)
    for sensor in state["sensors"]:
        sensor.setdefault("episodes", {})
        for cycle in sensor.setdefault("cycles", None) or ():
            cycle["calendar"] = None
        sensor.setdefault("good_until", 0.0)
        sensor["pause"] = 0.0


@step(2, "watch")
def _silence_was_no_episode(state: State) -> None:
    state["absences"] = []
    for sensor in state["sensors"]:
        sensor |= dict.fromkeys(("silences", "latest", "arrivals"))
        sensor["undated_silence"] = sensor.pop("silent")


# The position in a file or a pipe (the kind "position")


@step(2, "position")
def _type_notes(position: State) -> None:
    """Notes were bare text, and a tally of lines was known by its words."""
    kinds = {
        "garbled line": "garbled_lines",
        "empty line": "empty_lines",
        "empty row": "empty_rows",
        "summary line": "summary_lines",
        "line": "unlabelled_lines",
    }
    old = position["reader"]["journal"]
    told = {noun: count for noun, _, count in old.get("tallied", ())}
    said = [str(text).removeprefix("warning: ") for text in old["said"]]
    position["reader"]["journal"] = {
        "said": said,
        "waiting": [
            {"kind": "stored", "level": "info" if text == whole else "warning", "text": text}
            for text, whole in list(zip(said, old["said"], strict=True))[old["told"] :]
        ],
        "tallies": {
            kinds[noun]: {
                "count": count,
                "lines": lines,
                "example": old.get("example", "") if noun == "garbled line" else "",
                "told": told.get(noun, 0),
            }
            for noun, _, count, lines in old["tallies"]
        },
    }


@step(2, "position")
def _name_encoding(position: State) -> None:
    """Text without a byte-order mark had no encoding: each cell was UTF-8, or else Windows-1252.

    The lines that the position still holds show which of the two the source is in.
    """
    reader = position["reader"]
    decoder, rows = reader["decoder"], reader["rows"] or {"held": b""}
    if decoder["encoding"]:
        return
    file, high = position.get("file", {"head": b"", "tail": b""}), bytes(range(128, 256))
    # The ends of these may cut a character in two.
    kept = [file["head"], file["tail"], reader["waiting"], rows["held"], decoder["held"]]
    lines = {it for text in kept for it in text.strip(high).splitlines() if not it.isascii()}
    valid = sum(line.decode(errors="ignore").encode() == line for line in lines)
    decoder["encoding"] = encoding = "cp1252" if 2 * valid < len(lines) else "utf-8"
    reader["waiting"] = reader["waiting"].decode(encoding, "replace").encode()
    rows["held"] = rows["held"].decode(encoding, "replace").encode()
    if encoding == "utf-8":
        decoder["undecoded"], decoder["held"] = decoder["held"], b""
    else:
        decoder["held"] = decoder["held"].decode(encoding, "replace").encode()


@step(2, "watch")
def _flag_encoding(watch: State) -> None:
    """Make the guessed encoding a flag. UTF-8 may only be a lack of evidence, so it stays open."""
    if watch["source"] != "mqtt" and watch["position"] and not watch["settings"].get("encoding"):
        encoding = watch["settings"]["encoding"] = watch["position"]["reader"]["decoder"][
            "encoding"
        ]
        if encoding == "utf-8":
            del watch["settings"]["encoding"]


@step(2, "position")
def _complete_reader(position: State) -> None:
    """A table had at most one key, and the other fields came with later formats and checks."""
    reader = position["reader"]
    if (stream := reader.setdefault("stream", None)) and stream[0] == "labelled":
        stream[1].setdefault("counts", [0, 0, 0])
    if stream and stream[0] == "line-protocol":
        stream[1]["held"] = []
    if stream and "table" in stream[1]:  # The first measurement of each field keeps its names.
        stream[1]["table"].setdefault("owners", [])
    if reader["rows"] is not None:
        layout = reader["rows"]["layout"]
        if (key := layout.pop("key", None)) is not None:
            layout.update(keys=[key], unsaid=[""])
        for name in ("keys", "unsaid", "dotted", "across", "stored"):
            layout.setdefault(name, [])


# The position at a broker (the kind "mqtt position")


@step(2, "mqtt position")
def _no_shared_step(state: State) -> None:
    """Readings waited until one sensor had shown the step of all."""
    topics = state["topics"]
    waiting, step = bool(topics["waiting"]), topics.pop("step")
    topics.update(begun=topics.pop("settled") or waiting, timed=bool(step) or waiting, stamped=[])


@step(2, "mqtt position")
def _complete_topics(state: State) -> None:
    state["topics"].setdefault("aliases", [])
    state["topics"].setdefault("barred", [])
    state["topics"].update(senders=[], cached=[])
    state.update(topic=None, time=None, numbering=[0, 0])


@step(2, "FeedGroup")
def _name_mqtt_series_by_their_labels(state: State) -> None:
    """Rename the labelled series that were shown by a plain name, such as "a/meters.0.power"."""
    watch = state.get("watch")
    if not (watch and watch["source"] == "mqtt" and watch["position"]):
        return
    topics = watch["position"]["topics"]
    names = {plain: labelled for plain, labelled in topics.pop("aliases") if labelled}
    topics["sensors"] = [[name, topic] for name, topic in topics["sensors"] if name not in names]
    with comparison_of(watch, 2) as comparison:
        sensors = [*state["sensors"], *watch["sensors"]]
        if comparison:
            sensors += comparison["sensors"]
            for tier in comparison["tiers"]:
                stored = tier["correlogram"]["parameters"]
                stored["channels"] = [names.get(name, name) for name in stored["channels"]]
        for sensor in sensors:
            sensor["name"] = names.get(sensor["name"], sensor["name"])


# river adapters


@step(2, *_ADAPTERS)
def _first_defaults(state: State) -> None:
    """Keep the figures and the feature names that an adapter had under the defaults of its day."""
    state["parameters"].setdefault("missing", "pairwise")
    state["parameters"].setdefault("method", "yule-walker")
    state.setdefault("unnamed", ["pairwise", "yule-walker"])
